"""The default estimate: several fits, weighed by how well each explains the sample."""

import math
from typing import NamedTuple

import numpy as np

from ..intervals import Interval
from ..samples import Floats
from .closed import closed_fit
from .fingerprint import Fingerprint
from .fitted import PRIORS
from .forecast import Forecast
from .log_interval import LIKELY_DEVIATIONS
from .model import FEW, Draw
from .priors import Priors, Shape
from .regular import FAMILIES, regular_fits
from .smooth import smooth_fits

LENGTH = 16
"""Values seen more often count as seen, and say little of the unseen ones."""

# A fit that is vaguer than this says no more than that it does not know.
_MOST_VARIANCE = 4
_DEVIATIONS = np.linspace(-3, 3, 61)
_DENSITY = np.exp(-(_DEVIATIONS**2) / 2)


class Mixture(NamedTuple):
    """Each model's chance, and the normal law that it gives the unseen count's logarithm."""

    weights: Floats
    means: Floats
    deviations: Floats


def fit(f: Fingerprint, draw: Draw, length: int = LENGTH, most: float = math.inf) -> Forecast:
    """The forecast for a table that is known to have `most` values at most."""
    if not f.seen:
        return Forecast(np.zeros(1), np.ones(1))
    head = f.head(length)
    weights, means, deviations = weigh(
        opinions(f, head, draw, PRIORS.shapes), traits(f, head), PRIORS
    )
    unseen = np.exp(np.minimum(means[:, None] + deviations[:, None] * _DEVIATIONS, 100))
    # The normal tails run past what the sample allows: values of one row each, at the very most.
    singles = f.at(1) + 3 * math.sqrt(f.at(1)) + 5
    limit = min(singles / draw.odds, max(most - f.seen, 0))
    return Forecast(f.seen + np.minimum(unseen, limit).ravel(), np.outer(weights, _DENSITY).ravel())


def likely(forecast: Forecast) -> Interval:
    return forecast.between(PRIORS.tail)


def log_deviation(forecast: Forecast) -> float:
    """The deviation that gives a range as wide as `likely`, for adding other noise to."""
    low, high = likely(forecast)
    return math.log(high / low) / 2 / LIKELY_DEVIATIONS if low else 0


def opinions(f: Fingerprint, head: Floats, draw: Draw, shapes: tuple[Shape, ...]) -> Floats:
    """Per model, the logarithms of the unseen count, of that one's variance and of the evidence."""
    closed = closed_fit(head, draw)
    if head.any():
        others = np.hstack(
            [smooth_fits(head, draw, shapes), regular_fits(head, f.seen - head.sum(), draw)]
        )
    else:
        others = np.tile([[0], [1], [-1e9]], len(shapes) + FAMILIES)
    # A closed domain comes twice, as some have next to no stragglers and others plenty.
    unseen, variance, evidence = np.hstack([others, closed, closed])
    variance = np.clip(np.nan_to_num(variance, nan=_MOST_VARIANCE), 1e-30, _MOST_VARIANCE)
    return np.array([np.log(unseen + FEW), np.log(variance), evidence])


def traits(f: Fingerprint, head: Floats) -> Floats:
    """Signs of a small domain, between 0 and 1, which the fits to rare values cannot see."""
    few_rare, few_values = 1 / (1 + head.sum()), 1 / math.sqrt(max(f.seen, 1))
    # Codes share the rows between them. One value beside rare ones may be a default amount.
    codes = few_values * (f.seen - head.sum() > 1.5)
    return np.array([1, few_rare, few_values, codes, f.times.max() / f.draws])


def weigh(opinions: Floats, traits: Floats, priors: Priors) -> Mixture:
    """Correct each model's opinion by its record. Leading axes may hold many samples."""
    log_weights, shifts, spreads, errors = map(np.array, zip(*priors.trust.values(), strict=True))
    unseen, variance, evidence = np.moveaxis(opinions, -2, 0)
    evidence = evidence + traits @ log_weights.T
    weights = np.exp(evidence - evidence.max(axis=-1, keepdims=True))
    # The unseen count is itself random, with about its mean for a variance.
    deviations = np.sqrt(np.exp(variance) + 1 / (1 + np.exp(unseen)) + errors**2)
    return Mixture(
        weights / weights.sum(axis=-1, keepdims=True),
        unseen + shifts * deviations,
        spreads * deviations,
    )
