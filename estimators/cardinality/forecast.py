"""Chances for the number of values, and the answers that follow from them."""

import math

import numpy as np

from ..intervals import Interval
from ..samples import Floats


class Forecast:
    """The table has totals[i] values with chance chances[i]."""

    def __init__(self, totals: Floats, chances: Floats) -> None:
        order = totals.argsort()
        self.totals = totals[order]
        self.chances = chances[order] / chances.sum()

    def best(self) -> float:
        """The whole number with the least expected q-error."""
        if not self.totals[-1]:
            return 0
        totals = self.totals.round()
        # A guess g costs g * below + above / g, which is convex, and changes form at each total.
        below = (self.chances / totals).cumsum()
        above = np.append((self.chances * totals)[:0:-1].cumsum()[::-1], 0)
        free = np.sqrt(above / np.maximum(below, 1e-100))
        inside = np.clip(free, totals, np.append(totals[1:], totals[-1]))
        guesses = np.array([np.floor(inside), np.ceil(inside)])
        return float(guesses.flat[(guesses * below + above / guesses).argmin()])

    def between(self, tail: float) -> Interval:
        """The totals with at most `tail` of the chance beyond each."""
        low, high = self.totals[self.chances.cumsum().searchsorted([tail, 1 - tail])]
        return float(low), float(high)

    def geometric_mean(self) -> float:
        return math.exp(self.chances @ np.log(self.totals)) if self.totals[-1] else 0
