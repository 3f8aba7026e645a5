"""SQLite."""

import math
import random
import re
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, ClassVar, NoReturn
from uuid import UUID
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from sqlalchemy.dialects.sqlite.base import SQLiteDialect

from ....estimators.errors import DataError
from ...base import derive_seed
from ...expressions.casts import BAD_CAST, Target, cast_value, round_value
from ...expressions.intervals import add_months
from ...expressions.patterns import regex_matcher
from ...expressions.sql import Spelling
from ...expressions.times import EPOCH
from ...expressions.tree import NUMBERS, Family
from .relations import Field, Name, Relation, Types
from .session import LOCK_SECONDS, Connect, EmbeddedSession, Hints, Row

_STEPS_BETWEEN_CHECKS = 10_000
_TRUTHS = {"t": 1, "true": 1, "f": 0, "false": 0}


class SQLiteSession(EmbeddedSession):
    schemes = ("sqlite",)
    drivername = "sqlite"
    write_lock = ("BEGIN IMMEDIATE",)
    names = SQLiteDialect(paramstyle="named")
    infinity = "9e999"
    fence = "LIMIT -1 OFFSET 0"

    # Times are text here, so each is brought to one form that sorts.
    spelling = Spelling(
        {
            **{name: f"dfestimate_{name}({{0}})" for name in ("lower", "upper", "timestamp")},
            **dict.fromkeys(("equal text", "ordered text"), "({0} COLLATE BINARY)"),
            "regex": "dfestimate_regex({0}, {1})",
            "local": "dfestimate_local({0}, {1})",
            "epoch": "(datetime(CAST({0} AS INTEGER), 'unixepoch') || '.000000')",
            "clocked": "(instr({0}, ':') > 0)",
            "respell": "iif(instr({0}, ':'), dfestimate_respell({0}, {1}, {2}), {0})",
            "like": "({0} GLOB {1})",
            "year": "CAST(substr({0}, 1, 4) AS INTEGER)",
            "month": "CAST(substr({0}, 6, 2) AS INTEGER)",
            "day": "CAST(substr({0}, 9, 2) AS INTEGER)",
            "hour": "CAST(substr({0}, 12, 2) AS INTEGER)",
            "minute": "CAST(substr({0}, 15, 2) AS INTEGER)",
            "micros": "dfestimate_micros({0})",
            "shift": "dfestimate_shift({0}, 0, {1})",
            "add months": "dfestimate_shift({0}, {1}, 0)",
            "round any": "dfestimate_round({0}, {1})",
            "cast any": "dfestimate_cast({0}, {1}, {2}, {3}, {4})",
            "date text": "substr({0}, 1, 10)",
            "date": "(substr({0}, 1, 10) || ' 00:00:00.000000')",
            "date literal": "'{0} 00:00:00.000000'",
            "timestamp literal": "'{0}'",
            "number": "CAST({0} AS NUMERIC)",
            "boolean": "({0} <> 0)",
            "double": "CAST({0} AS REAL)",
            "exact decimal": "round({0}, 10)",
            "exact integer": "dfestimate_integer({0})",
            **dict.fromkeys(("no NaN", "wide"), "{0}"),
            "zoned": "",
        },
        globs=True,
    )
    types: ClassVar[Types] = {
        "BOOL": (Family.INTEGER, Family.BOOLEAN),
        "DATE$": (Family.STAMP, Family.DATE),
        "TIMESTAMP(TZ| WITH )": (Family.STAMP, Family.INSTANT),
        "DATETIME|TIMESTAMP": (Family.STAMP, Family.TIMESTAMP),
        "JSON": (Family.OTHER, Family.NESTED),
        "[UG]UID|UNIQUEIDENTIFIER": Family.UUID,
        ".*(CHAR|CLOB|TEXT|DATE|TIME)|STRING|ENUM": Family.TEXT,
        ".*(BLOB|BINARY)": Family.BINARY,
        "(TINY|SMALL|MEDIUM|BIG|UNSIGNED BIG )?INT(?!ERVAL)": Family.INTEGER,
        ".*(REAL|FLOA|DOUB)": Family.FLOAT,
        "NUM|DEC": Family.DECIMAL,
        "(ANY)?$": Family.UNTYPED,
    }

    _query_only: int | None = None
    _deadline = math.inf

    @classmethod
    def connect_with(cls, url: sa.URL, read_only: bool) -> Connect:
        if read_only and (path := cls.existing_file(url)):
            url = url.set(database=path.as_uri()).update_query_dict({"mode": "ro", "uri": "true"})
        return url, {} if read_only else {"timeout": LOCK_SECONDS}

    def begin(self) -> None:
        # Unlike BEGIN, this also works inside a transaction.
        self.fetch("SAVEPOINT dfestimate")
        [[self._query_only]] = self.fetch("PRAGMA query_only")
        self.fetch("PRAGMA query_only = 1")
        for name, function in _FUNCTIONS.items():
            self.driver.create_function(f"dfestimate_{name}", -1, function, deterministic=True)
        self.driver.create_aggregate("var_pop", 1, _Variance)

    def end(self) -> None:
        if self._query_only is not None:
            self.fetch(f"PRAGMA query_only = {self._query_only}")
        if self.driver.in_transaction:
            self.fetch("RELEASE dfestimate")

    def describe(self, schema: str | None, name: str) -> Relation | None:
        for place in self._schemas():
            if schema in (None, place):
                sql = "SELECT name, type FROM pragma_table_xinfo(?, ?) WHERE hidden <> 1"
                if found := self.fetch(sql, name, place):
                    fields = {label: self.field(label, shown) for label, shown in found}
                    return Relation((place, name), fields)
        return None

    def tables(self) -> list[Name]:
        wanted = "type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name"
        return [
            (place, name)
            for place in self._schemas()
            for [name] in self.fetch(
                f"SELECT name FROM {self.quote(place)}.sqlite_master WHERE {wanted}"
            )
        ]

    def _schemas(self) -> list[str]:
        """In the order in which SQLite looks for a table."""
        names = [name for _, name, _ in self.fetch("PRAGMA database_list")]
        return sorted(names, key=lambda name: name != "temp")

    def uniform(self, seed: int, stream: int) -> str:
        # SQLite's own random() takes no seed. Each statement is built anew before it runs.
        name = f"dfestimate_random_{stream}"
        self.driver.create_function(name, 0, random.Random(derive_seed(seed, stream)).random)
        return f"{name}()"

    def portable(self, value: str, family: Family | None, texts: bool = False) -> str:
        return value

    def value(self, field: Field) -> str:
        value = super().value(field)
        return f"dfestimate_uuid({value})" if field.family is Family.UUID else value

    def operand(self, field: Field) -> str:
        """Some programs store a truth value as 't' or 'false'."""
        value = super().operand(field)
        if field.declared is not Family.BOOLEAN:
            return value
        return f"iif(typeof({value}) = 'text', dfestimate_truth({value}), {value})"

    def number(self, field: Field) -> str:
        """A column's type does not bind its values."""
        cause = "some values are text or bytes, not numbers; cast the column in a view"
        value, said = super().number(field), self.spelling.text(f"column {field.name!r}: {cause}")
        return f"iif(typeof({value}) IN ('text', 'blob'), dfestimate_refuse({said}), {value})"

    def is_infinite(self, number: str, family: Family) -> str:
        return f"{number} IN (9e999, -9e999)"

    def sums(self, field: Field) -> list[str]:
        integer = "CASE typeof({0}) WHEN 'integer' THEN {0} END"
        # Two halves, as a sum of integers fails at 64 bits.
        digits = f"sum({integer} / 1000000000) || 'e9 ' || sum({integer} % 1000000000)"
        return [digits, "sum(CASE typeof({0}) WHEN 'real' THEN {0} END)"]

    def attempt(self, sql: str, hints: Hints) -> list[Row]:
        refused: list[DataError] = []

        def refuse(cause: str) -> NoReturn:
            refused.append(DataError(cause))
            raise refused[0]

        def integer(number: Any) -> Any:
            outgrown = isinstance(number, int) and not -(2**63) <= number < 2**63
            if outgrown or (isinstance(number, float) and abs(number) >= 2**63):
                refuse("a result outgrows the 64 bits of whole numbers in SQLite")
            return number

        def rounded(number: Any, places: int) -> Any:
            if isinstance(number, int):
                return integer(round_value(number, places))
            return round_value(number, places) if isinstance(number, float) else number

        def timestamp(value: Any) -> str | None:
            with suppress(ValueError, OverflowError):
                return None if value in (None, "") else _timestamp(str(value))
            refuse("it is compared with a time, and holds values that are none in ISO 8601")

        def shift(time: str | None, months: int, microseconds: int | None) -> str | None:
            if time is None or microseconds is None:
                return None
            with suppress(ValueError, OverflowError):
                moved = add_months(datetime.fromisoformat(time), months)
                return (moved + timedelta(0, 0, microseconds)).isoformat(" ", "microseconds")
            refuse("a time falls outside the years 1 to 9999")

        def cast(value: Any, family: str, limit: str, places: str, strict: str) -> Any:
            target = Target(Family[family], int(limit), int(places))
            # A number in an untyped column is read as its text would be.
            spelt = target.family not in NUMBERS or isinstance(value, bytes)
            result = None if value is None else cast_value(str(value) if spelt else value, target)
            if result is None and value is not None and strict == "True":
                refuse(BAD_CAST)
            return float(result) if isinstance(result, Decimal) else result

        self.driver.create_function("dfestimate_round", 2, rounded)
        self.driver.create_function("dfestimate_shift", 3, shift)
        self.driver.create_function("dfestimate_cast", 5, cast)
        self.driver.create_function("dfestimate_timestamp", 1, timestamp, deterministic=True)
        self.driver.create_function("dfestimate_refuse", 1, refuse)
        self.driver.create_function("dfestimate_integer", 1, integer)
        try:
            return super().attempt(sql, hints)
        except DataError as error:
            # The driver drops a function's own exception.
            raise (*refused, error)[0] from None

    def execute(self, sql: str, parameters: tuple[object, ...]) -> list[Row]:
        self._deadline = time.monotonic() + (self.timeout or math.inf)
        self.driver.set_progress_handler(self._late, _STEPS_BETWEEN_CHECKS)
        try:
            return super().execute(sql, parameters)
        except sqlite3.OperationalError as error:
            # Ctrl-C is raised inside the handler, where it stops the statement and is lost.
            if str(error) == "interrupted" and not self._late():
                raise KeyboardInterrupt from None
            raise
        finally:
            self.driver.set_progress_handler(None, 0)

    def _late(self) -> bool:
        return time.monotonic() > self._deadline

    def blames_values(self, error: BaseException) -> bool:
        # The rest are faults of the file or the machine.
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        return code in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG)

    def timed_out(self, error: BaseException) -> bool:
        return str(error) == "interrupted"


class _Variance:
    """The var_pop of other databases, by Welford's method."""

    count, mean, m2 = 0, 0.0, 0.0

    def step(self, number: float | None) -> None:
        if number is not None:
            gap = number - self.mean
            self.count += 1
            self.mean += gap / self.count
            self.m2 += gap * (number - self.mean)

    def finalize(self) -> float:
        # SQLite would store the NaN of an overflow as NULL.
        return self.m2 / max(self.count, 1) if math.isfinite(self.m2) else math.inf


def _timestamp(text: str) -> str:
    # Python would read milliseconds since 1970 as a day in the 18th century.
    if text[:9].isdecimal() and len(text) > 8:
        raise ValueError
    moment = datetime.fromisoformat(text)
    moment = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    return moment.isoformat(" ", "microseconds")


def _local(text: str, zone: str) -> str:
    moment = datetime.fromisoformat(text).replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
    return moment.replace(tzinfo=None).isoformat(" ", "microseconds")


def _microseconds(text: str) -> int:
    return (datetime.fromisoformat(text) - EPOCH) // timedelta(microseconds=1)


def _or_null(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda value, *rest: None if value is None else function(str(value), *rest)


def _uuid(value: Any) -> Any:
    """Programs store one as bytes, or as text in either case, with or without hyphens."""
    with suppress(ValueError):
        return str(UUID(bytes=value) if isinstance(value, bytes) else UUID(str(value)))
    return value


_FUNCTIONS = {
    "lower": _or_null(str.lower),
    "upper": _or_null(str.upper),
    "truth": lambda text: _TRUTHS.get(text.lower(), text),
    "local": _or_null(_local),
    "respell": _or_null(lambda text, pattern, new: re.sub(pattern, new, text)),
    "regex": _or_null(lambda text, pattern: regex_matcher(pattern)(text)),
    "uuid": _uuid,
    "micros": _or_null(_microseconds),
}
