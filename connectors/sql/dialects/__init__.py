"""One file per database: its URL schemes, driver, transactions and SQL."""

import sqlalchemy as sa

from ....estimators.errors import OptionError
from .duckdb import DuckDBSession
from .mysql import MySQLSession
from .postgres import PostgresSession
from .session import Session
from .sqlite import SQLiteSession

DIALECTS: dict[str, type[Session]] = {
    scheme: dialect
    for dialect in (PostgresSession, MySQLSession, SQLiteSession, DuckDBSession)
    for scheme in dialect.schemes
}


def dialect_of(url: sa.URL) -> type[Session]:
    if (scheme := url.get_backend_name()) not in DIALECTS:
        known = ", ".join(f"{name}://" for name in DIALECTS)
        raise OptionError(f"{scheme}:// is not supported; use one of {known}")
    return DIALECTS[scheme]
