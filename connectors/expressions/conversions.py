"""A bound node as a condition, a number, text or a time, with the conversion spelt out."""

import datetime as dt
from dataclasses import replace

from ...estimators.errors import OptionError
from .literals import literal_of, parse_text
from .tree import LOOSE, NUMBERS, TEXTS, TIMES, Call, Family, Literal, Node, Ref

UNKNOWN = Literal(None, Family.BOOLEAN)


def as_condition(node: Node) -> Node:
    if node.family in (None, Family.BOOLEAN):
        return node
    if node.family is Family.NULL:
        return UNKNOWN
    if node.family is Family.INTEGER and isinstance(node, Ref):
        return Call("<>", (node, literal_of(0)), Family.BOOLEAN)
    if node.family not in LOOSE:
        raise OptionError(f"{node} is {node.family}, not a condition; compare it with something")
    return Call("boolean", (node,), Family.BOOLEAN)


def as_number(node: Node) -> Node:
    if node.family in NUMBERS:
        return node
    if node.family not in LOOSE:
        raise OptionError(f"{node} is {node.family}, not a number")
    if not (isinstance(node, Call) and node.op in ("case", "coalesce")):
        return Call("number", (node,), Family.DECIMAL)
    # Column by column, since each has its own decimal mark.
    args = list(node.args)
    for place in places_of_results(node.op, len(args)):
        if isinstance(arg := args[place], Literal):
            args[place] = arg if arg.value is None else read(arg, Family.DECIMAL)
        else:
            args[place] = as_number(arg)
    return Call(node.op, tuple(args), Family.DECIMAL)


def places_of_results(op: str, count: int) -> list[int]:
    """In `case` a condition precedes each but the ELSE. `coalesce` has nothing else."""
    return list(range(count)) if op == "coalesce" else [*range(1, count, 2), count - 1]


def as_text(node: Node, op: str) -> Node:
    if node.family in TEXTS:
        return node
    if node.family not in (Family.UUID, Family.OTHER):
        raise OptionError(f"{op} takes text, and {node} is {node.family}")
    return Call("text", (node,), Family.TEXT)


def as_digits(node: Node) -> Node:
    """Those of a UUID, in lower case, however it is stored."""
    if node.family not in (Family.UUID, Family.BINARY, *TEXTS):
        raise OptionError(f"{node} is {node.family}, and can never match a UUID")
    return Call("digits", (node,), Family.TEXT)


def as_timestamp(node: Node) -> Node:
    """An instant, or text with an offset, becomes its time in UTC."""
    if node.family is Family.TIMESTAMP:
        return node
    if node.family not in (*TIMES, *TEXTS):
        raise OptionError(f"{node} is {node.family}, not a date or time")
    if isinstance(node, Call) and node.op == "in UTC":
        return replace(node, family=Family.TIMESTAMP)
    if isinstance(node, Literal):
        time = node.value if node.family in TIMES else read(node, Family.TIMESTAMP).value
        return literal_of(to_datetime(time).replace(tzinfo=None))
    return Call("timestamp", (node,), Family.TIMESTAMP)


def as_instant(time: Node) -> Node:
    """It stays a time in UTC for the engine, so that no session's zone plays a part."""
    if isinstance(time := as_timestamp(time), Literal):
        return literal_of(time.value.replace(tzinfo=dt.UTC))
    return Call("in UTC", (time,), Family.INSTANT)


def to_datetime(time: dt.date) -> dt.datetime:
    return time if isinstance(time, dt.datetime) else dt.datetime.combine(time, dt.time())


def read(text: Literal, family: Family, beside: Node | None = None) -> Literal:
    try:
        return parse_text(text.value, family)
    except ValueError as error:
        where = f"cannot compare {beside} ({beside.family}): " if beside else ""
        raise OptionError(f"{where}{error}") from None


def mismatch(a: Node, b: Node, verb: str = "compare") -> OptionError:
    return OptionError(f"cannot {verb} {a} ({a.family}) with {b} ({b.family})")
