"""Literals from Python values and from text."""

import datetime as dt
import math
import re
from decimal import Decimal
from uuid import UUID

from .tree import NULL, NUMBERS, TIMES, Family, Literal

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_DIGITS = 38
_FAMILIES = (
    (bool, Family.BOOLEAN),
    (int, Family.INTEGER),
    (Decimal, Family.DECIMAL),
    (float, Family.FLOAT),
    (str, Family.TEXT),
    (bytes, Family.BINARY),
    (UUID, Family.UUID),
    (dt.datetime, Family.TIMESTAMP),
    (dt.date, Family.DATE),
    (dict | list | tuple, Family.NESTED),
)


def literal_of(value: object) -> Literal:
    if isinstance(value, dt.datetime) and value.utcoffset() is not None:
        return Literal(value.astimezone(dt.UTC), Family.INSTANT)
    families = (family for cls, family in _FAMILIES if isinstance(value, cls))
    return NULL if value is None else Literal(value, next(families, Family.OTHER))


def parse_text(text: str, family: Family) -> Literal:
    """The value that `text` spells beside this family. Raises ValueError if it spells none."""
    text = text.strip()
    if family in NUMBERS:
        if not (match := _NUMBER.fullmatch(text)) or not math.isfinite(float(text)):
            raise ValueError(f"{text[:40]!r} is not a number")
        if match[2] or len(match[1]) > _MOST_DIGITS:
            return literal_of(float(text))
        return literal_of(Decimal(text) if "." in text else int(text))
    if family in TIMES:
        try:
            if not _DATE.match(text) or re.search(r"[.,]\d{6}0*[1-9]", text):
                raise ValueError
            moment = dt.datetime.fromisoformat(text)
            if family is Family.INSTANT and moment.tzinfo is None:
                moment = moment.replace(tzinfo=dt.UTC)
            return literal_of(
                moment.date() if family is Family.DATE and len(text) == 10 else moment
            )
        except (ValueError, OverflowError):
            raise ValueError(f"{text[:40]!r} is not a time such as '2024-03-01 12:30:00'") from None
    if family is Family.BOOLEAN and text.lower() in ("true", "false"):
        return literal_of(text.lower() == "true")
    raise ValueError(f"{text[:40]!r} is no {family} value")
