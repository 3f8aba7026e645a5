"""Users' text and our results, made safe for a terminal, a document or JSON."""

import json
import math
import re

# Control characters, marks that reorder text, and what neither XML nor UTF-8 can hold.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """A user's text, unable to move a cursor, break a line or spoil a document."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def shorten(text: str, most: int = 80) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def quote_value(value: object, most: int = 80) -> str:
    return shorten(repr(value) if isinstance(value, str) else printable(str(value)), most)


def to_json(data: object) -> str:
    """Strict JSON: what it cannot hold, such as dates and infinities, becomes text."""
    return json.dumps(_for_json(data), indent=2, allow_nan=False)


def _for_json(data: object) -> object:
    if isinstance(data, dict):
        return {str(key): _for_json(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_for_json(item) for item in data]
    if isinstance(data, float):
        return data if math.isfinite(data) else str(data)
    return data if data is None or isinstance(data, str | int) else str(data)
