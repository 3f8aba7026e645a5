"""How far the numbers of all rows lie from their mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators.samples import Floats, Ints, NullSample, SpreadSample
from ..local.naming import naming
from ..local.numbers import as_floats
from ..local.part import Mask
from ..local.reduction import GroupStates, Reduction
from ..local.sampler import Sampler
from ..plan import Aggregate, Label
from ..pushdown.forms import Form, Found, Rows, Total, when


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the finite values of each group. Central moments, unlike raw powers, do not cancel."""

    finite: Floats
    mean: Floats
    m2: Floats
    """The sum of squared deviations from the mean."""


State = tuple[int, int, Moments]
"""The rows, those that are missing, and the moments of one group."""


@dataclass(frozen=True)
class Spread(Aggregate, Reduction[State]):
    """Add the squared deviations of a numeric column. Gives a SpreadSample."""

    column: Label

    work = 0.3

    @property
    def numbers(self) -> tuple[Label, ...]:
        return self.labels

    def chunk(self, sampler: Sampler) -> State:
        with naming(self.column):
            x = as_floats(sampler.part.numbers(self.column, None))
        finite, missing = np.isfinite(x), 0
        if not finite.all():
            x, missing = x[finite], int(np.count_nonzero(np.isnan(x)))
        with np.errstate(over="ignore", invalid="ignore"):
            # From one of the values, so that a constant column has no spread at all.
            gaps = x - x[:1]
            mean = gaps.sum() / max(len(x), 1)
            gaps -= mean
            moments = [[len(x)], [mean + x[:1].sum()], [np.square(gaps, out=gaps).sum()]]
        return sampler.part.rows, missing, Moments(*np.array(moments))

    def combine(self, states: Sequence[State], rng: np.random.Generator) -> State:
        rows, missing, moments = zip(*states, strict=True)
        together = [(own, np.zeros(1, np.int64)) for own in moments]
        return sum(rows), sum(missing), self.by_group().combine(together, 1, rng)

    def finalize(self, state: State) -> SpreadSample:
        rows, missing, moments = state
        sizes = NullSample(rows=rows, sampled_rows=rows, missing=missing)
        return self.by_group().finalize(moments, 0, sizes)

    def by_group(self) -> "_GroupSpreads":
        return _GroupSpreads(self.column)

    def form(self, rows: Rows) -> Form:
        x = when(f"NOT ({rows.is_infinite(self.column)})", rows.number(self.column))

        def read(found: Found) -> SpreadSample:
            missing, m2 = found.sampled_rows - found.present, found.finite * (found.variance or 0.0)
            moments = {"finite": found.finite, "mean": found.mean or 0.0, "m2": m2}
            return SpreadSample(**found.sizes, missing=missing, **moments)

        totals = {
            "finite": Total("count", x),
            "mean": Total("avg", x),
            "variance": Total("var_pop", x),
        }
        return Form({"present": rows.present(self.column), **totals}, read)


@dataclass(frozen=True)
class _GroupSpreads(GroupStates[Moments]):
    column: Label

    def chunk(self, sampler: Sampler, codes: Ints, groups: int) -> tuple[Moments, Mask]:
        x = as_floats(sampler.part.numbers(self.column, None))
        kept = np.isfinite(x)
        size = int(np.count_nonzero(kept))
        return _pooled(Moments(np.ones(size), x[kept], np.zeros(size)), codes[kept], groups), x != x

    def combine(
        self, states: Sequence[tuple[Moments, Ints]], groups: int, rng: np.random.Generator
    ) -> Moments:
        arrays = ((own.finite, own.mean, own.m2, places) for own, places in states)
        finite, mean, m2, places = map(np.concatenate, zip(*arrays, strict=True))
        kept = finite > 0
        return _pooled(Moments(finite[kept], mean[kept], m2[kept]), places[kept], groups)

    def finalize(self, state: Moments, group: int, sizes: NullSample) -> SpreadSample:
        finite, mean, m2 = (float(own[group]) for own in (state.finite, state.mean, state.m2))
        return SpreadSample(**vars(sizes), finite=int(finite), mean=mean, m2=m2)


def _pooled(parts: Moments, codes: Ints, groups: int) -> Moments:
    def total(terms: Floats) -> Floats:
        return np.bincount(codes, terms, groups).astype(np.float64)

    finite, origin = total(parts.finite), np.zeros(groups)
    origin[codes] = parts.mean
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = parts.mean - origin[codes]
        mean = total(parts.finite * gaps) / np.maximum(finite, 1)
        between = parts.finite * (gaps - mean[codes]) ** 2
        return Moments(finite, origin + mean, total(parts.m2 + between))
