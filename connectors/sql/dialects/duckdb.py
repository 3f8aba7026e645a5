"""DuckDB."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import ClassVar

import sqlalchemy as sa
from sqlalchemy.engine.default import DefaultDialect

from ....estimators.errors import DataError
from ...base import derive_seed
from ...expressions.intervals import DAY
from ...expressions.sql import REFUSED, Spelling
from ...expressions.tree import FLOATS, TIMES, Family
from .relations import Field, Name, Relation, Types
from .session import Connect, EmbeddedSession, Hints, Row

# A schema may be given as `schema`, `catalog` or `catalog.schema`, as in DuckDB's own SQL.
_RELATION = """
SELECT table_catalog, table_schema, table_name, table_type <> 'VIEW' AND table_catalog IN (
    SELECT database_name FROM duckdb_databases() WHERE type = 'duckdb'
)
FROM information_schema.tables
WHERE lower(table_name) = lower($2) AND CASE
    WHEN $1 IS NULL THEN in_search_path(table_catalog, table_schema)
    ELSE lower(table_catalog || '.' || table_schema) IN (
        lower($1), lower(current_database() || '.' || $1), lower($1 || '.main')
    )
END
ORDER BY table_catalog <> 'temp', table_catalog <> current_database(),
    table_schema <> current_schema()"""

_TABLES = """
SELECT if(table_catalog = current_database(), '', table_catalog || '.') || table_schema, table_name
FROM information_schema.tables ORDER BY 1, 2"""

_VALUE_ERRORS = ("Conversion", "OutOfRange", "Binder", "InvalidInput", "NotImplemented", "Type")
_SAFE_DIGITS = 26
"""A million million such decimals add up to no more than 38 digits."""


class DuckDBSession(EmbeddedSession):
    schemes = ("duckdb",)
    drivername = "duckdb"
    extra = ("duckdb_engine", "duckdb")
    names = DefaultDialect(paramstyle="named")
    float_sum = "sum({0} ORDER BY {0})"
    hashes_groups = anti_joins = True
    with_nan = FLOATS

    spelling = Spelling(
        {
            "regex": "regexp_matches({0}, {1})",
            "plain text": "(CAST({0} AS TEXT) COLLATE C)",
            "trim": "trim({0}, ' ')",
            "utc": "if(isinf({0}), {0}::TEXT::TIMESTAMP, make_timestamp(epoch_us({0})))",
            "wide": "CAST({0} AS HUGEINT)",
            # Its own cast rounds twice.
            "nearest double": "CAST(CAST({0} AS TEXT) AS DOUBLE)",
            "micros": "if(isinf({0}), error('a time is infinite'), epoch_us({0}))",
            "shift": "({0} + to_microseconds(CAST({1} AS BIGINT)))",
            "days": f"({{0}} // {DAY})",
            "refuse": f"(error('{REFUSED}') IS NULL)",
            "binary literal": "unhex('{0}')",
        }
    )
    types: ClassVar[Types] = {
        r"(STRUCT|MAP|UNION)\(|.*\]$": Family.NESTED,
        "U?((TINY|SMALL|BIG|HUGE)INT|INTEGER)$": Family.INTEGER,
        "DECIMAL": Family.DECIMAL,
        "DOUBLE": Family.FLOAT,
        "FLOAT": Family.SINGLE,
        "BOOLEAN": Family.BOOLEAN,
        "VARCHAR|ENUM": Family.TEXT,
        "DATE": Family.DATE,
        "TIMESTAMP WITH TIME ZONE": Family.INSTANT,
        "TIMESTAMP": Family.TIMESTAMP,
        "UUID": Family.UUID,
        "BLOB": Family.BINARY,
        "JSON|VARIANT": (Family.OTHER, Family.NESTED),
    }

    _own_transaction = False

    @classmethod
    def connect_with(cls, url: sa.URL, read_only: bool) -> Connect:
        if read_only:
            cls.existing_file(url)
        return url, {"read_only": True} if read_only else {}

    def begin(self) -> None:
        # Inside a transaction of the engine's owner, BEGIN would abort it.
        if self.fetch("SELECT txid_current()") != self.fetch("SELECT txid_current()"):
            self.fetch("BEGIN TRANSACTION READ ONLY")
            self._own_transaction = True

    def end(self) -> None:
        if self._own_transaction:
            self._own_transaction = False
            self.fetch("ROLLBACK")

    def describe(self, schema: str | None, name: str) -> Relation | None:
        if not (found := self.fetch(_RELATION, schema, name)):
            return None
        *parts, stored = found[0]
        described = self.fetch(f"DESCRIBE SELECT * FROM {self.quote(*parts)}")
        fields = {label: self.field(label, shown, _most(shown)) for label, shown, *_ in described}
        return Relation(tuple(parts), fields, stored and "rowid" not in map(str.lower, fields))

    def members(self, table: Relation, field: Field) -> list[Field] | None:
        if not (field.type.startswith("STRUCT(") and field.type.endswith(")")):
            return None
        struct = self.value(field)
        described = self.fetch(f"DESCRIBE SELECT unnest({struct}) FROM {self.quote(*table.name)} t")
        return [
            self.field(name, shown, _most(shown), f"({struct}).{self.quote(name)}")
            for name, shown, *_ in described
        ]

    def tables(self) -> list[Name]:
        return [(schema, name) for schema, name in self.fetch(_TABLES)]

    def place(self, table: Relation) -> str:
        return "t.rowid" if table.addressed else "row_number() OVER ()"

    def uniform(self, seed: int, stream: int) -> str:
        # TABLESAMPLE replays only on one thread.
        bits = f"hash(xor(hash(place), {derive_seed(seed, stream)}::UBIGINT)) >> 11"
        return f"(({bits}) * {self.real(2.0**-53)})"

    def portable(self, value: str, family: Family | None, texts: bool = False) -> str:
        value = super().portable(value, family, texts)
        # The driver would hand 'infinity' back as 9999-12-31.
        return self.spelling.step("text", value) if family in TIMES else value

    def sums(self, field: Field) -> list[str]:
        """A sum of 128-bit numbers overflows, or is taken in floats, so they go in two halves."""
        small, digits, scale = [], "{0}", 0
        if field.family is Family.DECIMAL:
            precision, scale = map(int, field.type[8:-1].split(","))
            if precision <= _SAFE_DIGITS:
                return super().sums(field)
            # Text is the only exact way to the digits, and is slow.
            test = f"abs({{0}}) < {10**_SAFE_DIGITS // 10**scale}"
            small = [f"CAST(sum(CASE WHEN {test} THEN {{0}} END) AS TEXT)"]
            digits = f"CASE WHEN NOT {test} THEN replace(CAST({{0}} AS TEXT), '.', '')::HUGEINT END"
        elif not field.type.endswith("HUGEINT"):
            return super().sums(field)
        unit = f"CAST({10**19} AS UBIGINT)"
        high, low = (f"sum(CAST({digits} {by} {unit} AS HUGEINT))" for by in ("//", "%"))
        return [*small, f"{high} || 'e{19 - scale} ' || {low} || 'e-{scale}'"]

    def attempt(self, sql: str, hints: Hints) -> list[Row]:
        try:
            return super().attempt(sql, hints)
        except DataError:
            # There are no savepoints, so the other columns need a new transaction.
            self.end()
            self.begin()
            raise

    def execute(self, sql: str, parameters: tuple[object, ...]) -> list[Row]:
        # DuckDB has no time limit, and a thread that is deep in a join does not see Ctrl-C.
        with ThreadPoolExecutor(1) as pool:
            statement = pool.submit(super().execute, sql, parameters)
            try:
                wait([statement], self.timeout)
            finally:
                # A statement that has yet to start would forget the interrupt.
                while not statement.done():
                    self.driver.interrupt()
                    wait([statement], 0.05)
            return statement.result()

    def blames_values(self, error: BaseException) -> bool:
        return type(error).__name__.startswith(_VALUE_ERRORS)

    def timed_out(self, error: BaseException) -> bool:
        return type(error).__name__ == "InterruptException"


def _most(shown: str) -> int | None:
    small = {"BOOLEAN": 2, "TINYINT": 2**8, "SMALLINT": 2**16}
    if shown.startswith("ENUM(") and shown.endswith(")"):
        return shown.count("',") + 1
    return small.get(shown.removeprefix("U"))
