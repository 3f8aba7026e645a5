"""What PostgreSQL's planner believes of each column, and the statements that correct it."""

from dataclasses import dataclass
from decimal import Decimal

from ...estimators.errors import OptionError, SourceError
from .database import Database
from .dialects.postgres import PostgresSession

# ANALYZE's own rule: above this share of the rows, the count is taken to grow with the table.
GROWING_SHARE = 0.1

_TABLES = """
SELECT nspname, relname, relkind = 'm', EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
    reltuples, pg_stat_get_mod_since_analyze(c.oid), has_any_column_privilege(c.oid, 'SELECT')
        AND has_schema_privilege(n.oid, 'USAGE') AND NOT row_security_active(c.oid)
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p', 'm') AND relispopulated AND nspname !~ '^(pg_|information_schema$)'
ORDER BY 1, 2"""

# 0 stands for unknown, as of a type without equality.
_BELIEFS = """
SELECT attname, n_distinct FROM pg_stats
WHERE schemaname = %s AND tablename = %s AND inherited = %s AND n_distinct <> 0"""


@dataclass(frozen=True)
class PlannedTable:
    schema: str
    name: str
    materialized: bool
    inherited: bool
    """Queries on it also read its partitions or children."""
    analysed_rows: float
    """Negative if it was never analysed."""
    changed_rows: int
    readable: bool

    def __str__(self) -> str:
        return f"{self.schema}.{self.name}"

    def mend(self, column: str, distinct: float, rows: int) -> tuple[str, str]:
        """The statements that make the planner believe `distinct`."""
        table, name = f"{_quote(self.schema)}.{_quote(self.name)}", _quote(column)
        kind = "MATERIALIZED VIEW" if self.materialized else "TABLE"
        option = "n_distinct_inherited" if self.inherited else "n_distinct"
        growing = distinct > GROWING_SHARE * rows
        value = Decimal(f"{-distinct / rows:.4g}") if growing else round(distinct)
        return (
            f"ALTER {kind} {table} ALTER COLUMN {name} SET ({option} = {value});",
            f"ANALYZE {table} ({name});",
        )


def _quote(name: str) -> str:
    """With escapes for what a terminal would act on."""
    if name.isprintable():
        return PostgresSession.quote(name)
    escaped = (c if c.isprintable() and c != "\\" else f"\\+{ord(c):06X}" for c in name)
    return f"U&{PostgresSession.quote(''.join(escaped))}"


def planned_tables(database: Database, schema: str | None, names: list[str]) -> list[PlannedTable]:
    """The named tables, or else all of the schema or database."""
    if database.dialect is not PostgresSession:
        raise OptionError(f"an audit reads PostgreSQL's statistics; {database.shown} has none")
    with database.session() as session:
        tables = {(row[0], row[1]): PlannedTable(*row) for row in session.fetch(_TABLES)}
        wanted = dict.fromkeys(database.find(schema, name).name for name in names)
    if strangers := [".".join(name) for name in wanted if name not in tables]:
        raise OptionError(f"{strangers[0]!r} has no statistics of its own; audit its tables")
    chosen = [
        table
        for name, table in tables.items()
        if (name in wanted if wanted else schema in (None, table.schema))
    ]
    if not chosen:
        schemas = ", ".join(map(repr, sorted({table.schema for table in tables.values()})))
        hint = f" in schema {schema!r}; the schemas with tables are {schemas}" if schemas else ""
        raise SourceError(f"{database.shown} has no tables{hint}")
    return chosen


def beliefs(database: Database, table: PlannedTable) -> dict[str, float]:
    """Each column's `n_distinct`: a count, or if negative a share of the rows."""
    with database.session() as session:
        found = session.fetch(_BELIEFS, table.schema, table.name, table.inherited)
    return {row[0]: row[1] for row in found}
