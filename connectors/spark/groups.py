"""A summary for each group, from one query whose result has one row for each."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from ...estimators.errors import DataError
from ...estimators.samples import GroupSamples, NullSample, Sample
from ..base import handler
from ..groups import by_key
from ..requests import MOST_GROUPS, Count, Grouped, Nulls, Request, Sum
from .engine import Frame, aggregate
from .running import collect
from .sample import Table
from .sums import certain_sample, certain_totals
from .values import MISSING, Field, Key

Summarised = tuple[Frame, dict[str, str], Callable[[Any], NullSample | DataError]]
"""Rows with the group's columns, the aggregates over them, and the reader of a group's row."""


def groups(table: Table, requests: Sequence[Grouped]) -> list[GroupSamples | DataError]:
    [request] = requests
    fields = [table.fields[label] for label in request.by]
    # Spark's own grouping joins 0.0 and -0.0, and follows collations.
    names = {f"b{i}": f"IF({field.missing}, NULL, {field.sql})" for i, field in enumerate(fields)}
    frame = table.frame.selectExpr("*", *(f"{sql} AS {name}" for name, sql in names.items()))
    summarise = handler(_SUMMARIES, request.each, "a group")
    frame, totals, read = summarise(table, frame, list(names), request.each)
    slots = [Field(name, field.type) for name, field in zip(names, fields, strict=True)]
    found = aggregate(frame, list(names), **totals).limit(MOST_GROUPS + 1)
    rows = collect(found.selectExpr(*(f"{s.portable()} AS {s.sql}" for s in slots), *totals))
    try:
        return [by_key(request, ((_key(row, slots), _raised(read(row))) for row in rows))]
    except DataError as error:
        return [error]


def _key(row: Any, slots: Sequence[Field]) -> list[Any]:
    return [None if row[slot.sql] is None else slot.restore(row[slot.sql]) for slot in slots]


def _raised(found: NullSample | DataError) -> NullSample:
    if isinstance(found, DataError):
        raise found
    return found


def _counts(table: Table, frame: Frame, names: list[str], request: Count) -> Summarised:
    key = Key.of([table.fields[label] for label in request.columns], request.dropna)
    parts = {"h": key.hash, **key.groups}
    frame = frame.selectExpr(*names, *(f"{sql} AS {name}" for name, sql in parts.items()))
    values = aggregate(frame, [*names, *parts], times="count(1)")
    absent = "m" if "m" in parts else f"h = {MISSING}"
    classes = values.selectExpr(*names, "times", f"{absent} AS absent")

    def read(row: Any) -> Sample:
        counts: Counter[int] = Counter()
        for times, absent, n in row.classes:
            counts[times] += 0 if absent and request.dropna else n
        rows = sum(times * n for times, _, n in row.classes)
        missing = sum(times * n for times, absent, n in row.classes if absent)
        return Sample(
            counts=dict(+counts),
            rows=rows,
            sampled_rows=rows,
            missing=missing,
            dropna=request.dropna,
        )

    frame = aggregate(classes, [*names, "times", "absent"], n="count(1)")
    return frame, {"classes": "collect_list(struct(times, absent, n))"}, read


def _nulls(table: Table, frame: Frame, names: list[str], request: Nulls) -> Summarised:
    missing = " OR ".join(table.fields[label].missing for label in request.columns)
    totals = {"n": "count(1)", "missing": f"count_if({missing})"}
    return (
        frame,
        totals,
        lambda row: NullSample(rows=row.n, sampled_rows=row.n, missing=row.missing),
    )


def _sums(table: Table, frame: Frame, names: list[str], request: Sum) -> Summarised:
    entry, totals = certain_totals(table, request)
    frame = frame.selectExpr(*names, *(f"{sql} AS {name}" for name, sql in entry.items()))
    return frame, totals, lambda row: certain_sample(table, request, row)


_SUMMARIES: dict[type[Request], Callable[..., Summarised]] = {
    Count: _counts,
    Nulls: _nulls,
    Sum: _sums,
}
