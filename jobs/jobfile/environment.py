"""Fills in ${NAME} from the environment, and keeps what it filled in out of messages."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote, unquote

from ...connectors.passwords import redact
from ...estimators.errors import DfEstimateError

_REFERENCE = re.compile(r"\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-([^{}]*))?\})?")
_BEFORE_PASSWORD = re.compile(r"[\w+]+://(?:[^/:@$]|\$\{[^{}]*\})*:")
_PASSWORD = re.compile(r"://[^/:@\s]*:(\S+)@|[?&;](?:password|passwd|pwd)=([^&;\s]+)", re.I)
_SHORT = 6
"""A shorter secret is hidden only where it stands alone, or every message would be garbled."""


class Environment:
    def __init__(self) -> None:
        self._stand_ins: dict[str, str] = {}

    def expand(self, text: str, secret: bool) -> str:
        """Raises ValueError for a variable that is not set. `$${` is a literal `${`."""
        expanded = _REFERENCE.sub(lambda match: self._lookup(match, secret), text)
        self.hide_passwords(expanded)
        return expanded

    def hide(self, secret: str, stand_in: str = "***") -> None:
        for form in (secret, secret.strip(), quote(secret, safe=""), repr(secret)[1:-1]):
            if form.strip():
                self._stand_ins.setdefault(form, stand_in)

    def hide_passwords(self, url: str) -> None:
        if match := "://" in url and _PASSWORD.search(url[:4096]):
            self.hide(match[1] or match[2])
            self.hide(unquote(match[1] or match[2]))

    def scrub(self, message: str) -> str:
        """The message on one line, with no password and each variable's name for its value."""
        patterns = (
            re.escape(secret) if len(secret) >= _SHORT else rf"(?<!\w){re.escape(secret)}(?!\w)"
            for secret in sorted(self._stand_ins, key=len, reverse=True)
        )
        if self._stand_ins:
            message = re.sub("|".join(patterns), lambda match: self._stand_ins[match[0]], message)
        return " ".join(redact(message).split())

    @contextmanager
    def scrubbing(self) -> Iterator[None]:
        try:
            yield
        except DfEstimateError as error:
            raise type(error)(self.scrub(str(error))) from None

    def _lookup(self, match: re.Match[str], secret: bool) -> str:
        name, default = match.groups()
        if match[0] == "$${":
            return "${"
        if name is None:
            raise ValueError("write ${NAME} or ${NAME:-default}, or $${ for a literal ${")
        value = os.environ.get(name)
        if not value and default is not None:
            return default
        if value is None:
            raise ValueError(f"the environment variable {name} is not set")
        if not secret:
            return value
        self.hide(value, f"${{{name}}}")
        if value.startswith(("/", "./", "../", "~")):
            # Readers report a path in its normal form.
            self.hide(os.path.normpath(os.path.expanduser(value)), f"${{{name}}}")
        text = match.string
        if text.startswith("@", match.end()) and _BEFORE_PASSWORD.fullmatch(text, 0, match.start()):
            # A URL's password may hold @ or /.
            return quote(value, safe="")
        return value
