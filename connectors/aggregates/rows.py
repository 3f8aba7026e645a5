"""The rows, and those of them in which a key is missing. Nothing is hashed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...estimators.samples import Ints, NullSample, Route
from ..local.missing import count_missing, is_missing
from ..local.naming import naming
from ..local.part import Mask
from ..local.reduction import GroupStates, Reduction
from ..local.sampler import Sampler
from ..plan import DEFAULT_RATE, Aggregate, Label, Rate
from ..pushdown.forms import Form, Rows

State = tuple[float, NullSample]
"""The rate, and what was drawn at it."""


@dataclass(frozen=True)
class Nulls(Aggregate, Reduction[State]):
    """Count the rows in which a part of the key is missing. Gives a NullSample."""

    columns: tuple[Label, ...]
    rate: Rate = DEFAULT_RATE

    work = 0.05

    def chunk(self, sampler: Sampler) -> State:
        part, rate = sampler.part, sampler.rate(self.rate)
        with naming(*self.columns):
            if rate >= 1 and len(self.columns) == 1:
                [label] = self.columns
                found, route = part.missing(label) or (
                    count_missing(part.take(label, None)),
                    Route.ROWS,
                )
                return rate, NullSample(
                    rows=part.rows, sampled_rows=part.rows, missing=found, route=route
                )
            columns = (part.take(label, sampler.positions(rate)) for label in self.columns)
            missing = reduce(np.logical_or, map(is_missing, columns))
        found = int(np.count_nonzero(missing))
        return rate, NullSample(rows=part.rows, sampled_rows=len(missing), missing=found)

    def combine(self, states: Sequence[State], rng: np.random.Generator) -> State:
        """Partitions that sampled more densely than the merged table needs are thinned."""
        rows = sum(sample.rows for _, sample in states)
        rate = min(self.rate.at(rows), *(own for own, _ in states))
        counts = [(sample.missing, sample.sampled_rows - sample.missing) for _, sample in states]
        kept = rng.binomial(counts, [[rate / own] for own, _ in states])
        missing, present = kept.sum(axis=0).tolist()
        route = max(sample.route for _, sample in states)
        return rate, NullSample(
            rows=rows, sampled_rows=missing + present, missing=missing, route=route
        )

    def finalize(self, state: State) -> NullSample:
        return state[1]

    def form(self, rows: Rows) -> Form:
        return Form(
            {"present": rows.present(*self.columns)},
            lambda found: NullSample(**found.sizes, missing=found.sampled_rows - found.present),
        )

    def by_group(self) -> "_GroupNulls":
        return _GroupNulls(self.columns)


@dataclass(frozen=True)
class _GroupNulls(GroupStates[None]):
    columns: tuple[Label, ...]

    def chunk(self, sampler: Sampler, codes: Ints, groups: int) -> tuple[None, Mask]:
        columns = (sampler.part.take(label, None) for label in self.columns)
        return None, reduce(np.logical_or, map(is_missing, columns))

    def combine(self, states: object, groups: int, rng: np.random.Generator) -> None:
        return None

    def finalize(self, state: None, group: int, sizes: NullSample) -> NullSample:
        return sizes
