"""Lists the tables of a database."""

from .database import Database
from .dialects.duckdb import DuckDBSession
from .dialects.mysql import MySQLSession
from .dialects.postgres import PostgresSession
from .dialects.relations import Name
from .dialects.session import Session

# Relations whose rows are another's: views, and the partitions of a table.
_VIEWS = "SELECT table_schema, table_name FROM information_schema.views"
_DERIVED: dict[type[Session], str] = {
    DuckDBSession: _VIEWS,
    MySQLSession: _VIEWS,
    PostgresSession: "SELECT nspname, relname FROM pg_class JOIN pg_namespace n "
    "ON n.oid = relnamespace WHERE relkind IN ('v', 'f') OR relispartition",
}
_SQLITE_VIEWS = "SELECT 'main', name FROM sqlite_master WHERE type = 'view'"


def stored_tables(database: Database, schema: str | None) -> list[Name]:
    """The schema and name of each table that holds rows of its own."""
    if schema is None and database.dialect is MySQLSession:
        # Its schemas are the server's databases.
        schema = database.url.database or None
    with database.session() as session:
        derived = set(map(tuple, session.fetch(_DERIVED.get(database.dialect, _SQLITE_VIEWS))))
        return [n for n in session.tables() if n not in derived and schema in (None, n[0])]
