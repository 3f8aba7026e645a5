"""A database, and the read-only transaction that a thread has open on it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from ...estimators.errors import OptionError, SourceError
from ...estimators.options import check_number
from ..passwords import show
from .dialects import dialect_of
from .dialects.relations import Relation, suggest
from .dialects.session import Session, explain
from .urls import open_engine, parse_url

Source = str | sa.URL | sa.Engine

TIMEOUT = 3600.0
"""Seconds that a statement may take, unless the caller says otherwise."""
_LOOKUPS = 10
_LONGEST_TIMEOUT = 2_000_000


class Database:
    def __init__(self, source: Source, timeout: float | None = TIMEOUT) -> None:
        if not isinstance(source, Source):
            raise OptionError(
                f"a database is a URL or a SQLAlchemy Engine, not a {type(source).__name__}"
            )
        url = source.url if isinstance(source, sa.Engine) else parse_url(source)
        self.dialect = dialect_of(url)
        if timeout is not None:
            timeout = check_number("timeout", timeout, 0, _LONGEST_TIMEOUT, "(]")
        self.timeout = timeout
        self.engine = source if isinstance(source, sa.Engine) else open_engine(url, read_only=True)
        self.url, self.shown = url, show(url)
        self._thread = threading.local()

    @contextmanager
    def session(self) -> Iterator[Session]:
        """A new transaction, or the one that this thread is already in."""
        if (session := getattr(self._thread, "session", None)) is not None:
            yield session
            return
        connection = self._connect()
        session = self._thread.session = self.dialect(connection, self.url, self.timeout)
        try:
            session.begin()
            yield session
        finally:
            self._thread.session = None
            session.close()

    def is_same(self, other: "Database") -> bool:
        """Two engines of one in-memory URL are two databases."""
        stored = self.url.database and ":memory:" not in self.url.database
        return self.engine is other.engine or bool(stored and self.url == other.url)

    def find(self, schema: str | None, name: str | None) -> Relation:
        """Look a table up. Without a schema, `name` may also be ``schema.table``."""
        with self.session() as session:
            if name is None:
                hint = suggest(None, session.tables())
                raise OptionError(f"name a table of {self.shown} with `table`; {hint}")
            for _ in range(_LOOKUPS):
                if session.hold(table := self._describe(session, schema, name)):
                    return table
            raise SourceError(f"{name!r} was replaced {_LOOKUPS} times while we waited; run again")

    def _describe(self, session: Session, schema: str | None, name: str) -> Relation:
        table, bare = session.describe(schema, name), name
        if table is None and schema is None and all(parts := name.rpartition(".")):
            table, bare = session.describe(parts[0], parts[2]), parts[2]
        if table is None:
            full = name if schema is None else f"{schema}.{name}"
            hint = suggest(bare, session.tables())
            raise SourceError(f"no table or view {full!r} in {self.shown}; {hint}")
        return table

    def _connect(self) -> sa.Connection:
        try:
            return self.engine.connect()
        except (sa.exc.SQLAlchemyError, TypeError, ValueError) as error:
            reason = explain(error, self.url)
        # Raised out here, so that no frame of the driver, which holds the password, is attached.
        raise SourceError(f"cannot connect to {self.shown}: {reason}")
