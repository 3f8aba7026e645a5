"""The least and greatest value: one aggregate."""

from collections.abc import Sequence
from dataclasses import replace

from ...estimators.samples import Ends
from ..requests import Extremes
from .engine import aggregate
from .running import collect
from .sample import Table


def extremes(table: Table, requests: Sequence[Extremes]) -> list[Ends]:
    fields = [table.fields[request.column] for request in requests]
    totals = {"n": "count(1)"}
    for i, field in enumerate(fields):
        totals[f"missing{i}"] = f"count_if({field.missing})"
        for end in ("min", "max"):
            sql = f"{end}(IF({field.missing}, NULL, {field.sql}))"
            totals[f"{end}{i}"] = replace(field, sql=sql).portable()
    [row] = collect(aggregate(table.frame, [], **totals))

    def end_of(place: int, end: str) -> object:
        value = row[f"{end}{place}"]
        return None if value is None else fields[place].restore(value)

    return [
        Ends(
            rows=row.n,
            sampled_rows=row.n,
            missing=row[f"missing{i}"],
            least=end_of(i, "min"),
            greatest=end_of(i, "max"),
        )
        for i in range(len(fields))
    ]
