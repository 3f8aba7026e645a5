"""The default estimate: several fits, weighed by how well each explains the sample."""

import math
from typing import NamedTuple

import numpy as np

from .fingerprint import Fingerprint
from .model import Draw
from .regular import regular_fits
from .smooth import smooth_fits

LENGTH = 16
"""Values seen more often count as seen, and say nothing of the unseen ones."""

# Even a fit that follows the sample closely is off by about this share of the unseen values.
_MODEL_ERROR = 0.07


class Guess(NamedTuple):
    value: float
    deviation: float
    """The expected error of the value's logarithm."""


def fit(f: Fingerprint, draw: Draw, length: int = LENGTH) -> Guess:
    head = f.head(length)
    if not head.any():
        return Guess(f.seen, 0)
    fits = smooth_fits(head, draw), regular_fits(head, f.seen - head.sum(), draw)
    unseen, variance, evidence = np.hstack(fits)
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    totals = f.seen + unseen
    logs = np.log(totals)
    mean = weights @ logs
    # The unseen count is itself random, with about its mean for a variance.
    within = (variance + _MODEL_ERROR**2) * (unseen / totals) ** 2 + unseen / totals**2
    return Guess(math.exp(mean), math.sqrt(weights @ (within + (logs - mean) ** 2)))
