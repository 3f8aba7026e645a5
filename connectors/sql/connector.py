"""The connector for a table or view."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from dataclasses import replace
from typing import TypeVar

from ...estimators.errors import ColumnError, DataError, OptionError
from ...estimators.samples import JoinSample
from ..base import (
    BlockResult,
    Capabilities,
    Column,
    Connector,
    Result,
    choose_blocks,
    handler,
    progress,
)
from ..expressions.tree import View
from ..local.naming import naming
from ..requests import (
    EVERY_ROW,
    Count,
    Draws,
    Extremes,
    Grouped,
    Join,
    Keys,
    Label,
    Nulls,
    Request,
    Sum,
)
from .blocks import BlockScan, Layout
from .counts import count_query, has_few_values, null_query
from .database import TIMEOUT, Database, Source
from .dialects.session import Session
from .dialects.tables import Kind, Table
from .draws import summarise
from .extremes import extremes_query
from .groups import group_query
from .joins import join, key_query
from .statement import Query, Statement
from .sums import sum_query
from .views import apply_view, column_of, family_of

T = TypeVar("T")

REQUESTS_PER_STATEMENT = 96
LARGEST_COPY = 1_000_000
"""Rows. Requests for all of a larger table read it one by one, and make no copy to share."""
SMALL_PAGES = 2048
"""A table of so few pages is counted even when blocks are sampled."""
RATE_SLACK = 1.05
"""How far a rate that rests on a guessed size may fall short."""

_SHORT_KEYS = (Kind.INTEGER, Kind.FLOAT, Kind.DATE, Kind.TIMESTAMP, Kind.TEXT)

# A handler gives a branch for the shared statement, or runs its own and gives the result.
_BY_ROWS: dict[type[Request], Callable[..., Query | Result]] = {
    Count: count_query,
    Nulls: null_query,
    Sum: sum_query,
    Draws: summarise,
    Grouped: group_query,
    Keys: key_query,
    Extremes: extremes_query,
}
_BY_BLOCKS: dict[type[Request], Callable[..., BlockResult]] = {
    Count: BlockScan.count,
    Sum: BlockScan.total,
}


class SqlConnector(Connector):
    """A table or view of PostgreSQL, MySQL, MariaDB, SQLite or DuckDB.

    Args:
        source: A SQLAlchemy URL or Engine.
        table: Its name, unquoted. Without `schema` it may be ``schema.table``.
        timeout: Seconds that one statement may take, or None for the server's own limit.
    """

    def __init__(
        self,
        source: Source,
        table: str | None,
        *,
        schema: str | None = None,
        timeout: float | None = TIMEOUT,
    ) -> None:
        for option, name in (("table", table), ("schema", schema)):
            if name is not None and not (isinstance(name, str) and name and "\0" not in name):
                raise OptionError(f"{option} must be a name, not {name!r}")
        self.database = Database(source, timeout)
        self.capabilities = Capabilities(nulls=True, blocks=self.database.dialect.has_pages)
        self._schema, self._name, self._view = schema, table, View()
        if table is None:
            self.database.find(schema, table)

    def __repr__(self) -> str:
        return f"SqlConnector({self.database.shown!r}, {self._name!r})"

    def snapshot(self) -> AbstractContextManager[object]:
        return self.database.session()

    def columns(self) -> list[Column]:
        with self._open() as (session, table):
            own = [field for field in table.fields.values() if field.sql is None]
            return _once(session, "columns", lambda: [column_of(session, table, f) for f in own])

    def view(self, view: View) -> Connector:
        other = copy(self)
        other._view = self._view.then(view)
        other.capabilities = replace(self.capabilities, blocks=False)
        return other

    def join(self, request: Join, seed: int) -> JoinSample | None:
        other = request.other
        if not (isinstance(other, SqlConnector) and self.database.is_same(other.database)):
            return None
        # Through this connection, so that both tables are of one snapshot.
        with self._open([request]) as (session, table), naming(*request.labels):
            theirs = apply_view(
                session, self.database.find(other._schema, other._name), other._view
            )
            for a, b in zip(request.columns, request.other_columns, strict=True):
                if family_of(session, table.fields[str(a)]) is not family_of(
                    session, theirs.fields[str(b)]
                ):
                    # The database would round, or refuse.
                    return None
            # All of the other table is counted by key, so all of this one costs about as much.
            rate = EVERY_ROW if request.routed and request.counts else request.rate
            rows = None if rate == EVERY_ROW else self._count(session, table)
            return join(Statement(session, table, rate.at(rows or 0), seed, rows), request, theirs)

    def rows(self) -> int | None:
        with self._open() as (session, table):
            layout = self._layout(session, table)
            if layout is not None and layout.pages <= SMALL_PAGES:
                return self._count(session, table)
            counted: int | None = session.known.get(f"rows {table.where}")
            return counted

    def whole(self, request: Request) -> Connector | None:
        if not (isinstance(request, Count) and self.database.dialect.hashes_groups):
            return None
        with self._open([request]) as (session, table):
            # A view may do all its work before it gives a first row.
            few = table.addressed and _once(
                session,
                f"few {request.columns} {table.where}",
                lambda: has_few_values(session, table, request),
            )
        return self if few else None

    def most_values(self, label: Label) -> int | None:
        with self._open() as (_, table):
            return table.fields[str(label)].most

    def blocks(self) -> int | None:
        with self._open() as (session, table):
            layout = self._layout(session, table)
            return None if layout is None else layout.blocks

    def scan_blocks(self, request: Count | Sum, read: int, seed: int) -> BlockResult:
        with self._open([request]) as (session, table), naming(*request.labels):
            layout = self._layout(session, table)
            assert layout is not None, "ask `blocks` first"
            chosen = choose_blocks(layout.blocks, read, seed)
            scan = BlockScan(session, table, layout, chosen, self.rows())
            return handler(_BY_BLOCKS, request, "a sample of blocks")(scan, request)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        results: dict[Request, Result | DataError] = {}
        with self._open(requests) as (session, table):
            batches = self._batches(session, table, list(dict.fromkeys(requests)))
            for done, batch in enumerate(batches):
                progress.get()(done, len(batches))
                results.update(zip(batch, self._answer(session, table, batch, seed), strict=True))
            progress.get()(len(batches), len(batches))
        return [results[request] for request in requests]

    def _batches(
        self, session: Session, table: Table, requests: list[Request]
    ) -> list[list[Request]]:
        """The requests that each statement answers."""
        shared = [r for r in requests if r.uniform_rate and type(r) in (Count, Nulls, Sum)]
        groups = [shared]
        if len(shared) > 1 and (rows := self._count(session, table)) > LARGEST_COPY:
            nulls: list[Request] = [r for r in shared if r.share(rows) == 1 and type(r) is Nulls]
            groups = [[request for request in shared if request.share(rows) < 1], nulls]
        size = REQUESTS_PER_STATEMENT
        batches = [group[i : i + size] for group in groups for i in range(0, len(group), size)]
        batched = {request for group in groups for request in group}
        return batches + [[request] for request in requests if request not in batched]

    def _answer(
        self, session: Session, table: Table, batch: list[Request], seed: int
    ) -> list[Result | DataError]:
        """If the statement fails, halve the batch until the column to blame is alone."""
        try:
            if len(batch) > 1:
                return self._run(session, table, batch, seed)
            with naming(*batch[0].labels):
                return self._run(session, table, batch, seed)
        except DataError as error:
            if len(batch) == 1:
                return [error]
        halves = batch[: len(batch) // 2], batch[len(batch) // 2 :]
        return [result for half in halves for result in self._answer(session, table, half, seed)]

    def _run(
        self, session: Session, table: Table, batch: list[Request], seed: int
    ) -> list[Result | DataError]:
        alone = len(batch) == 1 and self._sample_while_counting(session, table, batch[0], seed)
        if alone:
            return [alone]
        whole = all(request.share(2**63) >= 1 for request in batch)
        rows = None if whole else self._count(session, table)
        statement = Statement(session, table, max(r.share(rows or 0) for r in batch), seed, rows)
        queries = [
            handler(_BY_ROWS, r, "a database")(statement, r, r.share(rows or 0)) for r in batch
        ]
        return statement.answer(queries, rows)

    def _sample_while_counting(
        self, session: Session, table: Table, request: Request, seed: int
    ) -> Result | None:
        """Where a rough size settles the rate, the sample need not wait for the exact one."""
        layout = self._layout(session, table)
        if layout is None or layout.pages <= SMALL_PAGES or f"rows {table.where}" in session.known:
            return None
        if type(request) is not Count or request.top:
            return None
        guess = session.guess_rows(table, layout.pages)
        rate = request.rate.at(guess)
        if rate >= 1 or request.rate.at(guess * 4 // 5) > rate * RATE_SLACK:
            return None
        short = all(table.fields[str(label)].kind in _SHORT_KEYS for label in request.columns)
        statement = Statement(session, table, rate, seed)
        query = count_query(statement, request, rate, sort=short and guess * rate <= LARGEST_COPY)
        result, rows = statement.answer_and_count(query)
        session.known[f"rows {table.where}"] = rows
        return result if request.rate.at(rows) <= rate * RATE_SLACK else None

    @contextmanager
    def _open(self, requests: Sequence[Request] = ()) -> Iterator[tuple[Session, Table]]:
        with self.database.session() as session:
            table = _once(session, "table", lambda: self.database.find(self._schema, self._name))
            table = apply_view(session, table, self._view)
            for request in requests:
                for label in request.labels:
                    if label not in table.fields:
                        raise ColumnError(f"column {label!r} is no longer in {self._name!r}")
            yield session, table

    def _count(self, session: Session, table: Table) -> int:
        sql = f"SELECT count(*) FROM {session.source(table)}"
        return _once(session, f"rows {table.where}", lambda: int(session.fetch(sql)[0][0]))

    def _layout(self, session: Session, table: Table) -> Layout | None:
        pages = _once(session, "pages", lambda: session.pages(table))
        return None if pages is None or table.where else Layout(pages)


def _once(session: Session, fact: str, find: Callable[[], T]) -> T:
    if fact not in session.known:
        session.known[fact] = find()
    value: T = session.known[fact]
    return value
