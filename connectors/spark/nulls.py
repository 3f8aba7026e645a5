"""Missing rows: one aggregate, with no hash and no shuffle by value."""

from collections.abc import Sequence

from ...estimators.samples import NullSample
from ..requests import Nulls
from .engine import aggregate
from .running import collect
from .sample import Table, below


def nulls(table: Table, requests: Sequence[Nulls]) -> list[NullSample]:
    chances, totals = [table.chance(request) for request in requests], {"n": "count(1)"}
    for i, (request, chance) in enumerate(zip(requests, chances, strict=True)):
        missing = " OR ".join(table.fields[label].missing for label in request.columns)
        totals[f"d{i}"] = f"count_if({below('u', chance)})"
        totals[f"m{i}"] = f"count_if({below('u', chance)} AND ({missing}))"
    [(seen, *counts)] = collect(aggregate(table.drawn(chances), [], **totals))
    return [
        NullSample(rows=table.size(chance, drawn, seen - drawn), sampled_rows=drawn, missing=absent)
        for chance, drawn, absent in zip(chances, counts[::2], counts[1::2], strict=True)
    ]
