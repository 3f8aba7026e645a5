"""Reads a table's rows through a cursor, so that only a few batches are held at a time."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial

from ..expressions.tree import TIMES, Family, Node
from ..local.fetched import ColumnsPart, Loaders
from ..local.hashing.keys import as_objects
from ..local.retyping import plain
from ..plan import Label
from .dialects.relations import Field
from .dialects.session import EmbeddedSession, Row, Session
from .rows import Columns

_CELLS_PER_BATCH = 2**17


def fetch(
    table: Columns, where: Node | None, labels: Sequence[Label], rate: float, seed: int
) -> Loaders:
    """Times may come as text, which keeps the nanoseconds that Python would drop."""
    session, names = table.session, [f"c{i}" for i in range(len(labels))]
    values = [
        f"{_value(session, table.field(c))} AS {n}" for c, n in zip(labels, names, strict=True)
    ]
    values += [f"{session.place(table.relation)} AS place"] * (rate < 1)
    sql = f"SELECT {', '.join(values)} FROM {table.source(where)}"
    if rate < 1:
        drawn = f"{session.uniform(seed, 1)} < {session.real(rate)}"
        sql = f"SELECT {', '.join(names)} FROM ({sql} {session.fence}) r WHERE {drawn}"
    for rows in _batches(session, sql, max(_CELLS_PER_BATCH // len(labels), 1)):
        yield partial(_part, labels, rows)


def _value(session: Session, field: Field) -> str:
    if field.family is Family.SINGLE:
        # The server would round it to a few digits.
        return session.real(session.value(field))
    value = session.value(field) if field.family in TIMES else session.operand(field)
    return session.portable(value, field.family, texts=field.declared is Family.TEXT)


def _batches(session: Session, sql: str, size: int) -> Iterator[Sequence[Row]]:
    with session._translating(blame=True):
        if isinstance(session, EmbeddedSession):
            # Closing DuckDB's cursor would close its connection.
            cursor = session.driver.execute(sql)
            yield from iter(partial(cursor.fetchmany, size), [])
            return
        options = {"no_parameters": True, "stream_results": True}
        with closing(session.connection.exec_driver_sql(sql, None, options)) as result:
            yield from result.partitions(size)


def _part(labels: Sequence[Label], rows: Sequence[Row]) -> ColumnsPart:
    columns = (plain(as_objects(values)) for values in zip(*rows, strict=True))
    return ColumnsPart(dict(zip(labels, columns, strict=True)))
