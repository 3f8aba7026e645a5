"""One read-only transaction, and all that differs between databases."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import sqlalchemy as sa

from ....estimators.errors import DataError, SourceError
from ...expressions.casts import BAD_CAST
from ...expressions.sql import REFUSED, Spelling
from ...expressions.tree import FLOATS, Family
from ...passwords import scrub, show
from .relations import Field, Name, Relation, Types

Row = Sequence[Any]
Connect = tuple[sa.URL, dict[str, object]]
"""A URL, and the arguments for its driver."""

CONNECT_SECONDS = 15
LOCK_SECONDS = 60


class Hints(NamedTuple):
    """How a statement had best be run."""

    groupings: int = 1
    """How many share the memory."""
    ordered: bool = False
    """Read the table's rows in a repeatable order."""
    side_by_side: bool = False
    """Give each branch of the union its own process."""


class Session(ABC):
    """A subclass runs statements on one kind of database and spells its SQL."""

    schemes: ClassVar[tuple[str, ...]]
    drivername: ClassVar[str]
    """For a URL that names no driver."""
    extra: ClassVar[tuple[str, str] | None] = None
    """That driver's module, and our extra that installs it."""
    has_pages: ClassVar[bool] = False
    hashes_groups: ClassVar[bool] = False
    """Grouping all rows into a few values costs about what drawing a sample does."""
    sorts_keys: ClassVar[bool] = False
    """Sorting short keys that seldom repeat beats the hash table that its planner would choose."""
    anti_joins: ClassVar[bool] = False
    """NOT EXISTS is quick without an index."""
    write_lock: ClassVar[tuple[str, ...]] = ()
    """Statements that make a history's writers take turns. The lock ends with the connection."""
    names: ClassVar[sa.Dialect]
    """Quotes identifiers. Its parameter style must leave percent signs alone."""
    float_sum: ClassVar[str] = "sum({0})"
    """A sum of floats that rounds the same way each time."""
    infinity: ClassVar[str] = "'Infinity'"
    with_nan: ClassVar[tuple[Family, ...]] = ()
    fence: ClassVar[str] = ""
    """Ends a subquery, so that the planner neither moves nor repeats the draws made on it."""

    spelling: ClassVar[Spelling]
    types: ClassVar[Types]

    def __init__(self, connection: sa.Connection, url: sa.URL, timeout: float | None) -> None:
        self.connection, self.url, self.timeout = connection, url, timeout
        self.driver: Any = connection.connection.driver_connection
        self.known: dict[object, Any] = {}
        """What callers have learnt of this snapshot."""
        self.cancel = ""
        """The statement that stops this connection's work on the server."""

    @classmethod
    def connect_with(cls, url: sa.URL, read_only: bool) -> Connect:
        ours = url.drivername.partition("+")[2] == cls.drivername.partition("+")[2]
        limit = ours and "connect_timeout" not in url.query
        return url, {"connect_timeout": CONNECT_SECONDS} if limit else {}

    @classmethod
    def field(cls, name: str, shown: str, most: int | None = None, sql: str | None = None) -> Field:
        own = (f for pattern, f in cls.types.items() if re.match(pattern, shown, re.I | re.S))
        found = next(own, Family.OTHER)
        family, declared = found if isinstance(found, tuple) else (found, None)
        return Field(name, shown, family, declared, most, sql)

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def end(self) -> None:
        """Undo all that `begin` did, or as much as it got to."""

    @abstractmethod
    def describe(self, schema: str | None, name: str) -> Relation | None: ...

    @abstractmethod
    def tables(self) -> list[Name]: ...

    @abstractmethod
    def uniform(self, seed: int, stream: int) -> str:
        """A number in [0, 1) for each row, which may be derived from its `place`."""

    @abstractmethod
    def blames_values(self, error: BaseException) -> bool:
        """Whether a statement failed for the columns that it read, so that others may work."""

    @abstractmethod
    def timed_out(self, error: BaseException) -> bool: ...

    def hold(self, table: Relation) -> bool:
        """Keep the table as it is. False if that took a new snapshot, so look it up again."""
        # This also checks the privilege.
        self.fetch(f"SELECT 1 FROM {self.quote(*table.name)} LIMIT 0")
        return True

    def may_quote_values(self, error: BaseException) -> bool:
        return True

    def place(self, table: Relation) -> str:
        """What tells the rows of `t` apart for `uniform`."""
        return "0"

    def tablesample(self, table: Relation, rate: float, seed: int) -> str:
        """The database's own clause for a Bernoulli sample, if it has a sound one."""
        return ""

    def materialized(self, name: str, select: str) -> str:
        """A WITH clause that runs `select` once, however often it is read."""
        return f"WITH {name} AS MATERIALIZED ({select})"

    def pages(self, table: Relation) -> int | None:
        """How many pages the table has, if they can be read alone."""
        return None

    def guess_rows(self, table: Relation, pages: int) -> int:
        """The rough size of a table that has pages, from a few of them."""
        raise NotImplementedError

    def value(self, field: Field) -> str:
        """A column of `t`, with NULL for every missing value."""
        column = field.sql or f"t.{self.quote(field.name)}"
        return f"NULLIF({column}, 'NaN')" if field.family in self.with_nan else column

    def operand(self, field: Field) -> str:
        """`value`, as a predicate compares it. JSON is compared as text."""
        value = self.value(field)
        if field.family is Family.TEXT:
            return self.spelling.step("plain text", value)
        return self.spelling.step("text", value) if field.declared is Family.NESTED else value

    def members(self, table: Relation, field: Field) -> list[Field] | None:
        """The fields of a struct, each with its `sql`."""
        return None

    def digest(self, field: Field) -> str:
        """Stands for `value` in a sample, where it groups faster."""
        return self.value(field)

    def number(self, field: Field) -> str:
        field.check_numbers()
        value = self.value(field)
        return f"CAST({value} AS INTEGER)" if field.family is Family.BOOLEAN else value

    def real(self, number: str | float) -> str:
        return self.spelling.step("double", number if isinstance(number, str) else f"{number:.17e}")

    def portable(self, value: str, family: Family | None, texts: bool = False) -> str:
        """In a form that every driver can hand back. With `texts`, so is a type of its own."""
        if texts and family in (Family.OTHER, Family.NESTED, Family.UUID):
            return self.spelling.step("text", value)
        return self.spelling.step("utc", value) if family is Family.INSTANT else value

    def is_infinite(self, number: str, family: Family) -> str:
        infinite = f"{number} IN ('Infinity', '-Infinity')"
        return infinite if family in self.with_nan else "1 = 0"

    def sums(self, field: Field) -> list[str]:
        """Aggregates of {0} that add up to its total: floats, or exact terms as text."""
        if field.family in FLOATS:
            return [f"sum({self.real('{0}')})"]
        return [self.spelling.step("text", "sum({0})")]

    @classmethod
    def quote(cls, *parts: str) -> str:
        return ".".join(map(cls.names.identifier_preparer.quote_identifier, parts))

    def fetch(self, sql: str, *parameters: object) -> list[Row]:
        """Run a statement that must work."""
        with self._translating(blame=False):
            return self.execute(sql, parameters)

    def attempt(self, sql: str, hints: Hints) -> list[Row]:
        """Run a statement that reads values. If it raises DataError, the session goes on."""
        with self._translating(blame=True):
            return self.execute(sql, ())

    def execute(self, sql: str, parameters: tuple[object, ...]) -> list[Row]:
        options = {"no_parameters": not parameters, "stream_results": False}
        try:
            result = self.connection.exec_driver_sql(sql, parameters or None, options)
        except (KeyboardInterrupt, SystemExit):
            # From a second connection, as the first is no longer usable.
            if self.cancel:
                with suppress(sa.exc.SQLAlchemyError), self.connection.engine.connect() as other:
                    other.exec_driver_sql(self.cancel)
            raise
        return list(result) if result.returns_rows else []

    def close(self) -> None:
        try:
            if not self.connection.invalidated:
                self.end()
            self.connection.close()
        except (SourceError, sa.exc.SQLAlchemyError):
            # A connection that cannot be reset must not go back to its pool.
            self.connection.invalidate()
            self.connection.close()

    @contextmanager
    def _translating(self, *, blame: bool) -> Iterator[None]:
        url = self.url
        try:
            yield
        except OverflowError:
            raise DataError("it holds a value outside Python's range; cast it in a view") from None
        except (sa.exc.SQLAlchemyError, self.connection.dialect.loaded_dbapi.Error) as error:
            cause = getattr(error, "orig", None) or error
            if self.timed_out(cause):
                raise SourceError(
                    f"a statement on {show(url)} ran out of time; sample less, or raise `timeout` "
                    "and the server's own limit, of which the shorter applies"
                ) from None
            reason = explain(cause, url)
            if blame and not self.connection.invalidated and self.blames_values(cause):
                if REFUSED in reason:
                    raise DataError(BAD_CAST) from None
                # Reports hide what a DataError quotes.
                said = repr(reason) if self.may_quote_values(cause) else reason
                raise DataError(f"the database says: {said}") from None
            raise SourceError(f"cannot read {show(url)}: {reason}") from None


class EmbeddedSession(Session):
    """A database in this process, whose one connection may also hold its owner's transaction."""

    @staticmethod
    def existing_file(url: sa.URL) -> Path | None:
        """The file that the URL names, checked, as the driver would create it."""
        if (name := url.database or ":memory:").startswith((":memory:", "file:")):
            return None
        if not (path := Path(name).absolute()).is_file():
            raise SourceError(
                f"there is no database file {path}; a relative path follows three slashes in the "
                "URL, an absolute one four"
            )
        return path

    def execute(self, sql: str, parameters: tuple[object, ...]) -> list[Row]:
        # Past SQLAlchemy, which would roll that transaction back on closing.
        return list(self.driver.execute(sql, parameters).fetchall())


def explain(error: BaseException, url: sa.URL) -> str:
    """The first line of a driver's message, without secrets. The rest quotes the statement."""
    cause = getattr(error, "orig", None) or error
    numbered = len(cause.args) == 2 and isinstance(cause.args[0], int)
    text = scrub(str(cause.args[1] if numbered else cause), url).strip()
    return text.splitlines()[0] if text else "the connection is closed"
