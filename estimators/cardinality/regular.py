"""Fits for the columns that schemas and generators make, which no smooth curve follows."""

import math

import numpy as np
from scipy.special import gammaln

from ..samples import Floats
from .model import FEW, Draw, Fits, RowDraw

FAMILIES = 3

_TINY = 1e-300
_DEVIATIONS = np.linspace(-5, 5, 31)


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
    prior = -2 * math.log1p(heavy)

    sizes = np.unique(np.maximum(np.round(1 + means / draw.rate), 2))
    widths = np.maximum(1 / sizes, spread * (_DEVIATIONS[1] - _DEVIATIONS[0]))
    chances = draw.chances(np.concatenate([[1], sizes]), length)
    families = [(chances[:, :1], np.zeros(1)), (chances[:, 1:], prior + np.log(widths))]
    # Poisson sizes give Poisson counts. Values of size 0 are not there to be missed.
    dealt = RowDraw(1, replacement=True).chances(means, length)
    dealt[0] -= np.exp(-means / draw.rate)
    if not isinstance(draw, RowDraw) or draw.replacement:
        prior = -math.inf
    families.append((dealt, np.full(len(means), prior + math.log(math.log(means[1] / means[0])))))
    return Fits(*np.transpose([_family(head, *family) for family in families]))


def _family(head: Floats, chances: Floats, priors: Floats) -> tuple[float, float, float]:
    """The unseen count, its logarithm's variance and the evidence, over a family's members."""
    if np.isinf(priors[0]):
        return 0, 1, -math.inf
    shown = chances[1:].sum(axis=0) + _TINY
    # The number of values has a flat prior on its logarithm, which integrates to a gamma function.
    total = head.sum()
    evidence = priors + gammaln(total) + head @ np.log(chances[1:] / shown + _TINY)
    weights = np.exp(evidence - evidence.max())
    logs = np.log(total * np.maximum(chances[0], 0) / np.maximum(shown, 1e-30) + FEW)
    mean = weights @ logs / weights.sum()
    variance = 1 / total + weights @ (logs - mean) ** 2 / weights.sum()
    return max(math.exp(mean) - FEW, 0), variance, evidence.max() + math.log(weights.sum())
