"""A summary for each group, from one statement over all rows."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from ...estimators.samples import GroupSamples, NullSample, Sample
from ..base import handler
from ..groups import by_key
from ..requests import MOST_GROUPS, Count, Grouped, Nulls, Request, Sum
from .counts import is_missing
from .dialects.session import Row
from .statement import SAMPLE, Statement, count_where
from .sums import Numbers, read_totals, totals_of

Found = Iterator[tuple[Row, NullSample]]


def group_query(statement: Statement, request: Grouped, rate: float) -> GroupSamples:
    session = statement.session
    fields = [statement.table.fields[str(label)] for label in request.by]
    by = ", ".join(statement.column(session.value(field)) for field in fields)
    few = f"SELECT DISTINCT {by} FROM {SAMPLE} LIMIT {MOST_GROUPS + 1}"
    # Partitions are measured only after they were listed, which has counted them.
    listed = request.partitions == len(request.by) and request.labels != request.by
    if not listed and statement.fetch(f"SELECT count(*) FROM ({few}) f")[0][0] > MOST_GROUPS:
        raise request.refusal()
    found = handler(_SUMMARIES, request.each, "a group")(statement, request.each, by, len(fields))
    return by_key(request, found)


def _counts(statement: Statement, request: Count, by: str, width: int) -> Found:
    session = statement.session
    values = [
        statement.column(session.value(statement.table.fields[str(c)])) for c in request.columns
    ]
    every = ", ".join(dict.fromkeys([*by.split(", "), *values]))
    classes_of = f"count(*) AS times, {is_missing(session, values)} AS absent"
    pairs = f"(SELECT {by}, {classes_of} FROM {SAMPLE} GROUP BY {every}) p"
    # Under a collation one group may be spelt in several ways, so a rank names it.
    rank = f"dense_rank() OVER (ORDER BY {by})"
    groups: dict[int, list[Row]] = {}
    for place, *row in statement.fetch(
        f"SELECT {rank}, times, absent, count(*), {by} FROM {pairs} GROUP BY {by}, times, absent"
    ):
        groups.setdefault(place, []).append(row)
    for classes in groups.values():
        counts: Counter[int] = Counter()
        for times, absent, n, *_ in classes:
            counts[times] += 0 if absent and request.dropna else n
        rows = sum(times * n for times, _, n, *_ in classes)
        missing = sum(times * n * absent for times, absent, n, *_ in classes)
        sizes: dict[str, Any] = {"rows": rows, "sampled_rows": rows, "missing": missing}
        yield (
            classes[0][3:],
            Sample(counts=dict(+counts), dropna=request.dropna, hashed=False, **sizes),
        )


def _nulls(statement: Statement, request: Nulls, by: str, width: int) -> Found:
    session = statement.session
    values = [
        statement.column(session.value(statement.table.fields[str(c)])) for c in request.columns
    ]
    absent = count_where(f"{is_missing(session, values)} = 1")
    for rows, missing, *key in statement.fetch(
        f"SELECT count(*), {absent}, {by} FROM {SAMPLE} GROUP BY {by}"
    ):
        yield key, NullSample(rows=rows, sampled_rows=rows, missing=missing)


def _sums(statement: Statement, request: Sum, by: str, width: int) -> Found:
    numbers = Numbers(statement, request.column)
    select = totals_of(statement.session, numbers, "1 = 1", "1 = 1")
    columns = ", ".join([by, *select.integers, *select.reals, str(select.text)])
    for row in statement.fetch(f"SELECT {columns} FROM {SAMPLE} GROUP BY {by}"):
        yield row[:width], read_totals(row[width:], numbers.field)


_SUMMARIES: dict[type[Request], Callable[..., Found]] = {Count: _counts, Nulls: _nulls, Sum: _sums}
