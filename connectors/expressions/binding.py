"""Checks an expression's types, and spells out each conversion, so that no engine makes its own."""

import ctypes
import datetime as dt
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from ...estimators.errors import OptionError
from .literals import literal_of, parse_text
from .tree import (
    COMPARISONS,
    FLOATS,
    LOOSE,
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
_UNKNOWN = Literal(None, Family.BOOLEAN)
_CONVERSIONS = ("number", "text", "boolean", "timestamp")
_UUID = re.compile(r"\{?[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}\}?", re.IGNORECASE)
_LARGEST_SINGLE = 3.4028234e38


def bind_condition(node: Node, look_up: Callable[[Ref], Ref]) -> Node:
    return _condition(bind(node, look_up))


def bind(node: Node, look_up: Callable[[Ref], Ref]) -> Node:
    """What rests on a column of unknown family is left open, to be bound again with the values."""
    if isinstance(node, Ref):
        return look_up(node)
    if not isinstance(node, Call):
        return node
    op, args = node.op, [bind(arg, look_up) for arg in node.args]
    if op in ("and", "or", "not", "when"):
        return Call(op, tuple(map(_condition, args)), Family.BOOLEAN)
    if op == "isnull":
        return Call(op, tuple(args), Family.BOOLEAN)
    if op == "in":
        return _membership(args[0], args[1:])
    if any(arg.family is Family.NULL for arg in args):
        return NULL
    if any(arg.family is None for arg in args):
        return Call(op, tuple(args))
    if op in _CONVERSIONS:
        return replace(node, args=tuple(args))
    if op in COMPARISONS:
        if isinstance(args[0], Literal):
            op, args = COMPARISONS[op], args[::-1]
        return Call(op, comparable(*args), Family.BOOLEAN)
    if op in _ON_TEXT:
        return Call(op, (_text(args[0], op), *args[1:]), _ON_TEXT[op])
    if op == "digits":
        return _digits(args[0])
    if op in ("clocked", "respell"):
        # Of times as text. Any other value has no time of day, and stays as it is.
        if args[0].family not in (*TEXTS, Family.OTHER):
            return literal_of(False) if op == "clocked" else args[0]
        family = Family.BOOLEAN if op == "clocked" else Family.TEXT
        return Call(op, (_text(args[0], op), *args[1:]), family)
    if op == "epoch":
        return Call(op, (_number(args[0]),), Family.TIMESTAMP)
    if op == "instant":
        return _timestamp(args[0])
    if op == "local":
        return Call(op, (_timestamp(args[0]), args[1]), Family.TIMESTAMP)
    if op in ("date", "year", "month", "day"):
        time = args[0] if args[0].family is Family.DATE else _timestamp(args[0])
        if op == "date":
            return time if time.family is Family.DATE else Call(op, (time,), Family.DATE)
        return Call(op, (time,), Family.INTEGER)
    return _arithmetic(op, [_number(arg) for arg in args])


def comparable(a: Node, b: Node) -> tuple[Node, Node]:
    """Both sides in one family, or as numbers. Only `b` is expected to be a literal."""
    if isinstance(b, Literal) and b.family is Family.TEXT and a.family not in TEXTS:
        if a.family in (Family.UUID, Family.BINARY) and _UUID.fullmatch(b.value):
            return _digits(a), literal_of(re.sub("[-{}]", "", b.value.lower()))
        if a.family in (Family.UUID, Family.OTHER):
            # An engine reads the literal as a value of its own type.
            return (a if a.family is Family.OTHER else _text(a, "=")), b
        b = _parsed(b, a)
    elif isinstance(b, Literal) and (a.family, b.family) == (Family.STAMP, Family.TEXT):
        with suppress(ValueError):
            b = parse_text(b.value, Family.TIMESTAMP)
    families = {a.family, b.family}
    if Family.UUID in families and families <= {Family.UUID, Family.BINARY, *TEXTS}:
        return _digits(a), _digits(b)
    if families == {Family.STAMP}:
        return _timestamp(a), _timestamp(b)
    if families <= set(TEXTS):
        return (_number(a), _number(b)) if families == {Family.NUMERAL} else (a, b)
    if families & set(TIMES) and families <= {*TIMES, *TEXTS}:
        return _times(a, b)
    if families <= {Family.BOOLEAN, *LOOSE}:
        return _condition(a), _condition(b)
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
        return _number(a), _number(b)
    raise _mismatch(a, b)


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
    tests += [_UNKNOWN] * (len(present) < len(items))
    return Call("or", tuple(tests), Family.BOOLEAN) if tests[1:] else tests[0]


def _times(a: Node, b: Node) -> tuple[Node, Node]:
    if a.family is b.family:
        return a, b
    if isinstance(b, Literal):
        moment = b.value if b.family is not Family.DATE else dt.datetime.combine(b.value, dt.time())
        if a.family is Family.INSTANT:
            return a, literal_of(moment.replace(tzinfo=dt.UTC))
        if b.family is Family.INSTANT and a.family not in TEXTS:
            raise _mismatch(a, b)
        if a.family is Family.DATE and moment.time() == dt.time():
            return a, literal_of(moment.date())
        return _timestamp(a), literal_of(moment.replace(tzinfo=None))
    if {a.family, b.family} == {Family.INSTANT, Family.TIMESTAMP}:
        raise _mismatch(a, b)
    return _timestamp(a), _timestamp(b)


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


def _condition(node: Node) -> Node:
    if node.family in (None, Family.BOOLEAN):
        return node
    if node.family is Family.NULL:
        return _UNKNOWN
    if node.family is Family.INTEGER and isinstance(node, Ref):
        return Call("<>", (node, literal_of(0)), Family.BOOLEAN)
    if node.family not in LOOSE:
        raise OptionError(f"{node} is {node.family}, not a condition; compare it with something")
    return Call("boolean", (node,), Family.BOOLEAN)


def _number(node: Node) -> Node:
    if node.family in NUMBERS:
        return node
    if node.family not in LOOSE:
        raise OptionError(f"{node} is {node.family}, not a number")
    return Call("number", (node,), Family.DECIMAL)


def _text(node: Node, op: str) -> Node:
    if node.family in TEXTS:
        return node
    if node.family not in (Family.UUID, Family.OTHER):
        raise OptionError(f"{op} takes text, and {node} is {node.family}")
    return Call("text", (node,), Family.TEXT)


def _digits(node: Node) -> Node:
    """Those of a UUID, in lower case, however it is stored."""
    if node.family not in (Family.UUID, Family.BINARY, *TEXTS):
        raise OptionError(f"{node} is {node.family}, and can never match a UUID")
    return Call("digits", (node,), Family.TEXT)


def _timestamp(node: Node) -> Node:
    """An instant, or text with an offset, becomes its time in UTC."""
    if node.family is Family.TIMESTAMP:
        return node
    if node.family not in (*TIMES, *TEXTS):
        raise OptionError(f"{node} is {node.family}, not a date or time")
    return Call("timestamp", (node,), Family.TIMESTAMP)


def _parsed(literal: Literal, beside: Node) -> Literal:
    try:
        return parse_text(literal.value, beside.family or Family.TEXT)
    except ValueError as error:
        raise OptionError(f"cannot compare {beside} ({beside.family}): {error}") from None


def _mismatch(a: Node, b: Node) -> OptionError:
    return OptionError(f"cannot compare {a} ({a.family}) with {b} ({b.family})")
