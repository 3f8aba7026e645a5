"""Pieces of the bounds that shares, collision norms and sums have in common."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from scipy.special import ndtri, stdtrit

LIKELY = 0.9
"""The confidence of the `likely` range."""

Interval = tuple[float, float]


@lru_cache
def quantile(confidence: float, freedom: float | None = None) -> float:
    """The two-sided normal quantile, or Student's if degrees of `freedom` are given."""
    tail = (1 - confidence) / 2
    return -float(ndtri(tail) if freedom is None else stdtrit(freedom, tail))


def score_width(variance: float, jump: float, z: float) -> float:
    """How far the truth may lie on one side: the root d of d**2 = z**2 (variance + jump d).

    A truth that is further out has more variance than the sample shows, by `jump` per unit.
    This is Bernstein's shape, and it stays wide where a normal interval would collapse.
    """
    half = z * z * jump / 2
    return half + math.hypot(half, z * math.sqrt(variance))


def jump_share(unseen: float) -> float:
    """The factor on `jump` for a sample: what it leaves out, over the table or over itself.

    It stops falling at a half: the error of a nearly full sample is that of the few rows left out,
    and one extreme value among them moves it by a whole step.
    """
    return max(unseen, 0.5) if unseen > 0 else 0.0


def bounded(value: float, bounds: Interval, likely: Interval) -> dict[str, Any]:
    """The numeric fields of a sampled Estimate, with each range made to hold the one inside it."""
    low, high = min(bounds[0], value), max(bounds[1], value)
    inner = (min(max(likely[0], low), value), max(min(likely[1], high), value))
    return {"value": value, "low": low, "high": high, "likely": inner, "exact": False}


def least_size(enough: Callable[[float], bool], most: float = 1e18) -> float:
    """The least sample size, to 0.1%, from which `enough` holds; `most` if none below it does."""
    low, high = 2.0, most
    while high > low * 1.001:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
