"""Database URLs: which driver opens them, and how they are shown without their secrets."""

import re
from pathlib import Path
from urllib.parse import quote, quote_plus

import sqlalchemy as sa

from ...estimators.errors import MissingExtraError, OptionError, SourceError
from ..extras import require

CONNECT_SECONDS = 15
HIDDEN = "***"

_DEFAULT_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    # The mysql dialect recognises MariaDB; the mariadb dialect refuses MySQL.
    "mariadb": "mysql+pymysql",
}
_EXTRAS = {
    "psycopg": ("psycopg", "postgres"),
    "pymysql": ("pymysql", "mysql"),
    "duckdb": ("duckdb_engine", "duckdb"),
}

_SECRET_NAME = r"[\w.-]*(?:pass|pwd|secret|token|credential|api_?key|odbc_connect)[\w.-]*"
# Up to the last @, since people leave @ and / in passwords unescaped.
_USER_INFO = re.compile(r"(://[^\s:/]*:)(?:\S*|[^\n@/]*)@")
_PARAMETER = re.compile(rf"([?&;]{_SECRET_NAME}=)[^\s&]*", re.IGNORECASE)


def redact(text: str) -> str:
    """`text` with the passwords of its URLs hidden.

    >>> redact("postgresql://ann:secret@db/shop?sslpassword=other")
    'postgresql://ann:***@db/shop?sslpassword=***'
    """
    return _USER_INFO.sub(rf"\1{HIDDEN}@", _PARAMETER.sub(rf"\1{HIDDEN}", text))


def show(url: sa.URL) -> str:
    """The URL for a message."""
    return redact(url.render_as_string(hide_password=True))


def scrub(text: str, url: sa.URL) -> str:
    """A driver's message with the secrets of `url` hidden, wherever they stand in it."""
    named = [key for key in url.query if re.fullmatch(_SECRET_NAME, key, re.IGNORECASE)]
    secrets = [str(url.password or ""), *(v for key in named for v in url.normalized_query[key])]
    for secret in filter(None, secrets):
        for form in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", HIDDEN, text)
    return redact(text)


def parse_url(url: str | sa.URL) -> sa.URL:
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = None
    # The text is not echoed: in a malformed URL there is no telling which part is the password.
    if parsed is None or (parsed.password and "@" in f"{parsed.host}{parsed.database}"):
        raise OptionError(
            "the database URL is malformed; write it as postgresql://user:password@host:port/name, "
            "with %40 for an @ in the password"
        )
    return parsed


def open_engine(url: str | sa.URL, *, read_only: bool = False) -> sa.Engine:
    """An engine that holds no idle connection. A URL that names no driver gets ours.

    With `read_only`, a SQLite or DuckDB file must exist and cannot be changed.
    """
    url = parse_url(url)
    url = url.set(drivername=_DEFAULT_DRIVERS.get(url.drivername, url.drivername))
    backend, _, driver = url.drivername.partition("+")
    if extra := _EXTRAS.get(driver or backend):
        require(*extra)
    arguments: dict[str, object] = {}
    if driver in ("psycopg", "pymysql") and "connect_timeout" not in url.query:
        arguments["connect_timeout"] = CONNECT_SECONDS
    if read_only and backend in ("sqlite", "duckdb"):
        path = existing_file(url)
        if backend == "duckdb":
            arguments["read_only"] = True
        elif path is not None:
            url = url.set(database=path.as_uri()).update_query_dict({"mode": "ro", "uri": "true"})
    try:
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args=arguments)
    except ImportError as error:
        raise MissingExtraError(
            f"the driver of {url.drivername}:// cannot be imported ({error}); install it, "
            f"or write {backend}:// for the default driver"
        ) from None
    except (sa.exc.ArgumentError, sa.exc.InvalidRequestError, TypeError, ValueError) as error:
        raise OptionError(f"cannot open {show(url)}: {scrub(str(error), url)}") from None


def existing_file(url: sa.URL) -> Path | None:
    """The file that a SQLite or DuckDB URL names, checked, as their drivers would create it."""
    name = url.database or ":memory:"
    if url.get_backend_name() not in ("sqlite", "duckdb") or name.startswith((":memory:", "file:")):
        return None
    path = Path(name).absolute()
    if not path.is_file():
        raise SourceError(
            f"there is no database file {path}; a relative path follows three slashes in the URL, "
            "an absolute one four"
        )
    return path
