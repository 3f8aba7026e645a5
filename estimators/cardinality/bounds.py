"""Bounds on the number of values that hold for any table.

A value of a rows is seen j times with chance P_j(a). If weights u make the sum of u_j P_j(a) at
least P_0(a) for every a, then the sum of u_j E[f_j] is at least the expected number of unseen
values, whatever the table; likewise from below. Each f_j is a sum of independent indicators, so
its mean lies in a Poisson band. A linear program picks the weights that make the most of the bands.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, betaincc, gammainc, gammaincc, gammainccinv, gammaincinv

from ..samples import Floats
from .fingerprint import Fingerprint
from .model import Draw, RowDraw, size_grid
from .simplex import shadow_prices

_LENGTH = 8
_GRID_RATIO = 1.03

REPEATS_SHARE = 0.03
SEEN_SHARE = 0.01
# A Poisson tail covers that of a sum of indicators only up to this size, and past a count of 1
# (Hoeffding, "On the distribution of the number of successes in independent trials").
_MOST_TAIL = 0.25


class Split(NamedTuple):
    """How the risk is spent. Any split is valid if it is fixed before the sample is seen."""

    first_upper: float
    first_lower: float
    """Of what the bands get, the parts for the ends of f_1's. The other bands share the rest."""
    unseen: float
    """The part for the unseen count's own noise at a rate of 1. It falls with the rate's root."""

    def shares(self, draw: Draw) -> tuple[Floats, Floats, float, float]:
        """For the bands' lower ends, their upper ends, and too few or too many unseen values."""
        unseen = self.unseen * math.sqrt(draw.share)
        others = np.arange(2.0, _LENGTH + 1) ** -2.5
        others *= (1 - self.first_upper - self.first_lower) / 2 / others.sum()
        bands = 1 - REPEATS_SHARE - SEEN_SHARE - unseen
        lower, upper = (bands * np.r_[end, others] for end in (self.first_lower, self.first_upper))
        return lower, upper, 0.2 * unseen, 0.8 * unseen


# Chosen on real columns by benchmarks/distinct_split.py.
SPLIT = Split(first_upper=0.7, first_lower=0.1, unseen=0.5)


def count_bounds(f: Fingerprint, draw: Draw, risk: float) -> tuple[float, float]:
    """Bounds on the number of values that fail with chance `risk` at most."""
    below, above, too_few, too_many = (
        np.minimum(risk * share, _MOST_TAIL) for share in SPLIT.shares(draw)
    )
    head = f.head(_LENGTH)
    # A count of 1 takes Markov's inequality, here and for the unseen values.
    lower = np.where(head == 1, below, np.where(head > 0, gammaincinv(head, below), 0))
    upper = gammainccinv(head + 1, above)
    most_seen = float(gammainccinv(f.seen + 1, risk * SEEN_SHARE))
    least, most = _expected_unseen(draw, lower, upper, most_seen)
    low = _first(lambda k: gammaincc(k + 1, least) > too_few, least + 1)
    high = _first(lambda k: (gammainc(k + 1, most) if k else most) <= too_many, 2 * most + 200)
    return f.seen + low, f.seen + high


def is_plausible(f: Fingerprint, draw: RowDraw) -> bool:
    """False if no table would give this fingerprint, short of a one in a billion chance.

    Whatever a value's size, it is seen j - 1 or j + 1 times at least `odds` as often as j times.
    """
    odds = min(1.0, 1 / draw.odds)
    for times, values in f.counts.items():
        beside = f.at(times - 1) + f.at(times + 1)
        if times > 1 and values > 20 and betainc(values, beside + 1, 1 / (1 + odds)) < 1e-12:
            return False
    return True


def most_repeats(f: Fingerprint, draw: RowDraw, risk: float) -> float:
    """A limit on the rows that repeat another's value, within the `risk` of `count_bounds`.

    Each shows as a repeat in the sample with chance rate**2 or more. This makes keys tight.
    """
    return float(gammainccinv(f.repeats + 1, risk * REPEATS_SHARE)) / math.expm1(-draw.decay) ** 2


def before_thinning(low: float, high: float, keep: float, risk: float) -> tuple[float, float]:
    """Bounds on all values from bounds on the kept ones, which are Binomial(all, keep)."""
    if keep == 1:
        return low, high
    tail, room = risk / 2, (2 * high + 200) / keep
    fewest = _first(lambda dropped: not low or betainc(low, dropped + 1, keep) > tail, room)
    most = _first(lambda dropped: betaincc(high + 1, dropped + 1, keep) <= tail, room)
    return low + fewest, high + most


def _first(holds: Callable[[int], Any], most: float) -> int:
    """The least whole number from which `holds` is true."""
    return bisect_left(range(math.ceil(min(most, 2.0**62))), True, key=holds)


def _expected_unseen(
    draw: Draw, lower: Floats, upper: Floats, most_seen: float
) -> tuple[float, float]:
    """The least and most unseen values of any table whose E[f_j] lie between the bands."""
    length = len(lower)
    chances = draw.chances(size_grid(draw.reach(length), _GRID_RATIO), length)
    # Scale the rows to the bands and each column to a largest entry of 1, for stable pivots.
    units = np.sqrt(upper)
    matrix = chances[1:] / units[:, None]
    scale = matrix.max(axis=0)
    usable = scale > 1e-280
    matrix, costs = matrix[:, usable] / scale[usable], chances[0, usable] / scale[usable]
    # A lower band of 0 says nothing, and would only stall the pivots.
    floors = lower > 1e-9
    limits = np.concatenate([upper / units, -(lower / units)[floors]])
    solutions = shadow_prices(costs / costs[0], np.vstack([matrix, -matrix[floors]]), limits)
    if solutions is None:
        # No table explains these counts, by bad luck or in a sample that is not random.
        return _expected_unseen(draw, lower[: length // 2], upper[: length // 2], most_seen)
    ends = []
    for sign, prices in zip((1, -1), solutions, strict=True):
        weights = -prices[:length]
        weights[floors] += prices[length:]
        weights *= costs[0] / units
        end = float(weights @ np.where(weights > 0, lower, upper))
        if isinstance(draw, RowDraw):
            end -= _excess(weights, sign, draw) * most_seen
        ends.append(sign * end)
    return max(ends[0], 0), min(ends[1], float(upper[0] * chances[0, 0] / chances[1, 0]))


def _excess(weights: Floats, sign: int, draw: RowDraw) -> float:
    """The most that the weighted chances pass sign * P_0(a), per value seen, for any whole a.

    The program only checked the sizes on its grid. With x = a * odds, the excess is P_0(a) times
    a polynomial in x, and a value is seen with chance x / (1 + x) or more. So the worst a is 1 or
    lies next to a root of the derivative of their ratio.
    """
    odds = draw.odds
    step = 0 if draw.replacement else odds
    excess = np.zeros(1)
    for j in range(len(weights), 0, -1):
        excess[-1] += weights[j - 1]
        excess = np.convolve(excess, [1 / j, -(j - 1) * step / j])
    excess[-1] -= sign
    top = np.convolve(excess, [1.0, 1.0])
    slope = np.append(-draw.decay / odds * top, 0)
    slope[1:] += top * np.arange(len(top) - 2, -2, -1)
    near = np.floor(np.clip(np.roots(slope).real / odds, 1, 1 + 1e4 / draw.rate))
    sizes = np.concatenate([[1], near, near + 1])
    chances, x = draw.chances(sizes, len(weights)), sizes * odds
    return max(float(((weights @ chances[1:] - sign * chances[0]) * (1 + x) / x).max()), 0)
