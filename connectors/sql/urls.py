"""Database URLs, and the engines that they open."""

import re

import sqlalchemy as sa

from ...estimators.errors import MissingExtraError, OptionError
from ..extras import require
from ..passwords import scrub, show
from .dialects import dialect_of


def parse_url(url: str | sa.URL) -> sa.URL:
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = None
    # The text is not echoed: in a malformed URL there is no telling which part is the password.
    if parsed is None or _misplaces_a_password(parsed):
        raise OptionError(
            "the database URL is malformed; write it as postgresql://user:password@host:port/name, "
            "with %40 for an @ in the password"
        )
    return parsed


def _misplaces_a_password(url: sa.URL) -> bool:
    if url.password and "@" in f"{url.host}{url.database}":
        return True
    parts = [url.host or "", url.username or ""]
    if not url.get_backend_name().startswith(("sqlite", "duckdb")):
        parts.append((url.database or "").replace("@", ";"))
    # A colon that was typed as another key leaves the password in the user's name.
    return any(re.search(r";|(password|pwd)\s*=", part, re.IGNORECASE) for part in parts)


def open_engine(url: str | sa.URL, *, read_only: bool = False) -> sa.Engine:
    """An engine that holds no idle connection. A URL that names no driver gets ours.

    With `read_only`, a SQLite or DuckDB file must exist and cannot be changed.
    """
    url = parse_url(url)
    dialect = dialect_of(url)
    if "+" not in url.drivername:
        url = url.set(drivername=dialect.drivername)
    if url.drivername.partition("+")[2] == dialect.drivername.partition("+")[2] and dialect.extra:
        require(*dialect.extra)
    url, arguments = dialect.connect_with(url, read_only)
    try:
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args=arguments)
    except ImportError as error:
        raise MissingExtraError(
            f"the driver of {url.drivername}:// cannot be imported ({error}); install it, "
            f"or write {url.get_backend_name()}:// for the default driver"
        ) from None
    except (sa.exc.ArgumentError, sa.exc.InvalidRequestError, TypeError, ValueError) as error:
        raise OptionError(f"cannot open {show(url)}: {scrub(str(error), url)}") from None
