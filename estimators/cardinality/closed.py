"""The fit for a closed domain: codes, flags or categories, with a few rare stragglers.

The stragglers follow Fisher's log series: on average, level / a of them have size a. At any rate,
level / j of them are then seen j times, and level * ln(1 / share) are missed. The level has a gamma
prior that favours none at all, so one rare value in a sample does not stand for a hundred.
"""

import math

import numpy as np
from scipy.special import gammaln

from ..samples import Floats
from .model import Draw, Fits

_SHAPE = 0.5


def closed_fit(head: Floats, draw: Draw) -> Fits:
    """Unlike the other fits, this one also explains a sample without any rare value."""
    times = np.arange(1.0, len(head) + 1)
    shape, rate = _SHAPE + head.sum(), 1 + (1 / times).sum()
    evidence = gammaln(shape) - gammaln(_SHAPE) - shape * math.log(rate) - head @ np.log(times)
    unseen = -shape / rate * math.log(draw.share)
    # Real stragglers follow the series only loosely, however many of them are seen.
    return Fits(np.array([unseen]), np.ones(1), np.array([evidence]))
