"""A list of values from Python or YAML, as a test of a column of any type."""

import datetime as dt
import hashlib
import re
from collections.abc import Iterable
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any
from uuid import UUID

from ...connectors.base import Connector
from ...connectors.expressions.binding import bind_condition
from ...connectors.expressions.literals import literal_of
from ...connectors.expressions.tree import Call, Computed, Family, Native, Node, Ref
from ...connectors.plan import Label
from ...estimators.errors import OptionError
from ..arguments import family_of
from ..expressions import not_false

_FLAGS = {
    **dict.fromkeys(("true", "yes", "on", "y", "t", "1"), True),
    **dict.fromkeys(("false", "no", "off", "n", "f", "0"), False),
}
_QUOTE = "if YAML has read a word such as NO as false, put it in quotes"
_DECIMAL = re.compile(r"(-?\d+)(?:\.(\d*?)0*)?", re.ASCII)
_MOST_DECIMALS = 6


def spellings_of(values: Iterable[Any]) -> list[str | bool]:
    """Each value as text, as a job file gives it. Missing values are left out: they always pass."""
    spelt = dict.fromkeys(text for text in map(_spelt, values) if text is not None)
    if len(set(map(type, spelt))) > 1:
        raise OptionError(f"values mixes True or False with other values; {_QUOTE}")
    return list(spelt)


def among(connector: Connector, label: Label, values: Iterable[Any]) -> Computed:
    """A column that is missing where this one holds a value that is none of these."""
    family = family_of(connector, label)
    column: Node = label.node if isinstance(label, Computed) else Ref(label, (), family)
    if isinstance(column, Native):
        raise OptionError("accepted_values takes a column's name; give an expression to expect")
    spelt = spellings_of(values)
    if family is Family.TEXT and any(isinstance(each, bool) for each in spelt):
        raise OptionError(f"{label!r} holds text, and values holds True or False; {_QUOTE}")
    listed = dict.fromkeys(form for each in spelt for form in _forms(each, family))
    test = Call("in", (column, *map(literal_of, listed)))
    node = Call("when", (not_false(test) if listed else Call("isnull", (column,)),))
    # Computed columns are told apart by their names.
    digest = hashlib.sha256(ascii(list(listed)).encode()).hexdigest()[:16]
    return Computed(f"{label} in list {digest}", bind_condition(node, lambda ref: ref))


def _spelt(value: Any) -> str | bool | None:
    value = value.value if isinstance(value, Enum) else value
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if kind in ("b", "M"):
        # Of nanoseconds, NumPy's `item` would give a number.
        value = (value.astype("M8[us]") if kind == "M" else value).item()
    if value is None or type(value).__name__ == "NAType":
        return None
    if not isinstance(value, str | Real | Decimal | dt.date | dt.time | UUID):
        raise OptionError(
            f"values holds a {type(value).__name__}; it takes text, numbers, booleans and times"
        )
    if value != value:
        return None
    if isinstance(value, str) and re.search("[\0\ud800-\udfff]", value):
        raise OptionError("values holds text with NUL, or that is not valid Unicode")
    return value if isinstance(value, bool) else str(value)


def _forms(value: str | bool, family: Family | None) -> list[Any]:
    """The literals for one value. Binding reads text as a value of the column's type."""
    text = str(value)
    flag = _FLAGS.get(text.lower())
    if family is Family.BOOLEAN and flag is not None:
        return [flag]
    if text.lower() in ("true", "false"):
        if family is Family.INTEGER:
            # MySQL and SQLite keep flags as numbers.
            return [flag]
        if isinstance(value, bool) or family is Family.UNTYPED:
            return [text.lower(), text.title(), text.upper()]
    if family is Family.NUMERAL and (number := _DECIMAL.fullmatch(text)):
        # Compared as text, a cell that is no number is a failing row and not an error.
        whole, part = number[1], number[2] or ""
        padded = (f"{whole}.{part:0<{n}}" for n in range(max(len(part), 1), _MOST_DECIMALS + 1))
        return [text, f"{whole}.{part}" if part else whole, *padded]
    return [text]
