"""The reduction behind null ratios, which hashes nothing."""

from collections.abc import Sequence
from decimal import Decimal
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.samples import NullSample
from ..requests import Nulls
from .hashing import MISSING_TYPES
from .part import Coded, Mask, Values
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
        return rate, NullSample(rows=rows, sampled_rows=missing + present, missing=missing)

    def finalize(self, state: State) -> NullSample:
        return state[1]


def is_missing(values: Values) -> Mask:
    if isinstance(values, Coded):
        return np.append(is_missing(values.dictionary), True)[values.codes]
    if isinstance(values, np.ndarray):
        if values.dtype == object:
            return np.fromiter(map(_is_missing_object, values), bool, len(values))
        return np.asarray(values != values)
    if isinstance(values, pa.ChunkedArray):
        return np.concatenate([np.zeros(0, bool), *map(is_missing, values.chunks)])
    if isinstance(values.type, pa.BaseExtensionType):
        return is_missing(values.storage)
    if pa.types.is_run_end_encoded(values.type):
        return is_missing(pc.run_end_decode(values))
    if pa.types.is_dictionary(values.type):
        codes = np.asarray(values.indices.cast(pa.int64()).fill_null(-1))
        return is_missing(Coded(codes, values.dictionary))
    if pa.types.is_floating(values.type):
        return is_missing(values.to_numpy(zero_copy_only=False))
    return np.asarray(values.is_null().to_numpy(zero_copy_only=False))


def _is_missing_object(value: object) -> bool:
    if isinstance(value, Decimal):
        return value.is_nan()
    if isinstance(value, float | complex | np.generic):
        return bool(value != value) and not isinstance(value, np.void)
    return type(value).__name__ in MISSING_TYPES
