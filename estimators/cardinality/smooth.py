"""Fits in which the number of values is a smooth function of their size.

Let exp(theta(ln a)) values have size a. The slope of theta has a Gaussian prior, which carries
the curve into the small sizes that the sample mostly misses. The f_j are taken as Poisson counts.
"""

import math
from functools import lru_cache

import numpy as np

from ..samples import Floats
from .model import Draw, Fits, size_grid
from .priors import Shape

_GRID_RATIO = 1.25
_MOST_STEPS = 14
_TOLERANCE = 0.2
_TINY = 1e-300


def smooth_fits(head: Floats, draw: Draw, shapes: tuple[Shape, ...]) -> Fits:
    """One fit to f_1, f_2, ... per shape, with its evidence by Laplace's approximation."""
    sizes = size_grid(draw.reach(len(head)), _GRID_RATIO)
    widths, precision, mean, log_norm = _priors(len(sizes), shapes)
    chances = draw.chances(sizes, len(head)) * widths
    missed, shown = chances[0], chances[1:]
    # Start from a 1/a law, bent once towards the sample as the EM algorithm would.
    ratios = (head + 0.3 / np.arange(1, len(head) + 1)) / (shown @ (1 / sizes) + _TINY)
    start = (ratios @ shown + _TINY) / (shown.sum(axis=0) + _TINY) / sizes
    theta, curvature = _maximise(head, shown, np.log(start), precision, mean)

    values = np.exp(theta)
    expected = values @ shown.T + 1e-12
    evidence = np.log(expected) @ head - expected.sum(axis=1) + log_norm
    evidence -= _form(theta - mean, precision) / 2 + np.linalg.slogdet(curvature)[1] / 2
    unseen = values * missed + _TINY
    total = unseen.sum(axis=1)
    gradient = unseen / total[:, None]
    variance = (gradient * np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]).sum(axis=1)
    return Fits(total, variance, evidence)


def _maximise(
    head: Floats, shown: Floats, start: Floats, precision: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """Damped Gauss-Newton steps for all shapes at once. Returns theta and the curvature there."""
    theta = np.tile(start, (len(mean), 1))
    damping, previous = np.ones(len(mean)), np.zeros_like(theta)
    for _ in range(_MOST_STEPS):
        parts = shown * np.exp(theta)[:, None, :]
        expected = parts.sum(axis=2) + 1e-12
        shares = parts / expected[:, :, None]
        curvature = parts.transpose(0, 2, 1) @ shares + precision
        # Theta is a logarithm, so a plain residual overshoots when a count is far above its fit.
        far = (head > expected) & (expected > 3)
        residual = np.where(far, expected * np.log((head + 1e-9) / expected), head - expected)
        pull = (precision @ (theta - mean)[:, :, None])[:, :, 0]
        gradient = (residual[:, None, :] @ shares)[:, 0] - pull
        step = np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
        gain = (step * gradient).sum(axis=1)
        swinging = (step * previous).sum(axis=1) < -0.7 * gain
        damping, previous = np.minimum(damping * np.where(swinging, 0.6, 1.3), 1), gradient
        # Sizes that add little to any count may rise further in one step.
        room = np.maximum(1 - np.log(shares.max(axis=1) + _TINY), 3)
        theta += step * (damping / np.maximum((step / room).max(axis=1), 1))[:, None]
        if gain.max() < _TOLERANCE:
            break
    return theta, curvature


@lru_cache(maxsize=512)
def _priors(points: int, shapes: tuple[Shape, ...]) -> tuple[Floats, Floats, Floats, Floats]:
    """The grid's cell widths and, per shape, theta's precision, mean and log normaliser."""
    sizes = size_grid(_GRID_RATIO ** (points + 10), _GRID_RATIO)[:points]
    steps = np.diff(np.log(sizes))
    middles = np.log(sizes[:-1]) + steps / 2
    slopes = np.diff(np.eye(points), axis=0) / steps[:, None]
    blend = np.array([np.exp(-middles / 2), 1 - np.exp(-middles / 2)])
    precisions, means, log_norms = [], [], []
    for shape in shapes:
        deviation = np.array(shape.deviation) @ blend
        correlation = np.exp(-np.abs(middles[:, None] - middles) / shape.memory)
        covariance = np.outer(deviation, deviation) * correlation
        precisions.append(slopes.T @ np.linalg.solve(covariance, slopes))
        means.append(np.r_[0, np.cumsum(np.array(shape.mean) @ blend * steps)])
        # The curve's level has a flat prior, which leaves one factor of sqrt(2 pi).
        spread = np.linalg.slogdet(covariance)[1] / 2 + np.log(steps).sum()
        log_norms.append(math.log(2 * math.pi) / 2 - spread)
    return np.gradient(sizes), np.array(precisions), np.array(means), np.array(log_norms)


def _form(vectors: Floats, matrices: Floats) -> Floats:
    return np.asarray((vectors[:, None, :] @ matrices @ vectors[:, :, None])[:, 0, 0])
