"""Fits in which the number of values is a smooth function of their size.

Let F_a = exp(theta(ln a)) values have size a. The slope of theta has a Gaussian prior that drifts
back to a typical power law, and this carries the curve into the sizes that the sample misses.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..samples import Floats
from .model import Draw, size_grid

_GRID_RATIO = 1.25
_MOST_STEPS = 25
_TOLERANCE = 0.01


@dataclass(frozen=True)
class Shape:
    """A prior on the slope: its mean and deviation, and how far in ln a it keeps its value."""

    slope: float
    deviation: float
    memory: float


SHAPES = (Shape(-1, 1, 2), Shape(-1, 5, 100), Shape(-1, 3, 3))


def smooth_fits(head: Floats, draw: Draw) -> Floats:
    sizes = size_grid(draw.reach(len(head)), _GRID_RATIO)
    chances = draw.chances(sizes, len(head)) * np.gradient(sizes)
    missed, shown = chances[0], chances[1:]
    precision, mean, log_spread = _priors(len(sizes))
    ratios = (head + 0.3 / np.arange(1, len(head) + 1)) / (shown @ (1 / sizes) + 1e-300)
    start = (ratios @ shown + 1e-300) / (shown.sum(axis=0) + 1e-300) / sizes
    theta = np.tile(np.log(start), (len(SHAPES), 1))
    for _ in range(_MOST_STEPS):
        parts = shown * np.exp(theta)[:, None, :]
        expected = parts.sum(axis=2) + 1e-12
        shares = parts / expected[:, :, None]
        curvature = parts.transpose(0, 2, 1) @ shares + precision
        far = (head > expected) & (expected > 3)
        residual = np.where(far, expected * np.log((head + 1e-9) / expected), head - expected)
        pull = (precision @ (theta - mean)[:, :, None])[:, :, 0]
        gradient = (residual[:, None, :] @ shares)[:, 0] - pull
        step = np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
        room = 3 + np.maximum(-np.log(shares.max(axis=1) + 1e-300) - 2, 0)
        theta += step / np.maximum((step / room).max(axis=1), 1)[:, None]
        if (step * gradient).sum(axis=1).max() < _TOLERANCE:
            break
    values = np.exp(theta)
    expected = values @ shown.T + 1e-12
    evidence = np.log(expected) @ head - expected.sum(axis=1)
    evidence -= np.einsum("mi,mij,mj->m", theta - mean, precision, theta - mean) / 2
    evidence -= (log_spread + np.linalg.slogdet(curvature)[1]) / 2
    return np.array([values @ missed, evidence])


@cache
def _priors(points: int) -> tuple[Floats, Floats, Floats]:
    logs = np.log(size_grid(_GRID_RATIO ** (points + 10), _GRID_RATIO)[:points])
    middles = (logs[1:] + logs[:-1]) / 2
    slopes = np.diff(np.eye(points), axis=0) / np.diff(logs)[:, None]
    apart = np.abs(middles[:, None] - middles)
    covariance = np.array([s.deviation**2 * np.exp(-apart / s.memory) for s in SHAPES])
    precision = slopes.T @ np.linalg.inv(covariance) @ slopes
    return precision, np.outer([s.slope for s in SHAPES], logs), np.linalg.slogdet(covariance)[1]
