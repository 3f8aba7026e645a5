"""How values with a given number of rows show up in a sample."""

import math

import numpy as np

from ..samples import Floats


def size_grid(top: float, ratio: float) -> Floats:
    """Whole numbers from 1 to at least `top`: every small one, then growing by `ratio`."""
    steps = math.ceil(math.log(max(top, 1)) / math.log(ratio)) + 1
    return np.unique(np.round(ratio ** np.arange(steps + 1.0)))


def seen_chances(sizes: Floats, rate: float, length: int) -> Floats:
    """[j, i] is the chance that a value of sizes[i] rows is seen j times, for j <= length."""
    times = np.arange(1.0, length + 1)[:, None]
    with np.errstate(divide="ignore"):
        steps = np.log(np.maximum(sizes - times + 1, 0) * (rate / (1 - rate)) / times)
    logs = np.vstack([np.zeros_like(sizes), np.cumsum(steps, axis=0)])
    return np.asarray(np.exp(logs + sizes * math.log1p(-rate)))
