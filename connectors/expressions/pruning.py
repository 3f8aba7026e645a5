"""What a predicate can be in some rows, given only their least and greatest values."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ...estimators.samples import Footer
from .tree import COMPARISONS, FLOATS, Call, Family, Literal, Node, Ref

Footers = Callable[[Ref], Footer | None]
_NOT_EMPTY = [(op, Literal(n, Family.INTEGER)) for op, n in ((">", 0), ("<>", 0), (">=", 1))]


class Outcomes(NamedTuple):
    """Each is False only on proof that no row has it."""

    true: bool = True
    false: bool = True
    null: bool = True

    @property
    def always(self) -> bool:
        return not (self.false or self.null)


def outcomes(node: Node, footers: Footers) -> Outcomes:
    if isinstance(node, Literal):
        return Outcomes(node.value is True, node.value is False, node.value is None)
    if isinstance(node, Ref):
        node = Call("=", (node, Literal(True, Family.BOOLEAN)))
    if not isinstance(node, Call):
        return Outcomes()
    if node.op == "not":
        true, false, null = outcomes(node.args[0], footers)
        return Outcomes(false, true, null)
    if node.op in ("and", "or"):
        trues, falses, nulls = zip(*(outcomes(arg, footers) for arg in node.args), strict=True)
        if node.op == "and":
            return Outcomes(all(trues), any(falses), any(nulls))
        return Outcomes(any(trues), all(falses), any(nulls))
    if node.op == "isnull" and isinstance(inner := node.args[0], Call) and inner.op == "when":
        true, false, null = outcomes(inner.args[0], footers)
        return Outcomes(false or null, true, False)
    value, *others = node.args
    if isinstance(value, Call) and value.op == "length" and (node.op, *others) in _NOT_EMPTY:
        return outcomes(Call("<>", (value.args[0], Literal("", Family.TEXT))), footers)
    if (footer := _footer(value, footers)) is None:
        return Outcomes()
    # Statistics do not count NaN, which is missing here.
    null = footer.missing != 0 or value.family in (None, *FLOATS)
    present = footer.missing != footer.rows
    if node.op == "isnull":
        return Outcomes(null, present, False)
    literals = [other.value for other in others if isinstance(other, Literal)]
    if node.op not in (*COMPARISONS, "in") or len(literals) < len(others):
        return Outcomes()
    if not present:
        return Outcomes(False, False, True)
    try:
        tests = [_compare("=" if node.op == "in" else node.op, footer, each) for each in literals]
    except (TypeError, ArithmeticError):
        return Outcomes()
    return Outcomes(any(true for true, _ in tests), all(false for _, false in tests), null)


def _footer(node: Node, footers: Footers) -> Footer | None:
    """Also through the conversions that keep the order of times."""
    if isinstance(node, Ref):
        return None if node.path or node.family in (None, Family.NESTED) else footers(node)
    if isinstance(node, Call) and node.op == "in UTC":
        return _footer(node.args[0], footers)
    if not (isinstance(node, Call) and node.op in ("timestamp", "date", "shift")):
        return None
    if not all(isinstance(step, Literal) for step in node.args[1:]):
        return None
    footer = _footer(node.args[0], footers)
    if footer is None or not all(isinstance(e, dt.date) for e in (footer.minimum, footer.maximum)):
        return None
    try:
        low, high = (_converted(end, node) for end in (footer.minimum, footer.maximum))
    except (OverflowError, ValueError):
        return None
    return replace(footer, minimum=low, maximum=high)


def _converted(time: dt.date, call: Call) -> dt.date:
    if isinstance(step := call.args[-1], Literal):
        return time + dt.timedelta(microseconds=step.value)
    if not isinstance(time, dt.datetime):
        return dt.datetime.combine(time, dt.time())
    local = time.astimezone(dt.UTC).replace(tzinfo=None) if time.tzinfo else time
    return local.date() if call.op == "date" else local


def _compare(op: str, footer: Footer, value: Any) -> tuple[bool, bool]:
    """Whether some row may make it true, and whether some may make it false."""
    low, high = footer.minimum, footer.maximum
    if isinstance(low, float) != isinstance(value, float):
        # Which side is rounded depends on the types, which may differ between files.
        return True, True
    below, reaches_down = low < value, low <= value
    # A writer may have cut the greatest text short, without rounding it up.
    cut = isinstance(high, str) and isinstance(value, str) and value.startswith(high)
    above, reaches_up = cut or high > value, cut or high >= value
    equal, unequal = reaches_down and reaches_up, below or above
    return {
        "=": (equal, unequal),
        "<>": (unequal, equal),
        "<": (below, reaches_up),
        "<=": (reaches_down, above),
        ">": (above, reaches_down),
        ">=": (reaches_up, below),
    }[op]
