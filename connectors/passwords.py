"""Keeps the passwords of addresses out of messages."""

import re
from typing import TYPE_CHECKING
from urllib.parse import quote, quote_plus

if TYPE_CHECKING:
    from sqlalchemy import URL

HIDDEN = "***"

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
