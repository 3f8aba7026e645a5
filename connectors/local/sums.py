"""The reduction behind sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import Floats, Stratum, SumSample
from ..requests import Sum
from .numbers import add, as_floats, exact_total, quick_total
from .part import Mask, Values
from .reduction import Reduction, naming
from .sampler import Sampler

# Moments cannot be thinned to a common rate, so partitions that chose their own rates stay
# apart as strata. Rounding those rates up to steps bounds how many there are.
_RATE_STEPS = 256


@dataclass(frozen=True)
class SumState:
    totals: SumSample
    strata: dict[float, Stratum]


class SumReduction(Reduction[SumState]):
    def __init__(self, request: Sum, salt: int) -> None:
        self.request = request

    def chunk(self, sampler: Sampler) -> SumState:
        if self.request.weights is not None:
            return self._weighted(sampler)
        part, rate = sampler.part, sampler.rate(self.request.rate)
        if not (self.request.rate.fixed or sampler.rows_known):
            rate = math.ceil(rate * _RATE_STEPS) / _RATE_STEPS
        with naming(self.request.column):
            values = part.numbers(self.request.column, sampler.positions(rate))
            if rate >= 1 and (quick := quick_total(values)):
                total, missing = quick
                rows = part.rows
                return SumState(
                    SumSample(rows=rows, sampled_rows=rows, missing=missing, certain=total), {}
                )
            floats, finite, totals = _read(values, part.rows)
            if rate >= 1:
                return SumState(replace(totals, certain=exact_total(values, finite)), {})
        return SumState(totals, {rate: Stratum.of(floats, part.rows)})

    def _weighted(self, sampler: Sampler) -> SumState:
        part, request = sampler.part, self.request
        with naming(request.weights):
            weights = as_floats(part.numbers(request.weights, None))
            if not (np.isfinite(weights) & (weights >= 0)).all():
                raise DataError("weights must be finite, present and not negative")
        chances = weights * request.scale
        sure = (chances >= 1) | (weights == 0)
        positions = np.flatnonzero(sure | (sampler.rng.random(part.rows) < chances))
        with naming(request.column):
            values = part.numbers(request.column, positions)
            floats, finite, totals = _read(values, part.rows)
            certain = exact_total(values, sure[positions] & finite)
        drawn = ~sure[positions]
        stratum = Stratum.of(floats[drawn] / weights[positions][drawn], weights[~sure].sum())
        return SumState(replace(totals, certain=certain), {} if sure.all() else {0.0: stratum})

    def combine(self, states: Sequence[SumState], rng: np.random.Generator) -> SumState:
        strata: dict[float, Stratum] = {}
        for state in states:
            for rate, stratum in state.strata.items():
                strata[rate] = _pool(strata[rate], stratum) if rate in strata else stratum
        parts = [state.totals for state in states]
        with naming(self.request.column):
            certain = add(part.certain for part in parts)
        totals = SumSample(
            rows=sum(part.rows for part in parts),
            sampled_rows=sum(part.sampled_rows for part in parts),
            certain=certain,
            missing=sum(part.missing for part in parts),
            positive_infinities=sum(part.positive_infinities for part in parts),
            negative_infinities=sum(part.negative_infinities for part in parts),
        )
        return SumState(totals, strata)

    def finalize(self, state: SumState) -> SumSample:
        strata = tuple(stratum for stratum in state.strata.values() if stratum.size)
        return replace(state.totals, strata=strata, weighted=self.request.weights is not None)


def _read(values: Values, rows: int) -> tuple[Floats, Mask, SumSample]:
    """The values with 0 where not finite, which ones are finite, and counts of the others."""
    floats = as_floats(values)
    finite = np.isfinite(floats)
    odd = floats[~finite]
    totals = SumSample(
        rows=rows,
        sampled_rows=len(floats),
        missing=int(np.isnan(odd).sum()),
        positive_infinities=int((odd > 0).sum()),
        negative_infinities=int((odd < 0).sum()),
    )
    return (np.where(finite, floats, 0.0) if len(odd) else floats), finite, totals


def _pool(a: Stratum, b: Stratum) -> Stratum:
    """Merge central moments, which unlike raw powers do not cancel."""
    if not (a.count and b.count):
        return replace(a if a.count else b, size=a.size + b.size)
    count = a.count + b.count
    gap, share_a, share_b = b.mean - a.mean, a.count / count, b.count / count
    between = gap * gap * count * share_a * share_b
    skew = gap * (between * (share_a - share_b) + 3 * (share_a * b.m2 - share_b * a.m2))
    return Stratum(
        size=a.size + b.size,
        count=count,
        mean=a.mean + gap * share_b,
        m2=a.m2 + b.m2 + between,
        m3=a.m3 + b.m3 + skew,
        minimum=min(a.minimum, b.minimum),
        maximum=max(a.maximum, b.maximum),
    )
