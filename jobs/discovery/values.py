"""Tells a closed set of values, such as the states of an order, from one that will grow."""

import re

from . import names
from .columns import MOST_LISTED, Content, Traits

_LEAST_ROWS = 20
"""Of each value. Where one is rare, another has probably not been seen yet."""
_LONGEST = 40
_CALENDAR = re.compile(
    r"(jan|feb)(r?uary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?|oct(ober)?"
    r"|(nov|dec)(ember)?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?",
    re.IGNORECASE,
)


def closed_values(column: Traits) -> list[str]:
    """All values of a text column, if they seem to be all that it can have. Otherwise none."""
    if not (column.complete and 2 <= len(column.values) <= MOST_LISTED):
        return []
    if (
        column.content not in (Content.CODE, Content.TEXT)
        or min(column.values.values()) < _LEAST_ROWS
    ):
        return []
    texts = sorted(v for v in column.values if isinstance(v, str) and v.isprintable())
    # Values that differ only in their numbers are a series, as versions and batches are.
    kinds = {
        re.sub(r"\d+", "0", text) for text in texts if len(text) <= _LONGEST and "@" not in text
    }
    if len(kinds) < len(column.values) or all(map(_CALENDAR.fullmatch, texts)):
        return []
    return [] if names.may_grow(column.words) or names.is_prose(column.words) else texts
