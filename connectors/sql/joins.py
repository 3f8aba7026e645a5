"""Two tables: joined inside the database if both are there, and otherwise by a sample's keys."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ...estimators.samples import JoinSample, KeySample
from ..expressions.literals import literal_of
from ..expressions.tree import TEXTS, Family
from ..key_values import key_sample, wanted_keys
from ..requests import Join, Keys
from .counts import is_missing, table_rows
from .dialects.session import Row, Session
from .dialects.tables import Field, Table
from .statement import SAMPLE, Statement
from .views import family_of

_KEYS_PER_STATEMENT = 50_000


def key_query(statement: Statement, request: Keys, rate: float) -> KeySample:
    session, table = statement.session, statement.table
    fields = [table.fields[str(label)] for label in request.columns]
    families = [family_of(session, field) for field in fields]
    names = [
        statement.column(_by_value(session, *pair)) for pair in zip(fields, families, strict=True)
    ]
    # Bytes keep apart the texts that a collation would join.
    apart = [
        session.spelling.step("equal text", n)
        for n, f in zip(names, families, strict=True)
        if f in TEXTS
    ]
    select = f"SELECT {', '.join(names)}, count(*) FROM {SAMPLE}"
    grouping = f"GROUP BY {', '.join([*names, *apart])}"
    found: dict[tuple[Any, ...], Row] = {}
    for where in (
        [""] if request.among is None else _filters(session, request.among, names, families)
    ):
        # Composite keys of two batches may bring the same row, which counts once.
        found |= {_identity(row): row for row in statement.fetch(f"{select} {where} {grouping}")}
    rows = [[*map(_restored, row, families), row[-1]] for row in found.values()]
    return key_sample(rows, len(fields), statement.rows if rate < 1 else None)


def join(statement: Statement, request: Join, other: Table) -> JoinSample:
    """Both sides are counted by key first, so the join's own rows are never made."""
    session = statement.session
    ours = [
        statement.column(session.value(statement.table.fields[str(c)])) for c in request.columns
    ]
    theirs = [session.value(other.fields[str(label)]) for label in request.other_columns]
    listed = ", ".join(f"{value} AS k{i}" for i, value in enumerate(theirs))
    keys = ", ".join(f"k{i}" for i in range(len(theirs)))
    left = f"SELECT {', '.join(ours)}, count(*) AS times FROM {SAMPLE} GROUP BY {', '.join(ours)}"
    rows = f"(SELECT {listed} FROM {session.source(other)}) o"
    right = f"SELECT {keys}, count(*) AS n FROM {rows} GROUP BY {keys}"
    equal = " AND ".join(f"{name} = k{i}" for i, name in enumerate(ours))
    matches = f"CASE WHEN {is_missing(session, ours)} = 1 THEN -1 ELSE coalesce(n, 0) END"
    joined = f"SELECT {matches} AS m, times FROM ({left}) a LEFT JOIN ({right}) b ON {equal}"
    counted = statement.fetch(f"SELECT m, sum(times) FROM ({joined}) j GROUP BY m")
    found = Counter({int(m): int(times) for m, times in counted})
    drawn = found.total()
    return JoinSample(
        rows=table_rows(statement.rows, drawn, statement.rate),
        sampled_rows=drawn,
        missing=found.pop(-1, 0),
        matches=found,
    )


def _by_value(session: Session, field: Field, family: Family) -> str:
    """In a form that every driver hands back whole."""
    step = {Family.SINGLE: "double", Family.INSTANT: "utc", Family.OTHER: "text"}.get(family)
    return session.spelling.step(step, session.value(field)) if step else session.value(field)


def _restored(value: Any, family: Family) -> Any:
    if family is Family.INSTANT and value is not None:
        return value.replace(tzinfo=dt.UTC)
    return bytes(value) if isinstance(value, memoryview) else value


def _identity(row: Row) -> tuple[Any, ...]:
    return tuple(repr(value) if isinstance(value, list | dict) else value for value in row[:-1])


def _filters(
    session: Session, sample: KeySample, names: Sequence[str], families: Sequence[Family]
) -> Iterator[str]:
    """Each column is tested alone, which may let more keys through, but needs no row values."""
    keys = wanted_keys(sample, families)
    for start in range(0, len(keys), _KEYS_PER_STATEMENT):
        columns = zip(*keys[start : start + _KEYS_PER_STATEMENT], strict=True)
        tests = (
            f"{name} IN ({', '.join(_literal(session, value) for value in dict.fromkeys(values))})"
            for name, values in zip(names, columns, strict=True)
        )
        yield f"WHERE {' AND '.join(tests)}"


def _literal(session: Session, value: Any) -> str:
    if isinstance(value, dt.datetime):
        value = value.replace(tzinfo=None)
    elif isinstance(value, float) and abs(value) == math.inf:
        return f"{'-' * (value < 0)}{session.real(session.infinity or 'NULL')}"
    literal = literal_of(value)
    if literal.family is Family.OTHER:
        literal = literal_of(str(value))
    unwritable = literal.family is Family.TEXT and "\0" in literal.value
    return "NULL" if unwritable else session.spelling.literal(literal)
