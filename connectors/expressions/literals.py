"""Literals from Python values and from text."""

import datetime as dt
import math
import re
from decimal import Decimal
from numbers import Integral, Real
from typing import Any
from uuid import UUID

from .intervals import parse_interval
from .tree import NUMBERS, TIMES, Family, Literal

HAS_OFFSET = ":.*[Z+-]"
"""Of a time in ISO 8601."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MOST_DIGITS = 38
_FAMILIES = (
    (type(None), Family.NULL),
    (bool, Family.BOOLEAN),
    (Integral, Family.INTEGER),
    (Decimal, Family.DECIMAL),
    (Real, Family.FLOAT),
    (str, Family.TEXT),
    (bytes, Family.BINARY),
    (UUID, Family.UUID),
    (dt.datetime, Family.TIMESTAMP),
    (dt.date, Family.DATE),
    (dict | list | tuple, Family.NESTED),
)


def family_of_value(value: object) -> Family:
    if isinstance(value, dt.datetime) and value.utcoffset() is not None:
        return Family.INSTANT
    return next((family for cls, family in _FAMILIES if isinstance(value, cls)), Family.OTHER)


def literal_of(value: Any) -> Literal:
    family = family_of_value(value)
    return Literal(value.astimezone(dt.UTC) if family is Family.INSTANT else value, family)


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
    if family is Family.INTERVAL:
        return Literal(parse_interval(text), family)
    if family is Family.BOOLEAN and text.lower() in ("true", "false"):
        return literal_of(text.lower() == "true")
    raise ValueError(f"{text[:40]!r} is no {family} value")
