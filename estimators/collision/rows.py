"""The collision norm from one sample of rows."""

import math
from collections.abc import Mapping

from ..intervals import LIKELY, Interval, bounded
from ..result import Estimate
from ..samples import Sample
from ..share import share_bounds
from .moments import Moments, collisions
from .result import CollisionEstimate, exact_collision

NO_COLLISION = "no value was seen twice: go by the upper bound"


def estimate_collision(sample: Sample, *, confidence: float) -> CollisionEstimate:
    """Estimate Q from a sample that was not thinned."""
    if sample.keep != 1:
        raise ValueError("a thinned sample has lost heavy values; count with limit=None")
    drawn = sample.counted_rows
    pairs = collisions(sample.counts, 2)
    if sample.exact:
        return exact_collision(
            pairs + drawn,
            drawn,
            rows=sample.rows,
            confidence=confidence,
            null_share=sample.null_share,
        )
    counted = counted_rows(sample, confidence)
    moments = Moments.of(sample.counts, max(counted.value, 1))

    def bounds(level: float, population: Interval) -> Interval:
        if not drawn:
            return 0.0, 1.0
        low, high = moments.bounds(level)
        fewest, most = population
        # The pairs that were seen exist, whatever else the table holds.
        floor = (pairs + most) / most**2
        return max(moments.norm(low, most), floor), moments.norm(high, fewest)

    outer = bounds(confidence, (counted.low, counted.high))
    value = moments.norm(moments.rate) if drawn else 0.0
    return CollisionEstimate(
        **bounded(value, outer, bounds(LIKELY, counted.likely)),
        confidence=confidence,
        guaranteed=False,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method="collisions",
        null_share=sample.null_share,
        notes=() if pairs else (NO_COLLISION,),
        counted_rows=counted,
    )


def estimate_from_draws(counts: Mapping[int, int], *, confidence: float) -> CollisionEstimate:
    """Estimate Q from draws with replacement."""
    moments = Moments.of(counts, math.inf)
    return CollisionEstimate(
        **bounded(moments.rate, moments.bounds(confidence), moments.bounds(LIKELY)),
        confidence=confidence,
        guaranteed=False,
        rows=int(moments.draws),
        sampled_rows=int(moments.draws),
        method="collisions",
        notes=() if moments.rate else (NO_COLLISION,),
    )


def counted_rows(sample: Sample, confidence: float) -> Estimate:
    """The rows of the table that take part: all, or those that are not missing."""
    drawn, rows = sample.counted_rows, sample.rows

    def bounds(level: float) -> Interval:
        if not sample.dropna:
            return rows, rows
        low, high = share_bounds(drawn, sample.sampled_rows, rows, level)
        return low * rows, high * rows

    value = rows * drawn / sample.sampled_rows if sample.sampled_rows else rows
    return Estimate(
        **bounded(value, bounds(confidence), bounds(LIKELY)),
        confidence=confidence,
        guaranteed=True,
        rows=rows,
        sampled_rows=sample.sampled_rows,
        method="clopper-pearson",
    )
