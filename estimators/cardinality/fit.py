"""The default estimate: fits of several shapes, weighed by how well each explains the sample."""

import math

import numpy as np

from .fingerprint import Fingerprint
from .model import Draw
from .smooth import smooth_fits

LENGTH = 24


def fit(f: Fingerprint, draw: Draw, length: int = LENGTH) -> float:
    head = f.head(length)
    if not head.any():
        return f.seen
    unseen, evidence = smooth_fits(head, draw)
    weights = np.exp(evidence - evidence.max())
    return math.exp(weights @ np.log(f.seen + unseen) / weights.sum())
