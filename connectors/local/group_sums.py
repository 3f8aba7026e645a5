"""Exact totals for each group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from ...estimators.samples import Ints, NullSample, Number, SumSample
from .families import to_arrow
from .numbers import add, as_floats, exact_total
from .part import Mask, Values, take_values


@dataclass(frozen=True, eq=False)
class GroupTotals:
    totals: list[Number]
    infinities: Ints
    """Positive and negative ones, for each group."""

    size = 0

    @classmethod
    def of(cls, values: Values, codes: Ints, groups: int) -> tuple["GroupTotals", Mask]:
        """One part's totals, and its missing rows."""
        floats = as_floats(values)
        finite = np.isfinite(floats)
        signs = [np.bincount(codes[floats == end], minlength=groups) for end in (np.inf, -np.inf)]
        kept = np.flatnonzero(finite)
        return cls(
            _totals(take_values(values, kept), codes[kept], groups), np.stack(signs, 1)
        ), np.isnan(floats)

    @classmethod
    def merge(cls, states: Sequence[tuple["GroupTotals", Ints]], groups: int) -> "GroupTotals":
        terms: list[list[Number]] = [[] for _ in range(groups)]
        infinities = np.zeros((groups, 2), np.int64)
        for state, places in states:
            infinities[places] += state.infinities
            for total, place in zip(state.totals, places.tolist(), strict=True):
                terms[place].append(total)
        return cls(list(map(add, terms)), infinities)

    def sample(self, group: int, sizes: NullSample) -> SumSample:
        above, under = self.infinities[group].tolist()
        return SumSample(
            **vars(sizes),
            certain=self.totals[group],
            positive_infinities=above,
            negative_infinities=under,
        )


def _totals(values: Values, codes: Ints, groups: int) -> list[Any]:
    if isinstance(values, np.ndarray) and values.dtype == object:
        order = np.argsort(codes, kind="stable")
        split = np.split(values[order], np.cumsum(np.bincount(codes, minlength=groups))[:-1])
        return [exact_total(own, np.ones(len(own), bool)) for own in split][:groups]
    array = to_arrow(values)
    array = array.cast(array.type.value_type) if types.is_dictionary(array.type) else array
    if types.is_floating(array.type):
        return list(map(float, np.bincount(codes, np.asarray(array), groups)))
    decimal = types.is_decimal(array.type)
    if not decimal and (np.abs(floats := as_floats(array)).sum() < 2**52):
        return list(map(int, np.bincount(codes, floats, groups)))
    wide = array.cast(pa.decimal256(76, array.type.scale if decimal else 0))
    found = (
        pa.table({"code": codes, "x": wide})
        .group_by("code", use_threads=False)
        .aggregate([("x", "sum")])
    )
    totals = dict(zip(found["code"].to_pylist(), found["x_sum"].to_pylist(), strict=True))
    return [
        totals.get(group, 0) if decimal else int(totals.get(group, 0)) for group in range(groups)
    ]
