"""Fingerprints in SQL: group by value, then by count."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal

from ...estimators.errors import DataError
from ...estimators.samples import NullSample, Sample
from ..requests import Count, Nulls
from .dialects.session import Hints, Row, Session
from .dialects.tables import Kind, Table
from .statement import SAMPLE, Query, Select, Statement, count_where

_HEAD_ROWS, _FEW_VALUES = 20_000, 200
_PARSERS: dict[Kind, Callable[[str], object]] = {
    Kind.INTEGER: int,
    Kind.WIDE_INTEGER: int,
    Kind.DECIMAL: Decimal,
    Kind.FLOAT: float,
    Kind.BOOLEAN: lambda text: text == "true",
    Kind.DATE: date.fromisoformat,
    Kind.TIMESTAMP: datetime.fromisoformat,
    Kind.BINARY: bytes.fromhex,
}


def count_query(statement: Statement, request: Count, rate: float, *, sort: bool = False) -> Query:
    """The database spills what does not fit, so the values are never thinned.

    With `sort` it groups by sorting, which beats hashing on short keys that fit in memory.
    """
    session = statement.session
    fields = [statement.table.fields[str(label)] for label in request.columns]
    value = session.value if request.top or rate >= 1 else session.key
    columns = [statement.column(value(field)) for field in fields]
    key, absent = ", ".join(columns), is_missing(session, columns)
    drawn = f"{SAMPLE} WHERE {statement.drawn(rate)}"
    if sort:
        drawn = f"(SELECT {key} FROM {drawn} ORDER BY {key}) s"
    groups = f"(SELECT {key}, count(*) AS times FROM {drawn} GROUP BY {key}) g"
    selects = [Select(f"{groups} GROUP BY times, {absent}", ("times", absent, "count(*)"))]
    if request.top:
        kept = f"WHERE {absent} = 0" if request.dropna else ""
        best = f"(SELECT * FROM {groups} {kept} ORDER BY times DESC, {key} LIMIT {request.top}) b"
        selects.append(Select(best, ("times",), text=session.text(key, fields[0].kind)))

    def read(found: Sequence[Sequence[Row]], rows: int | None) -> Sample:
        counts: Counter[int] = Counter()
        sampled_rows = missing_rows = 0
        for times, missing, values, _ in found[0]:
            sampled_rows += times * values
            missing_rows += times * values * missing
            if not (missing and request.dropna):
                counts[times] += values
        top = [(_parse(text, fields[0].kind), n) for part in found[1:] for n, text in part]
        return Sample(
            counts=dict(sorted(counts.items())),
            rows=table_rows(rows, sampled_rows, rate),
            sampled_rows=sampled_rows,
            missing=missing_rows,
            dropna=request.dropna,
            hashed=any(value(field) != session.value(field) for field in fields),
            top=tuple(sorted(top, key=lambda pair: -pair[1])),
        )

    return Query(selects, read)


def has_few_values(session: Session, table: Table, request: Count) -> bool:
    """A guess from the first rows. It only chooses between a sample and an exact count."""
    values = (session.value(table.fields[str(label)]) for label in request.columns)
    key = ", ".join(f"{value} AS c{i}" for i, value in enumerate(values))
    head = f"SELECT {key} FROM {session.source(table)} LIMIT {_HEAD_ROWS}"
    try:
        sql = f"SELECT count(*) FROM (SELECT DISTINCT * FROM ({head}) h) d"
        return bool(session.attempt(sql, Hints())[0][0] <= _FEW_VALUES)
    except DataError:
        return False


def null_query(statement: Statement, request: Nulls, rate: float) -> Query:
    fields = [statement.table.fields[str(label)] for label in request.columns]
    absent = is_missing(
        statement.session, [statement.column(statement.session.value(field)) for field in fields]
    )
    drawn = statement.drawn(rate)

    def read(found: Sequence[Sequence[Row]], rows: int | None) -> NullSample:
        [[(size, missing, _)]] = found
        return NullSample(rows=table_rows(rows, size, rate), sampled_rows=size, missing=missing)

    counts = (count_where(drawn), count_where(f"{drawn} AND {absent} = 1"))
    return Query([Select(SAMPLE, counts)], read)


def is_missing(session: Session, columns: Sequence[str]) -> str:
    """1 where a part of the key is missing, else 0."""
    return f"CASE WHEN {' OR '.join(map(session.is_null, columns))} THEN 1 ELSE 0 END"


def table_rows(counted: int | None, sampled_rows: int, rate: float) -> int:
    """Without snapshots, as in MyISAM, a table may have grown since it was counted."""
    return sampled_rows if rate >= 1 or counted is None else max(counted, sampled_rows)


def _parse(text: object, kind: Kind) -> object:
    """A value that Python cannot hold, such as the date 'infinity', stays text."""
    if isinstance(text, str) and kind in _PARSERS:
        try:
            return _PARSERS[kind](text)
        except (ValueError, ArithmeticError):
            pass
    return text
