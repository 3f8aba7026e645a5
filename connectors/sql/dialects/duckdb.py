"""DuckDB."""

import re
from concurrent.futures import ThreadPoolExecutor, wait

import sqlalchemy as sa
from sqlalchemy.engine.default import DefaultDialect

from ....estimators.errors import DataError
from ...base import derive_seed
from ...expressions.sql import Spelling
from ...expressions.tree import Family
from .relations import Field, Kind, Name, Relation, enum_members
from .session import Connect, EmbeddedSession, Hints, Row

_KINDS = {
    "U?(TINYINT|SMALLINT|INTEGER|BIGINT)": Kind.INTEGER,
    "U?HUGEINT": Kind.WIDE_INTEGER,
    "FLOAT|DOUBLE": Kind.FLOAT,
    r"DECIMAL\(\d+,\d+\)": Kind.DECIMAL,
    "BOOLEAN": Kind.BOOLEAN,
    "DATE": Kind.DATE,
    r"TIMESTAMP[\w ]*": Kind.TIMESTAMP,
    "BLOB": Kind.BINARY,
}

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

_VALUE_ERRORS = ("ConversionException", "OutOfRangeException", "BinderException")


class DuckDBSession(EmbeddedSession):
    schemes = ("duckdb",)
    drivername = "duckdb"
    extra = ("duckdb_engine", "duckdb")
    names = DefaultDialect(paramstyle="named")
    infinity = "'Infinity'"
    float_sum = "sum({0} ORDER BY {0})"
    hashes_groups = anti_joins = True
    nan_kinds = (Kind.FLOAT,)

    spelling = Spelling(
        {
            "regex": "regexp_matches({0}, {1})",
            "trim": "trim({0}, ' ')",
            "utc": "make_timestamp(epoch_us({0}))",
            "wide": "CAST({0} AS HUGEINT)",
            "binary literal": "unhex('{0}')",
        }
    )
    families = (
        (r"^(STRUCT|MAP|UNION)|\]$", Family.NESTED),
        ("^VARCHAR", Family.TEXT),
        ("^FLOAT$", Family.SINGLE),
        ("^TIMESTAMP WITH TIME ZONE", Family.INSTANT),
    )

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
        fields = {
            label: Field(label, shown, _kind(shown), _most(shown)) for label, shown, *_ in described
        }
        return Relation(tuple(parts), fields, stored and "rowid" not in map(str.lower, fields))

    def members(self, table: Relation, field: Field) -> list[Field] | None:
        if not (field.type.startswith("STRUCT(") and field.type.endswith(")")):
            return None
        struct = self.value(field)
        described = self.fetch(f"DESCRIBE SELECT unnest({struct}) FROM {self.quote(*table.name)} t")
        return [
            Field(name, shown, _kind(shown), _most(shown), f"({struct}).{self.quote(name)}")
            for name, shown, *_ in described
        ]

    def operand(self, field: Field, family: Family | None) -> str:
        value = self.value(field)
        return f"({value} COLLATE C)" if family is Family.TEXT else value

    def tables(self) -> list[Name]:
        return [(schema, name) for schema, name in self.fetch(_TABLES)]

    def place(self, table: Relation) -> str:
        return "t.rowid" if table.addressed else "row_number() OVER ()"

    def uniform(self, seed: int, stream: int) -> str:
        # TABLESAMPLE replays only on one thread.
        bits = f"hash(xor(hash(place), {derive_seed(seed, stream)}::UBIGINT)) >> 11"
        return f"(({bits}) * {self.real(2.0**-53)})"

    def sums(self, kind: Kind) -> list[str]:
        if kind is not Kind.WIDE_INTEGER:
            return super().sums(kind)
        # In two halves, as a sum of 128-bit integers overflows, or is taken in floats.
        unit = f"CAST({10**19} AS UBIGINT)"
        high, low = (f"sum(CAST({{0}} {by} {unit} AS HUGEINT))" for by in ("//", "%"))
        return [f"{high} || 'e19 ' || {low}"]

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
        return type(error).__name__ in _VALUE_ERRORS

    def timed_out(self, error: BaseException) -> bool:
        return type(error).__name__ == "InterruptException"


def _most(shown: str) -> int | None:
    small = {"BOOLEAN": 2, "TINYINT": 2**8, "SMALLINT": 2**16}
    return enum_members(shown) or small.get(shown.removeprefix("U"))


def _kind(shown: str) -> Kind:
    matches = (kind for pattern, kind in _KINDS.items() if re.fullmatch(pattern, shown))
    return next(matches, Kind.OTHER)
