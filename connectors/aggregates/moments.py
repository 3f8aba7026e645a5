"""A column's total: exact for the rows that were sure to be drawn, and moments of the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import Floats, Ints, NullSample, Number, Stratum, SumSample
from ..local.naming import naming
from ..local.numbers import add, as_floats, exact_total, group_totals, quick_total
from ..local.part import Mask, Values, take_values
from ..local.reduction import BlockChoice, GroupStates, Reduction
from ..local.sampler import Sampler
from ..plan import DEFAULT_RATE, Aggregate, Label, Rate
from ..pushdown.forms import ALWAYS, NEVER, Derived, Form, Found, Rows, Total, both, count_if, when
from .blocks import BlockSumReduction, block_sums

# Moments cannot be thinned to a common rate, so partitions that chose their own rates stay
# apart as strata. Rounding those rates up to steps bounds how many there are.
_RATE_STEPS = 256
_BAD_WEIGHTS = "weights must be finite, present and not negative"


@dataclass(frozen=True)
class SumState:
    totals: SumSample
    strata: dict[float, Stratum]


@dataclass(frozen=True)
class Sum(Aggregate, Reduction[SumState]):
    """Total a numeric column. Gives a SumSample, or BlockSums from `scan_blocks`."""

    column: Label
    rate: Rate = DEFAULT_RATE
    weights: Label | None = None
    """A size column. A row of weight w is then drawn with chance min(1, w * scale), whatever
    `rate` is. Rows of weight 0 are always drawn. A negative, infinite or missing weight is a
    DataError."""
    scale: float = 0.0
    work = 0.2

    @property
    def labels(self) -> tuple[Label, ...]:
        return (self.column,) if self.weights is None else (self.column, self.weights)

    @property
    def numbers(self) -> tuple[Label, ...]:
        return self.labels

    @property
    def uniform_rate(self) -> Rate | None:
        return self.rate if self.weights is None else None

    def by_blocks(self, salt: int, choice: BlockChoice) -> BlockSumReduction:
        return BlockSumReduction(self.column, choice)

    def block_form(self, rows: Rows, choice: BlockChoice) -> Form:
        return block_sums(rows, self.column, choice)

    def form(self, rows: Rows) -> Form:
        x, infinite = rows.number(self.column), rows.is_infinite(self.column)
        sure, drawn, finite = rows.certain, ALWAYS, f"NOT ({infinite})"
        y, totals = f"coalesce({when(finite, x)}, 0)", dict[str, Total | Derived]()
        if self.weights is not None:
            w = rows.number(self.weights)
            # The weight from which a row is sure to be drawn, clear of overflow and underflow.
            limit = rows.real(min(max(1 / self.scale, 1e-280), 1e308) if self.scale else 1e308)
            sure = f"{w} = 0 OR {w} >= {limit}"
            drawn, y = f"{w} = 0 OR {rows.chance()} * {limit} < {w}", f"{y} / NULLIF({w}, 0)"
            totals["valid"] = count_if(f"{w} >= 0 AND NOT ({rows.is_infinite(self.weights)})")
            totals["size"] = rows.float_sum(when(f"NOT ({sure})", w))
            totals["drawn"] = count_if(drawn)
        totals["present"] = rows.present(self.column, among=drawn)
        if infinite != NEVER:
            totals["above"] = count_if(both(drawn, infinite, f"{x} > 0"))
            totals["under"] = count_if(both(drawn, infinite, f"{x} < 0"))
        if sure != NEVER:
            totals["certain"] = rows.total(self.column, both(sure, finite))
        if sure != ALWAYS:
            y = when(both(drawn, f"NOT ({sure})"), y)
            totals |= {name: Total(name, y) for name in ("count", "min", "max")}
            totals |= {"total": rows.float_sum(y), "deviations": rows.deviations(y)}
        return Form(totals, self._summary)

    def _summary(self, found: Found) -> SumSample:
        own, weighted = vars(found), self.weights is not None
        if weighted and found.valid < found.rows:
            raise DataError(f"column {self.weights!r}: {_BAD_WEIGHTS}")
        if isinstance(certain := own.get("certain", 0), float) and not math.isfinite(certain):
            raise DataError("the total is outside the range of a float")
        strata = []
        if size := found.size if weighted else found.rows * (found.rate < 1):
            strata.append(Stratum.of(np.empty(0), size))
        if size and found.count:
            moments = {
                "mean": found.total / found.count,
                "minimum": found.min,
                "maximum": found.max,
            }
            m2, m3 = found.deviations
            strata = [Stratum(size=float(size), count=found.count, m2=m2, m3=m3, **moments)]
        drawn = own.get("drawn", found.sampled_rows)
        return SumSample(
            rows=found.rows,
            sampled_rows=drawn,
            missing=drawn - found.present,
            certain=certain,
            strata=tuple(strata),
            weighted=weighted,
            positive_infinities=own.get("above", 0),
            negative_infinities=own.get("under", 0),
        )

    def by_group(self) -> "_GroupSums":
        return _GroupSums(self.column)

    def chunk(self, sampler: Sampler) -> SumState:
        if self.weights is not None:
            return self._weighted(sampler)
        part, rate = sampler.part, sampler.rate(self.rate)
        if not (self.rate.fixed or sampler.rows_known):
            rate = math.ceil(rate * _RATE_STEPS) / _RATE_STEPS
        with naming(self.column):
            values = part.numbers(self.column, sampler.positions(rate))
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
        part = sampler.part
        with naming(self.weights):
            weights = as_floats(part.numbers(self.weights, None))
            if not (np.isfinite(weights) & (weights >= 0)).all():
                raise DataError(_BAD_WEIGHTS)
        chances = weights * self.scale
        sure = (chances >= 1) | (weights == 0)
        positions = np.flatnonzero(sure | (sampler.rng.random(part.rows) < chances))
        with naming(self.column):
            values = part.numbers(self.column, positions)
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
        with naming(self.column):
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
        return replace(state.totals, strata=strata, weighted=self.weights is not None)


Totals = tuple[list[Number], Ints]
"""For each group: its total, and how many positive and negative infinities it has."""


@dataclass(frozen=True)
class _GroupSums(GroupStates[Totals]):
    column: Label

    def chunk(self, sampler: Sampler, codes: Ints, groups: int) -> tuple[Totals, Mask]:
        floats = as_floats(values := sampler.part.numbers(self.column, None))
        signs = [np.bincount(codes[floats == end], minlength=groups) for end in (np.inf, -np.inf)]
        kept = np.flatnonzero(np.isfinite(floats))
        totals = group_totals(take_values(values, kept), codes[kept], groups)
        return (totals, np.stack(signs, 1)), np.isnan(floats)

    def combine(
        self, states: Sequence[tuple[Totals, Ints]], groups: int, rng: np.random.Generator
    ) -> Totals:
        terms: list[list[Number]] = [[] for _ in range(groups)]
        infinities = np.zeros((groups, 2), np.int64)
        for (totals, own), places in states:
            infinities[places] += own
            for total, place in zip(totals, places.tolist(), strict=True):
                terms[place].append(total)
        return list(map(add, terms)), infinities

    def finalize(self, state: Totals, group: int, sizes: NullSample) -> SumSample:
        above, under = state[1][group].tolist()
        return SumSample(
            **vars(sizes),
            certain=state[0][group],
            positive_infinities=above,
            negative_infinities=under,
        )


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
