"""Checks an expression's types, and spells out each conversion, so that no engine makes its own."""

import ctypes
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from ...estimators.errors import OptionError
from . import times
from .casts import as_double, cast, rounded, written
from .conversions import (
    UNKNOWN,
    as_condition,
    as_digits,
    as_instant,
    as_number,
    as_text,
    as_timestamp,
    mismatch,
    places_of_results,
    read,
)
from .literals import literal_of, parse_text
from .tree import (
    COMPARISONS,
    FLOATS,
    LOOSE,
    MARKS,
    NULL,
    NUMBERS,
    TEXTS,
    TIMES,
    Call,
    Family,
    Literal,
    Node,
    Ref,
    refs,
)

_ON_TEXT = {
    **dict.fromkeys(("lower", "upper", "trim", "substr"), Family.TEXT),
    **{"length": Family.INTEGER, "like": Family.BOOLEAN, "regex": Family.BOOLEAN},
}
_SETTLED = (
    *("number", "text", "boolean", "timestamp", "double", "single", "cast", "size"),
    *("days", "shift", "add months", *MARKS),
)
"""Calls that only binding makes."""
_MARKED: dict[Family | None, Family] = {
    Family.INTERVAL: Family.INTEGER,
    Family.INSTANT: Family.TIMESTAMP,
    Family.SINGLE: Family.FLOAT,
}
"""What is chosen in place of a value of these families."""
_UUID = re.compile(r"\{?[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}\}?", re.IGNORECASE)
_LARGEST_SINGLE = 3.4028234e38


def bind_condition(node: Node, look_up: Callable[[Ref], Ref]) -> Node:
    return as_condition(bind(node, look_up))


def bind(node: Node, look_up: Callable[[Ref], Ref]) -> Node:
    """What rests on a column of unknown family is left open, to be bound again with the values."""
    if isinstance(node, Ref):
        return look_up(node)
    if not isinstance(node, Call):
        return node
    op, args = node.op, [bind(arg, look_up) for arg in node.args]
    if op in ("and", "or", "not", "when"):
        return Call(op, tuple(map(as_condition, args)), Family.BOOLEAN)
    if op == "now":
        return times.present()
    if op == "isnull" and isinstance(args[0], Literal):
        return literal_of(args[0].value is None)
    if op == "isnull":
        return Call(op, tuple(args), Family.BOOLEAN)
    if op in ("case", "coalesce"):
        return _chosen(op, args)
    if op == "in":
        return _membership(args[0], args[1:])
    if any(arg.family is Family.NULL for arg in args):
        return NULL
    if any(arg.family is None for arg in args):
        return Call(op, tuple(args))
    if op in _SETTLED:
        return replace(node, args=tuple(args))
    if op in COMPARISONS:
        if isinstance(args[0], Literal) and not isinstance(args[1], times.Reading):
            op, args = COMPARISONS[op], args[::-1]
        return Call(op, comparable(*args), Family.BOOLEAN)
    if op == "to" and isinstance(target := args[1], Literal):
        return cast(args[0], target.value)
    if op == "round" and isinstance(places := args[1], Literal):
        return rounded(as_number(times.in_days(args[0])), places)
    if op == "||":
        return Call(op, tuple(written(arg, op) for arg in args), Family.TEXT)
    if op == "items" or (op == "length" and args[0].family is Family.NESTED):
        if args[0].family is not Family.NESTED:
            raise OptionError(f"{args[0]} is {args[0].family}, not a list")
        return Call("size", tuple(args), Family.INTEGER)
    if op in _ON_TEXT:
        return Call(op, (as_text(args[0], op), *args[1:]), _ON_TEXT[op])
    if op == "digits":
        return as_digits(args[0])
    if op in ("clocked", "respell"):
        # Of times as text. Any other value has no time of day, and stays as it is.
        if args[0].family not in (*TEXTS, Family.OTHER):
            return literal_of(False) if op == "clocked" else args[0]
        family = Family.BOOLEAN if op == "clocked" else Family.TEXT
        return Call(op, (as_text(args[0], op), *args[1:]), family)
    if op == "epoch":
        return Call(op, (as_number(args[0]),), Family.TIMESTAMP)
    if op == "micros":
        return times.microseconds(args[0])
    if op == "instant":
        return as_timestamp(args[0])
    if op == "local":
        return Call(op, (as_timestamp(args[0]), args[1]), Family.TIMESTAMP)
    if op in ("date", *times.PARTS):
        return times.part(op, args[0])
    timed = times.arithmetic(op, args)
    return timed or _arithmetic(op, [as_number(times.in_days(arg)) for arg in args])


def comparable(a: Node, b: Node) -> tuple[Node, Node]:
    """Both sides in one family, or as numbers. Only `b` is expected to be a literal."""
    if {a.family, b.family} & set(NUMBERS):
        a, b = times.in_days(a), times.in_days(b)
    if isinstance(b, times.Reading) and b.family not in TIMES:
        a, b = times.beside_reading(a, b)
    if isinstance(b, Literal) and b.family is Family.TEXT and a.family not in TEXTS:
        if a.family in (Family.UUID, Family.BINARY) and _UUID.fullmatch(b.value):
            return as_digits(a), literal_of(re.sub("[-{}]", "", b.value.lower()))
        if a.family in (Family.UUID, Family.OTHER):
            # An engine reads the literal as a value of its own type.
            return (a if a.family is Family.OTHER else as_text(a, "=")), b
        b = _beside(b, a)
    elif isinstance(b, Literal) and (a.family, b.family) == (Family.STAMP, Family.TEXT):
        with suppress(ValueError):
            b = parse_text(b.value, Family.TIMESTAMP)
    families = {a.family, b.family}
    if Family.INTERVAL in families:
        return times.length_of(a), times.length_of(b)
    if Family.UUID in families and families <= {Family.UUID, Family.BINARY, *TEXTS}:
        return as_digits(a), as_digits(b)
    if families == {Family.STAMP}:
        return as_timestamp(a), as_timestamp(b)
    if families <= set(TEXTS):
        return (as_number(a), as_number(b)) if families == {Family.NUMERAL} else (a, b)
    if families & set(TIMES) and families <= {*TIMES, *TEXTS}:
        return times.comparable_times(a, b)
    if families <= {Family.BOOLEAN, *LOOSE}:
        return as_condition(a), as_condition(b)
    if isinstance(b, Literal) and {a.family, b.family} == {Family.BOOLEAN, Family.INTEGER}:
        # MySQL and SQLite keep flags as numbers.
        if b.value in (0, 1):
            return a, literal_of(bool(b.value) if a.family is Family.BOOLEAN else int(b.value))
    elif families <= {*NUMBERS, *LOOSE}:
        if isinstance(b, Literal) and a.family in FLOATS:
            number = float(b.value)
            single = a.family is Family.SINGLE and abs(number) <= _LARGEST_SINGLE
            b = literal_of(ctypes.c_float(number).value if single else number)
        elif isinstance(b, Literal) and b.family is Family.FLOAT:
            # Beside an exact number, 1e-1 is 0.1.
            b = parse_text(format(Decimal(repr(b.value)).normalize(), "f"), Family.DECIMAL)
        return as_number(a), as_number(b)
    raise mismatch(a, b)


def _membership(value: Node, items: list[Node]) -> Node:
    present = [item for item in items if item.family is not Family.NULL]
    if value.family is Family.NULL or not present:
        return NULL
    if value.family is None:
        return Call("in", (value, *items))
    by_side: dict[Node, list[Node]] = {}
    for side, item in (comparable(value, item) for item in present):
        by_side.setdefault(side, []).append(item)
    tests: list[Node] = [Call("in", (side, *own), Family.BOOLEAN) for side, own in by_side.items()]
    tests += [UNKNOWN] * (len(present) < len(items))
    return Call("or", tuple(tests), Family.BOOLEAN) if tests[1:] else tests[0]


def _arithmetic(op: str, args: list[Node]) -> Node:
    families = {arg.family for arg in args}
    if op == "/" or families & set(FLOATS):
        family = Family.FLOAT
    else:
        family = Family.DECIMAL if Family.DECIMAL in families else Family.INTEGER
    parsed = any(ref.family in LOOSE for arg in args for ref in refs(arg))
    if op == "%" and family is not Family.INTEGER and not parsed:
        raise OptionError(f"% takes whole numbers, not {' and '.join(map(str, args))}")
    return Call(op, tuple(args), family)


def _chosen(op: str, args: list[Node]) -> Node:
    """`case` or `coalesce`, with all its results in one family."""
    places = places_of_results(op, len(args))
    args = [arg if place in places else as_condition(arg) for place, arg in enumerate(args)]
    if not (places := [place for place in places if args[place].family is not Family.NULL]):
        return NULL
    if any(args[place].family is None for place in places):
        return Call(op, tuple(args))
    family, values = _unified([args[place] for place in places])
    for place, value in zip(places, values, strict=True):
        args[place] = value
    if op == "coalesce":
        args = values
    chosen = Call(op, tuple(args), _MARKED.get(family, family)) if args[1:] else args[0]
    if family is Family.INTERVAL:
        return times.span(chosen)
    if family is Family.SINGLE:
        return Call("single", (chosen,), family)
    return as_instant(chosen) if family is Family.INSTANT else chosen


def _unified(values: list[Node]) -> tuple[Family | None, list[Node]]:
    """The family that holds them all, and each as the engine is to compute it."""
    families = {value.family for value in values}
    stored = {value.family for value in values if not isinstance(value, Literal)} or families
    if families <= set(TEXTS):
        # Cells stay free to be read as numbers or times.
        loose = Family.UNTYPED if stored <= set(LOOSE) else Family.TEXT
        return (stored.pop() if len(stored) == 1 else loose), values
    first = next(value for value in values if value.family not in TEXTS)
    if first.family is Family.UUID and families <= {Family.UUID, *TEXTS} and len(families) > 1:
        return Family.TEXT, [as_text(value, "coalesce") for value in values]
    if first.family in (*NUMBERS, *TIMES, Family.BOOLEAN):
        values = [_beside(value, first) for value in values]
        families = {value.family for value in values}
    if Family.INTERVAL in families:
        return Family.INTERVAL, list(map(times.length_of, values))
    if families <= {*TIMES, *TEXTS}:
        return times.unified(values)
    if Family.BOOLEAN in families and families <= {Family.BOOLEAN, Family.INTEGER, *LOOSE}:
        return Family.BOOLEAN, list(map(as_condition, values))
    if families <= {*NUMBERS, *LOOSE}:
        values = list(map(as_number, values))
        if families & set(FLOATS):
            family = Family.SINGLE if stored == {Family.SINGLE} else Family.FLOAT
            return family, list(map(as_double, values))
        return (Family.INTEGER if families == {Family.INTEGER} else Family.DECIMAL), values
    if len(families) > 1:
        raise mismatch(first, next(v for v in values if v.family is not first.family), "mix")
    if first.family in (Family.NESTED, Family.OTHER) and values[1:]:
        raise OptionError(f"CASE and coalesce cannot choose among values like {first}")
    return first.family, values


def _beside(value: Node, other: Node) -> Node:
    """A literal in quotes is read as a value of the other's type."""
    if isinstance(value, Literal) and value.family is Family.TEXT:
        return read(value, other.family or Family.TEXT, other)
    return value
