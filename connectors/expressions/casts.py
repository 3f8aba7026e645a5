"""CAST and `round`: what they take, and what they make of one value."""

import math
import re
from dataclasses import dataclass
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from typing import Any

from ...estimators.errors import OptionError
from .conversions import as_instant, as_number, as_timestamp
from .literals import literal_of
from .tree import FLOATS, NULL, NUMBERS, TEXTS, TIMES, Call, Family, Literal, Node

MOST_PLACES = 18
EXACT_FLOATS = 2**52
"""From here on, every float is a whole number."""
BAD_CAST = "a value does not fit the type of its CAST; TRY_CAST gives null for it"

# Engines are only given text that these let through, since each reads the rest in its own way.
EXACT = r"^[+-]?([0-9]{1,20}(\.[0-9]{0,18})?|\.[0-9]{1,18})$"
"""A DECIMAL(38, 18) holds it."""
NUMBER = (
    r"^[+-]?(([0-9]{1,99}(\.[0-9]{0,99})?|\.[0-9]{1,99})([eE][+-]?0?[0-9]{1,2})?"
    r"|[1-9](\.[0-9]{0,99})?[eE][+-]?([12][0-9][0-9]|30[0-7]))$"
)
_YEAR = "([1-9][0-9]{3}|0[1-9][0-9]{2}|00[1-9][0-9]|000[1-9])"
_DAY = "((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_FOURTH = "(0[48]|[2468][048]|[13579][26])"
_HOUR = r"([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]{1,6}0{0,3})?)?"
_OFFSET = "(Z|[+-](0[0-9]|1[0-4])(:?[0-5][0-9])?)"
TIME = f"^({_YEAR}-{_DAY}|([0-9][0-9]{_FOURTH}|{_FOURTH}00)-02-29)([ T]{_HOUR}{_OFFSET}?)?$"
TRUTHS = {True: ("true", "t", "yes", "y", "1"), False: ("false", "f", "no", "n", "0")}

_CONTEXT = Context(prec=400, rounding=ROUND_HALF_UP)


@dataclass(frozen=True)
class Target:
    family: Family
    limit: int = 2**63
    """An exact result is smaller in size, though a whole number may equal its negative."""
    places: int | None = 0
    """None for a DECIMAL that keeps an exact number as it is."""
    strict: bool = True
    """Whether a value that does not fit is an error, and not null."""

    def __str__(self) -> str:
        return str(self.family)

    @property
    def scale(self) -> int:
        return MOST_PLACES if self.places is None else self.places

    @property
    def float_limit(self) -> float:
        """A float of this size would be rounded up to a DECIMAL's `limit`."""
        return float(self.limit - Fraction(1, 2 * 10**self.scale))


def cast(node: Node, target: Target) -> Node:
    if node.family is Family.NUMERAL and target.family in NUMBERS and target.strict:
        # The file's reader knows its decimal mark.
        node = as_number(node)
    source, family = node.family, target.family
    if family is Family.TEXT:
        return written(node, "CAST")
    if family in TIMES and source in TIMES:
        keeps_zone = Family.INSTANT in (source, family)
        return as_instant(node) if keeps_zone else as_timestamp(node)
    if source is Family.BOOLEAN and family in (Family.INTEGER, Family.BOOLEAN):
        flags = (node, literal_of(1), Call("not", (node,), source), literal_of(0), NULL)
        return node if family is source else Call("case", flags, family)
    if source is Family.INTEGER and family is Family.BOOLEAN:
        return Call("<>", (node, literal_of(0)), family)
    parsed = source in TEXTS and family is not Family.INTERVAL
    if not (parsed or (source in NUMBERS and family in NUMBERS)):
        raise OptionError(f"cannot cast {node} ({source}) to {family}")
    if family is Family.FLOAT and source in NUMBERS:
        return as_double(node)
    if target.places is None and source in (Family.INTEGER, Family.DECIMAL):
        return node
    # For a time, the result is its text, once that is known to be one.
    node = Call("cast", (node, Literal(target, Family.OTHER)), _result(family))
    if isinstance(given := node.args[0], Literal):
        node = literal_of(cast_value(given.value, target))
        if node == NULL and target.strict:
            raise OptionError(f"cannot cast {given} to {family}")
    if family not in TIMES or node == NULL:
        return node
    return as_instant(node) if family is Family.INSTANT else as_timestamp(node)


def as_double(number: Node) -> Node:
    if isinstance(number, Literal):
        return literal_of(float(number.value))
    return number if number.family is Family.FLOAT else Call("double", (number,), Family.FLOAT)


def written(node: Node, op: str) -> Node:
    """As text, for the types that all engines write alike."""
    if node.family is Family.TEXT:
        return node
    if node.family is Family.BOOLEAN:
        false = Call("not", (node,), node.family)
        return Call(
            "case", (node, literal_of("true"), false, literal_of("false"), NULL), Family.TEXT
        )
    if node.family not in (*TEXTS, Family.INTEGER, Family.DATE, Family.UUID, Family.OTHER):
        kind = "DATE" if node.family in TIMES else "BIGINT"
        hint = f"; cast it to {kind} first" * (node.family in (*NUMBERS, *TIMES))
        raise OptionError(
            f"{op} makes no text of {node} ({node.family}), which engines write variously{hint}"
        )
    if isinstance(node, Literal):
        return literal_of(str(node.value))
    return Call("text", (node,), Family.TEXT)


def rounded(number: Node, places: Literal) -> Node:
    if isinstance(number, Literal):
        return literal_of(round_value(number.value, places.value))
    if number.family is Family.INTEGER and places.value >= 0:
        return number
    if number.family is Family.SINGLE:
        return Call("single", (rounded(as_double(number), places),), Family.SINGLE)
    return Call("round", (number, places), number.family)


def round_value(number: Any, places: int) -> Any:
    """A half goes away from zero. A float counts as the shortest decimal that stands for it."""
    if isinstance(number, float) and not math.isfinite(number):
        return number
    if isinstance(number, int) and places >= 0:
        return number
    near = Decimal(str(number)).quantize(Decimal(f"1e{-places}"), context=_CONTEXT)
    return type(number)(format(near, "f"))


def cast_value(value: Any, target: Target) -> Any:
    """None if it does not fit."""
    if isinstance(value, str):
        value = value.strip(" ")
        if target.family is Family.BOOLEAN:
            return next((truth for truth in TRUTHS if value.lower() in TRUTHS[truth]), None)
        if target.family in TIMES:
            return value if re.fullmatch(TIME, value) else None
        if not re.fullmatch(NUMBER, value):
            return None
        value = Decimal(value) if re.fullmatch(EXACT, value) else float(value)
    if target.family in FLOATS:
        return float(value)
    if not math.isfinite(value):
        return None
    if target.family is Family.INTEGER:
        number = int(Decimal(value).to_integral_value(ROUND_DOWN))
        return number if -target.limit <= number < target.limit else None
    exact = round_value(Decimal(str(value)), target.scale)
    return exact if exact.copy_abs() < target.limit else None


def _result(family: Family) -> Family:
    return Family.TEXT if family in TIMES else family
