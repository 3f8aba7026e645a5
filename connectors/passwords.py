"""Keeps the passwords of addresses out of messages."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING
from urllib.parse import quote, quote_plus

from ..estimators.errors import OptionError

if TYPE_CHECKING:
    from sqlalchemy import URL

HIDDEN = "***"

_SECRET_NAME = r"[\w.-]{0,40}(?:pass|pwd|secret|token|credential|api_?key|odbc_connect)[\w.-]{0,40}"
# Up to the last @, since people leave @ and / in passwords unescaped.
_USER_INFO = re.compile(r"(://[^\s:/]*:)(?:\S*|[^\n@/]*)@")
_PARAMETER = re.compile(rf"([?&;]{_SECRET_NAME}=)(?:\{{[^}}]*\}}|[^\s&]*)", re.IGNORECASE)
# The same without a well-formed scheme, and libpq's and ODBC's lists of key=value.
_BARE_USER_INFO = re.compile(r"(?<=[\w/]:)(?!//|\*\*\*@)[^\s:]\S*@")
_PAIR = re.compile(
    r"""(\b(?:\w*password|passwd|pwd)\s*=\s*)(?!\*\*\*)(?:'(?:\\.|[^'])*'|"[^"]*"|\{[^}]*\}|\S+)""",
    re.IGNORECASE,
)
_CONNECTION_STRING = re.compile(
    r"(?<!^\w):.*@|(?:^|/)(?:jdbc|odbc|postgres\w*|mysql|mariadb|mssql|oracle)(?:\+\w+)?(?::|//)"
    r"|(?:password|passwd|pwd)\s*=|[?&;\s]\w*(?:pass|secret|token|key)\w*\s*="
    r"|(?:^|[;\s])(?:dbname|uid|dsn|driver|data source)\s*=|^\w+/[^/@]+@(?!.*\.(?:db|sqlite3?)$)",
    re.IGNORECASE | re.DOTALL,
)


def may_be_connection_string(text: str) -> bool:
    """Whether text that was given as a path may hold a password. What exists is a path."""
    literal = re.split(r"[*\[]", text, maxsplit=1)[0]
    folder = os.path.dirname(literal) if literal != text else text
    if os.path.lexists(os.path.expanduser(folder)):
        text = text[len(folder) :]
    return bool(_CONNECTION_STRING.search(text))


def refuse_connection_string(text: str, what: str = "source", surely: bool = False) -> None:
    """The message does not echo it: there is no telling which part is the password."""
    if surely or may_be_connection_string(text):
        raise OptionError(
            f"the {what} is no existing path, and looks like a mistyped connection string; "
            "write it as postgresql://user:password@host:port/name"
        )


def redact(text: str) -> str:
    """`text` with the passwords of its URLs hidden.

    >>> redact("postgresql://ann:secret@db/shop?sslpassword=other")
    'postgresql://ann:***@db/shop?sslpassword=***'
    """
    text = _USER_INFO.sub(rf"\1{HIDDEN}@", _PARAMETER.sub(rf"\1{HIDDEN}", text))
    return _BARE_USER_INFO.sub(f"{HIDDEN}@", _PAIR.sub(rf"\1{HIDDEN}", text))


def hide_options(text: str, options: Mapping[str, object]) -> str:
    """`text` without passwords, nor the values of the options that are secrets by their name."""
    for name, value in options.items():
        if re.fullmatch(f"{_SECRET_NAME}|.*key.*", name, re.IGNORECASE) and len(str(value)) > 3:
            text = text.replace(str(value), HIDDEN)
    return redact(text)


def show(url: "URL") -> str:
    """The URL for a message."""
    return redact(url.render_as_string(hide_password=True))


def scrub(text: str, url: "URL") -> str:
    """A driver's message with the secrets of `url` hidden, wherever they stand in it."""
    named = [key for key in url.query if re.fullmatch(_SECRET_NAME, key, re.IGNORECASE)]
    secrets = [str(url.password or ""), *(v for key in named for v in url.normalized_query[key])]
    for secret in filter(None, secrets):
        for form in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", HIDDEN, text)
    return redact(text)
