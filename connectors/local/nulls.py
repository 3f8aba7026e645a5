"""The reduction behind null ratios, which hashes nothing."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...estimators.samples import NullSample, Route
from ..requests import Nulls
from .missing import count_missing, is_missing
from .reduction import Reduction, naming
from .sampler import Sampler

State = tuple[float, NullSample]
"""The rate, and what was drawn at it."""


class NullReduction(Reduction[State]):
    def __init__(self, request: Nulls, salt: int) -> None:
        self.request = request

    def chunk(self, sampler: Sampler) -> State:
        part, rate = sampler.part, sampler.rate(self.request.rate)
        with naming(*self.request.columns):
            if rate >= 1 and len(self.request.columns) == 1:
                [label] = self.request.columns
                found, route = part.missing(label) or (
                    count_missing(part.take(label, None)),
                    Route.ROWS,
                )
                return rate, NullSample(
                    rows=part.rows, sampled_rows=part.rows, missing=found, route=route
                )
            columns = (part.take(label, sampler.positions(rate)) for label in self.request.columns)
            missing = reduce(np.logical_or, map(is_missing, columns))
        found = int(np.count_nonzero(missing))
        return rate, NullSample(rows=part.rows, sampled_rows=len(missing), missing=found)

    def combine(self, states: Sequence[State], rng: np.random.Generator) -> State:
        """Partitions that sampled more densely than the merged table needs are thinned."""
        rows = sum(sample.rows for _, sample in states)
        rate = min(self.request.rate.at(rows), *(own for own, _ in states))
        counts = [(sample.missing, sample.sampled_rows - sample.missing) for _, sample in states]
        kept = rng.binomial(counts, [[rate / own] for own, _ in states])
        missing, present = kept.sum(axis=0).tolist()
        route = max(sample.route for _, sample in states)
        return rate, NullSample(
            rows=rows, sampled_rows=missing + present, missing=missing, route=route
        )

    def finalize(self, state: State) -> NullSample:
        return state[1]
