"""Fits for the columns that schemas and generators make, which no smooth curve follows."""

import math

import numpy as np
from scipy.special import gammaln

from ..samples import Floats
from .model import Draw, Fits, RowDraw

_TINY = 1e-300
_DEVIATIONS = np.linspace(-5, 5, 31)

# Log prior weights, on the scale of those of the smooth shapes.
_KEYS = -4.0
_PER_LOG_SIZE = -5.5


def regular_fits(head: Floats, heavy: float, draw: Draw) -> Fits:
    """Fits with unique keys, with values of one size, and with rows dealt evenly among values.

    `heavy` values were seen too often for `head`. Keys may lie beside any number of them.
    """
    length = len(head)
    times = np.arange(1.0, length + 1)
    # Pairs per draw tell how many other rows of its value a drawn row meets. Try means near that.
    pairs = head @ (times * (times - 1)) / 2 + 1
    spread = min(1 / math.sqrt(pairs), 0.5)
    means = 2 * pairs / (head @ times) * np.exp(_DEVIATIONS * spread)
    prior = _PER_LOG_SIZE - 2 * math.log1p(heavy)

    sizes = np.unique(np.maximum(np.round(1 + means / draw.rate), 2))
    widths = np.maximum(1 / sizes, spread * (_DEVIATIONS[1] - _DEVIATIONS[0]))
    chances = draw.chances(np.concatenate([[1], sizes]), length)
    families = [(chances[:, :1], np.array([_KEYS])), (chances[:, 1:], prior + np.log(widths))]
    if isinstance(draw, RowDraw) and not draw.replacement:
        # Poisson sizes give Poisson counts. Values of size 0 are not there to be missed.
        dealt = RowDraw(1, replacement=True).chances(means, length)
        dealt[0] -= np.exp(-means / draw.rate)
        width = math.log(means[1] / means[0])
        families.append((dealt, np.full(len(means), prior + math.log(width))))

    chances = np.hstack([chances for chances, _ in families])
    shown = chances[1:].sum(axis=0) + _TINY
    # The number of values has a flat prior on its logarithm, which integrates to a gamma function.
    total = head.sum()
    evidence = np.concatenate([priors for _, priors in families]) + gammaln(total)
    evidence += head @ np.log(chances[1:] / shown + _TINY)
    unseen = total * np.maximum(chances[0], _TINY) / np.maximum(shown, 1e-30)
    return Fits(unseen, np.full(len(unseen), 1 / total), evidence)
