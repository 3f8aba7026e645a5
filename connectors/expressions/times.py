"""Binds the parts of times, their arithmetic, and the clock.

An interval that is no literal is a `span` of microseconds, and a computed instant is a time
`in UTC`. Both only mark a value's family, so an engine needs neither type.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ...estimators.errors import OptionError
from .casts import Target, cast
from .clock import now
from .conversions import as_instant, as_number, as_timestamp, mismatch, read, to_datetime
from .intervals import DAY, Interval, add_months
from .literals import HAS_OFFSET, literal_of
from .tree import LOOSE, TEXTS, TIMES, Call, Family, Literal, Node, Ref, refs

PARTS = ("year", "month", "day", "hour", "minute")
EPOCH = dt.datetime(1970, 1, 1)
_SPELT_TIMES = (Family.TEXT, Family.STAMP)


@dataclass(frozen=True)
class Reading(Literal):
    """A value from the run's clock. Only an instant is held in UTC."""

    zone: dt.tzinfo = dt.UTC


def present() -> Literal:
    time = now()
    return _in(time.tzinfo or dt.UTC, literal_of(time))


def part(op: str, node: Node) -> Node:
    """`date`, or one of `PARTS`."""
    if isinstance(node, Literal):
        time = wall_time(node).value
        return _like(node, time.date() if op == "date" else getattr(time, op))
    time = node if node.family is Family.DATE and op not in PARTS[3:] else as_timestamp(node)
    if op == "date":
        return time if time.family is Family.DATE else Call(op, (time,), Family.DATE)
    return Call(op, (time,), Family.INTEGER)


def wall_time(literal: Literal) -> Literal:
    """As a timestamp, on the clock that it was read from."""
    if isinstance(literal, Reading) and literal.family is Family.INSTANT:
        return _like(literal, literal.value.astimezone(literal.zone).replace(tzinfo=None))
    time = as_timestamp(literal)
    assert isinstance(time, Literal)
    return _like(literal, time.value)


def comparable_times(a: Node, b: Node, verb: str = "compare") -> tuple[Node, Node]:
    """Two times, or text for them, in one family. Only `b` is expected to be a literal."""
    if isinstance(b, Reading):
        a, b = beside_reading(a, b)
    if a.family is b.family and not any(_is(each, "in UTC") for each in (a, b)):
        return a, b
    if isinstance(b, Literal) and a.family is Family.INSTANT and isinstance(a, Ref):
        return a, as_instant(b)
    if any(x.family is Family.INSTANT and _has_no_zone(y) for x, y in ((a, b), (b, a))):
        raise mismatch(a, b, verb)
    if isinstance(b, Literal) and a.family is Family.DATE and b.family is Family.TIMESTAMP:
        return (a, part("date", b)) if b.value.time() == dt.time() else (as_timestamp(a), b)
    return as_timestamp(a), as_timestamp(b)


def beside_reading(other: Node, reading: Reading) -> tuple[Node, Node]:
    """A time without a zone is on the run's clock, and so are the days of one with a zone."""
    plain, zone = literal_of(reading.value), reading.zone
    if reading.family not in TIMES:
        return _on_clock(other, zone), plain
    wall = literal_of(wall_time(reading).value)
    instant = plain if plain.family is Family.INSTANT else _instant(wall.value, zone)
    if other.family is Family.INSTANT:
        return other, instant
    if other.family in TEXTS and not isinstance(other, Literal) and zone is not dt.UTC:
        return as_timestamp(other), _by_offset(other, as_timestamp(instant), wall)
    return _on_clock(other, zone), wall if plain.family is Family.INSTANT else plain


def arithmetic(op: str, args: Sequence[Node]) -> Node | None:
    """None unless it is about times or intervals."""
    a, b = args[0], args[-1]
    families = {a.family, b.family}
    try:
        if op in ("date_add", "date_sub"):
            return _moved(a, b, forward=op == "date_add")
        if op == "-" and families <= {*TIMES, *TEXTS} and families & {*TIMES, *_SPELT_TIMES}:
            return _difference(a, b)
        if families.isdisjoint((*TIMES, Family.STAMP, Family.INTERVAL)):
            return None
        if op in ("+", "*") and (a.family is Family.INTERVAL or b.family in (*TIMES, Family.STAMP)):
            a, b = b, a
        if op == "abs" and a.family is Family.INTERVAL:
            return span(Call(op, (length_of(a),), Family.INTEGER))
        if op == "*" and b.family is Family.INTERVAL and a.family is not Family.INTERVAL:
            return _times(b, a)
        if op in ("+", "-") and a.family in (*TIMES, *TEXTS):
            return _moved(a, b, forward=op == "+")
        if op in ("+", "-") and b.family is Family.INTERVAL:
            return _sum(op, a, b)
    except (ValueError, OverflowError) as error:
        raise OptionError(f"cannot compute {a} {op} {b}: {error}") from None
    return None


def unified(values: Sequence[Node]) -> tuple[Family, list[Node]]:
    """The family that holds all these times, and each as a date or a timestamp."""
    first = next((value for value in values if not isinstance(value, Literal)), values[0])

    def plain(value: Node) -> Node:
        if not isinstance(value, Reading):
            return value
        if first.family in TEXTS and not isinstance(first, Literal) and value.zone is not dt.UTC:
            raise OptionError(f"outside UTC, compare the text {first} with the clock on its own")
        return beside_reading(first, value)[1]

    values = list(map(plain, values))
    if all(value.family is Family.DATE for value in values):
        return Family.DATE, values
    zoned = [value for value in values if value.family is Family.INSTANT]
    if zoned and (unzoned := list(filter(_has_no_zone, values))):
        raise mismatch(zoned[0], unzoned[0], "mix")
    return Family.INSTANT if zoned else Family.TIMESTAMP, list(map(as_timestamp, values))


def length_of(node: Node) -> Node:
    """An interval in microseconds. Beside one, the difference of two cells is that of times."""
    if isinstance(node, Literal) and node.family is Family.INTERVAL:
        if node.value.months:
            raise OptionError(f"{node} has no fixed length; write it as in a + {node} >= b")
        return literal_of(node.value.microseconds)
    if isinstance(node, Call):
        if node.op in ("span", "days"):
            return node.args[0]
        if node.op == "abs":
            return Call("abs", (length_of(node.args[0]),), Family.INTEGER)
        if node.op == "-" and (cells := cells_of(node)):
            return length_of(_difference(*cells))
    raise OptionError(f"{node} is {node.family}, not an interval such as INTERVAL 7 DAY")


def cells_of(difference: Call) -> list[Node]:
    """Its two sides, if both are text that was taken for numbers."""
    sides = [arg.args[0] for arg in difference.args if isinstance(arg, Call) and arg.op == "number"]
    return sides if sides[1:] else []


def in_days(node: Node) -> Node:
    """Text cannot say that it holds dates, so beside a number its difference is in days."""
    families = {ref.family for ref in refs(node)}
    if node.family is Family.INTERVAL and families & {*TEXTS} and families <= {*TEXTS, Family.DATE}:
        return Call("/", (length_of(node), literal_of(DAY)), Family.FLOAT)
    return node


def _difference(a: Node, b: Node) -> Node:
    turned = isinstance(a, Literal)
    x, y = (b, a) if turned else (a, b)
    y = read(y, Family.TIMESTAMP) if isinstance(y, Literal) and y.family is Family.TEXT else y
    ends = tuple(map(microseconds, comparable_times(x, y, "subtract")))
    length = Call("-", ends[::-1] if turned else ends, Family.INTEGER)
    if a.family is b.family is Family.DATE:
        return Call("days", (length,), Family.INTEGER)
    return span(length)


def microseconds(time: Node) -> Node:
    """Since 1970."""
    if isinstance(time := as_timestamp(time), Literal):
        return literal_of((time.value - EPOCH) // dt.timedelta(microseconds=1))
    return Call("micros", (time,), Family.INTEGER)


def _moved(time: Node, step: Node, *, forward: bool) -> Node:
    if step.family is not Family.INTERVAL:
        if time.family not in (Family.DATE, *TEXTS) or step.family not in (Family.INTEGER, *LOOSE):
            raise ValueError("a date takes whole days, and any time an interval: INTERVAL 1 DAY")
        step = _times(Literal(Interval(0, DAY), Family.INTERVAL), step)
    return _shifted(time, step if forward else _times(step, literal_of(-1)))


def _times(interval: Node, factor: Node) -> Node:
    factor = as_number(factor)
    if isinstance(interval, Literal) and isinstance(factor, Literal):
        return replace(interval, value=interval.value * Fraction(str(factor.value)))
    if isinstance(interval, Literal) and interval.value.months:
        raise ValueError("months and years take a literal number")
    length = length_of(interval)
    if factor.family is Family.INTEGER:
        return span(Call("*", (length, factor), Family.INTEGER))
    product = Call(
        "round", (Call("*", (length, factor), Family.FLOAT), literal_of(0)), Family.FLOAT
    )
    return span(cast(product, Target(Family.INTEGER)))


def _sum(op: str, a: Node, b: Node) -> Node:
    if isinstance(a, Literal) and isinstance(b, Literal) and a.family is Family.INTERVAL:
        return replace(a, value=a.value + b.value * (1 if op == "+" else -1))
    return span(Call(op, (length_of(a), length_of(b)), Family.INTEGER))


def _shifted(time: Node, step: Node) -> Node:
    if isinstance(time, Literal) and isinstance(step, Literal):
        return _shifted_literal(time, step.value)
    moved = as_timestamp(time)
    if isinstance(time, Reading) and time.zone is not dt.UTC:
        raise ValueError("outside UTC the clock takes a literal; add the rest on the other side")
    if isinstance(step, Literal) and (months := step.value.months):
        moved = Call("add months", (moved, literal_of(months)), Family.TIMESTAMP)
        step = replace(step, value=Interval(0, step.value.microseconds))
    if (length := length_of(step)) != literal_of(0):
        moved = Call("shift", (moved, length), Family.TIMESTAMP)
    if time.family is Family.DATE and _is_days(length):
        return part("date", moved)
    return as_instant(moved) if time.family is Family.INSTANT else moved


def _shifted_literal(time: Literal, step: Interval) -> Literal:
    if time.family is Family.TEXT:
        time = read(time, Family.DATE)
    rest, moved = dt.timedelta(microseconds=step.microseconds), wall_time(time).value
    moved = add_months(moved, step.months) if step.months else moved
    if time.family is Family.INSTANT:
        return _like(time, _instant(moved, getattr(time, "zone", dt.UTC)).value + rest)
    days = time.family is Family.DATE and not step.microseconds % DAY
    return _like(time, (moved + rest).date() if days else moved + rest)


def _is_days(length: Node) -> bool:
    if isinstance(length, Call):
        return length.op == "*" and any(map(_is_days, length.args))
    return isinstance(length, Literal) and length.value % DAY == 0


def _on_clock(node: Node, zone: dt.tzinfo) -> Node:
    """With each time that has a zone moved from UTC to this one."""
    if not isinstance(node, Call) or node.op == "local" or zone is dt.UTC:
        return node
    if node.op in ("timestamp", "in UTC") and (source := node.args[0]).family is not Family.DATE:
        local = Call("local", (node, literal_of(str(zone))), Family.TIMESTAMP)
        return _by_offset(source, local, node) if source.family in TEXTS else local
    # Conditions and differences have settled their own clock.
    if node.family is Family.BOOLEAN or node.op == "micros":
        return node
    return replace(node, args=tuple(_on_clock(arg, zone) for arg in node.args))


def _by_offset(text: Node, zoned: Node, plain: Node) -> Node:
    test = Call("regex", (text, literal_of(HAS_OFFSET)), Family.BOOLEAN)
    return Call("case", (test, zoned, plain), Family.TIMESTAMP)


def _has_no_zone(time: Node) -> bool:
    """Whether it rests on a timestamp column, whose clock nobody has named."""
    stored = any(ref.family is Family.TIMESTAMP for ref in refs(time))
    return time.family is Family.TIMESTAMP and stored


def _instant(wall: dt.date, zone: dt.tzinfo) -> Literal:
    try:
        return literal_of(to_datetime(wall).replace(tzinfo=zone))
    except OverflowError:
        raise OptionError(f"{wall} is too near the end of the calendar") from None


def _like(origin: Literal, value: object) -> Literal:
    literal = literal_of(value)
    return _in(origin.zone, literal) if isinstance(origin, Reading) else literal


def _in(zone: dt.tzinfo, literal: Literal) -> Reading:
    return Reading(literal.value, literal.family, zone)


def span(microseconds: Node) -> Node:
    return Call("span", (microseconds,), Family.INTERVAL)


def _is(node: Node, op: str) -> bool:
    return isinstance(node, Call) and node.op == op
