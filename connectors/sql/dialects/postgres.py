"""PostgreSQL."""

import math
from typing import ClassVar

from sqlalchemy.dialects.postgresql.base import PGDialect

from ....estimators.errors import DataError, SourceError
from ...base import derive_seed
from ...expressions.sql import REFUSED, Spelling
from ...expressions.tree import FLOATS, TIMES, Family
from .relations import Field, Name, Relation, Types
from .session import LOCK_SECONDS, Hints, Row, Session

OLDEST = 14
"""The first version that can scan a range of pages."""
WORK_MEMORY_KB = 64 * 1024
_PAGES_TO_GUESS = 64

_FAMILY = """
WITH RECURSIVE family(id) AS (
    SELECT CAST(to_regclass(%s) AS oid)
    UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = id
)"""

_RELATION = f"""{_FAMILY}
SELECT c.oid, nspname, relname, relhassubclass OR relkind = 'p',
    has_table_privilege(c.oid, 'SELECT') AND NOT EXISTS (
        SELECT FROM family JOIN pg_class m ON m.oid = id LEFT JOIN pg_am a ON a.oid = m.relam
        WHERE m.relkind <> 'p' AND a.amname IS DISTINCT FROM 'heap'
    )
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE c.oid = to_regclass(%s) AND relkind IN ('r', 'p', 'm', 'v', 'f')"""

# A domain counts as the type at its root.
_FIELDS = """
WITH RECURSIVE fields AS (
    SELECT attnum, attname, atttypid AS id
    FROM pg_attribute WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, attname, typbasetype
    FROM fields JOIN pg_type ON oid = id AND typtype = 'd'
)
SELECT attname, CASE typcategory WHEN 'E' THEN 'enum' WHEN 'C' THEN 'record'
    WHEN 'A' THEN 'array'
    ELSE CASE WHEN typnamespace = 'pg_catalog'::regnamespace THEN format_type(id, NULL)
    ELSE 'user-defined ' || typname END END,
    CASE typname WHEN 'bool' THEN 2 WHEN 'int2' THEN 65536
    ELSE (SELECT NULLIF(count(*), 0) FROM pg_enum WHERE enumtypid = id) END
FROM fields JOIN pg_type ON oid = id AND typtype <> 'd'
ORDER BY attnum"""

_TABLES = """
SELECT nspname, relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p', 'm', 'v', 'f') AND nspname !~ '^(pg_|information_schema$)'
ORDER BY 1, 2"""

_PAGES = f"""{_FAMILY}
SELECT max(pg_relation_size(id)) / CAST(current_setting('block_size') AS int) FROM family"""

# The catalogue rows, as our snapshot sees them, of every relation that we hold a lock on. A row
# with an xmax may have been replaced since, and pg_relation_filenode reads past the snapshot.
_HELD = """
SELECT relation, CAST(ROW(c.xmin, c.xmax, r.xmin, r.xmax) AS text), pg_relation_filenode(relation),
    c.oid IS NULL OR c.xmax <> 0 OR coalesce(r.xmax <> 0, false)
FROM pg_locks LEFT JOIN pg_class c ON c.oid = relation
    LEFT JOIN pg_rewrite r ON ev_class = relation AND ev_type = '1'
WHERE pid = pg_backend_pid() AND locktype = 'relation' AND relation >= 16384"""

# A simple scan gains nothing from compiling, and one that joins another in midway cannot replay.
_SETTINGS = """
SELECT pg_backend_pid(), pg_size_bytes(current_setting('work_mem')) / 1024,
    CAST(extract(epoch FROM CAST(current_setting('statement_timeout') AS interval)) AS float),
    set_config('jit', 'off', true), set_config('synchronize_seqscans', 'off', true)"""


class PostgresSession(Session):
    schemes = ("postgresql", "postgres")
    drivername = "postgresql+psycopg"
    extra = ("psycopg", "postgres")
    has_pages = hashes_groups = sorts_keys = anti_joins = True
    write_lock = (
        f"SET LOCAL lock_timeout = '{LOCK_SECONDS}s'",
        "SELECT pg_advisory_xact_lock(hashtext('dfestimate_history'))",
    )
    names = PGDialect(paramstyle="named")  # type: ignore[no-untyped-call]
    with_nan = (*FLOATS, Family.DECIMAL)

    spelling = Spelling(
        {
            "regex": "({0} ~ {1})",
            "double": "CAST({0} AS DOUBLE PRECISION)",
            # As the server shows it. A cast would add /32 to an address.
            "text": "(CASE WHEN {0} IS DISTINCT FROM NULL THEN concat({0}) END)",
            "hex": "encode({0}, 'hex')",
            "wide": "CAST({0} AS NUMERIC)",
            # IS NULL would also take a composite whose fields are all null.
            "isnull": "({0} IS NOT DISTINCT FROM NULL)",
            "plain text": "CAST({0} AS TEXT)",
            "ordered text": '({0} COLLATE "C")',
            "ordered boolean": "CAST({0} AS INTEGER)",
            "date text": "(to_json({0}) #>> '{{}}')",
            "size": "coalesce(array_length({0}, 1), cardinality({0}))",
            "micros": "CAST(EXTRACT(epoch FROM {0}) * 1000000 AS BIGINT)",
            "shift": "({0} + {1} * INTERVAL '1 microsecond')",
            # SQL has no way to raise an error. The planner would raise a constant one at once.
            "refuse": f"CAST(concat('{REFUSED}', left(concat({{0}}), 0)) AS BOOLEAN)",
            "binary literal": "decode('{0}', 'hex')",
        },
        # This form means the same whatever standard_conforming_strings says.
        text=lambda text: "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'",
    )
    types: ClassVar[Types] = {
        "smallint|integer|bigint": Family.INTEGER,
        "numeric": Family.DECIMAL,
        "double": Family.FLOAT,
        "real": Family.SINGLE,
        "boolean": Family.BOOLEAN,
        'text|character|"char"|name|enum|user-defined citext$': Family.TEXT,
        "date$": Family.DATE,
        "timestamp with ": Family.INSTANT,
        "timestamp": Family.TIMESTAMP,
        "inet|cidr|macaddr|xml": (Family.OTHER, Family.TEXT),
        "uuid": Family.UUID,
        "bytea": Family.BINARY,
        "array": Family.NESTED,
        "jsonb?$|record|user-defined hstore$": (Family.OTHER, Family.NESTED),
    }

    _doubted: frozenset[object] = frozenset()

    def begin(self) -> None:
        if (self.connection.dialect.server_version_info or (OLDEST,)) < (OLDEST,):
            raise SourceError(f"this PostgreSQL server is too old; {OLDEST} or newer is needed")
        # As options, so that they come before any statement of the engine's `begin` hooks.
        self.connection.execution_options(
            isolation_level="REPEATABLE READ", postgresql_readonly=True
        )
        self._start()

    def _start(self) -> None:
        process, self._work_memory, limit, *_ = self.fetch(_SETTINGS)[0]
        self.cancel = f"SELECT pg_cancel_backend({process})"
        if self.timeout is not None and not 0 < limit <= self.timeout:
            self.fetch(f"SET LOCAL statement_timeout = {math.ceil(self.timeout * 1000)}")

    def end(self) -> None:
        self.connection.rollback()

    def hold(self, table: Relation) -> bool:
        """A snapshot from before a truncation, rewrite or swap would see an empty table.

        LOCK could come before the snapshot, but materialized views and column grants refuse it.
        So take the locks by a query, and start again if the catalogue moved in the meantime.
        """
        super().hold(table)
        doubtful = {tuple(row[:3]) for row in self.fetch(_HELD) if row[3]}
        # What two snapshots in a row both see is no change that the later one missed.
        if doubtful <= self._doubted:
            return True
        self._doubted = frozenset(doubtful)
        self.end()
        self._start()
        return False

    def describe(self, schema: str | None, name: str) -> Relation | None:
        quoted = self.quote(name) if schema is None else self.quote(schema, name)
        if not (found := self.fetch(_RELATION, quoted, quoted)):
            return None
        oid, schema, name, divided, addressed = found[0]
        fields = {row[0]: self.field(*row) for row in self.fetch(_FIELDS, oid)}
        return Relation((str(schema), name), fields, addressed, divided)

    def tables(self) -> list[Name]:
        return [(schema, name) for schema, name in self.fetch(_TABLES)]

    def pages(self, table: Relation) -> int | None:
        return self.fetch(_PAGES, self.quote(*table.name))[0][0] if table.addressed else None

    def guess_rows(self, table: Relation, pages: int) -> int:
        share = min(_PAGES_TO_GUESS / pages, 1.0)
        sample = f"{self.quote(*table.name)} TABLESAMPLE SYSTEM ({share * 100!r}) REPEATABLE (0)"
        return round(int(self.fetch(f"SELECT count(*) FROM {sample}")[0][0]) / share)

    def value(self, field: Field) -> str:
        """Enums and padded text equal other text only as text. citext keeps its own equality."""
        value = super().value(field)
        return f"CAST({value} AS TEXT)" if field.type in ("enum", "character") else value

    def digest(self, field: Field) -> str:
        # The server's own 64-bit hash, which follows the collation.
        value = self.value(field)
        plain = field.type in ("text", "character varying")
        return f"hashtextextended({value}, 0)" if plain else value

    def tablesample(self, table: Relation, rate: float, seed: int) -> str:
        # It would draw the same addresses from every partition.
        if not table.addressed or table.divided:
            return ""
        return f"TABLESAMPLE BERNOULLI ({rate * 100!r}) REPEATABLE ({derive_seed(seed) % 2**52})"

    def place(self, table: Relation) -> str:
        if table.addressed:
            return "hashtidextended(t.ctid, CAST(t.tableoid AS bigint))"
        return "row_number() OVER ()"

    def uniform(self, seed: int, stream: int) -> str:
        # One round leaves consecutive numbers correlated.
        mixed = f"hashint8extended(hashint8extended(place, {derive_seed(seed, stream)}), 0)"
        bits = f"{mixed} & {2**53 - 1}"
        return f"(({bits}) * {self.real(2.0**-53)})"

    def portable(self, value: str, family: Family | None, texts: bool = False) -> str:
        value = super().portable(value, family, texts)
        # ISO 8601 under any DateStyle. The driver refuses 'infinity'.
        return f"to_json({value}) #>> '{{}}'" if family in TIMES else value

    def attempt(self, sql: str, hints: Hints) -> list[Row]:
        self.fetch("SAVEPOINT attempt")
        settings = {"work_mem": max(self._work_memory, WORK_MEMORY_KB // hints.groupings)}
        if hints.ordered:
            settings["max_parallel_workers_per_gather"] = 0
        if hints.side_by_side:
            # With no scan large enough to be split, each worker takes one branch.
            settings["min_parallel_table_scan_size"] = 700_000_000
        changes = (f"set_config('{name}', '{value}', true)" for name, value in settings.items())
        self.fetch(f"SELECT {', '.join(changes)}")
        try:
            rows = super().attempt(sql, hints)
        except DataError:
            self._rewind()
            raise
        self._rewind()
        return rows

    def _rewind(self) -> None:
        self.fetch("ROLLBACK TO attempt")
        self.fetch("RELEASE attempt")

    def blames_values(self, error: BaseException) -> bool:
        # Bad data, types that do not fit, a column without a privilege or a collation, a limit.
        states = ("22", "42883", "42804", "42846", "42725", "42501", "42P2", "0A", "54")
        # The driver's own errors, for a value that Python cannot hold, have no state.
        return _state(error).startswith(states) or type(error).__name__ == "DataError"

    def may_quote_values(self, error: BaseException) -> bool:
        return type(error).__name__ == "DataError" or _state(error).startswith("22")

    def timed_out(self, error: BaseException) -> bool:
        return _state(error) == "57014" and "timeout" in str(error)


def _state(error: BaseException) -> str:
    return str(getattr(error, "sqlstate", None) or getattr(error, "pgcode", ""))
