"""Predicates, fields of structs and engines' own expressions, looked up in a table."""

from collections.abc import Sequence
from typing import Any

from ..connectors.base import Connector, Selection
from ..connectors.expressions.binding import bind_condition
from ..connectors.expressions.clock import clock
from ..connectors.expressions.tree import (
    Call,
    Computed,
    Native,
    Node,
    Ref,
    all_of,
    conjuncts,
    engine_of,
)
from ..estimators.errors import OptionError
from .arguments import find_column


def parse_predicate(predicate: Any) -> Node:
    if engine_of(predicate):
        return Native(predicate)
    if not isinstance(predicate, str):
        raise OptionError(
            'a predicate is text such as "amount > 0", a Spark Column or a Polars expression, '
            f"not a {type(predicate).__name__}"
        )
    # Late, since sqlglot is slow to import.
    from ..connectors.expressions.parsing import parse

    return parse(predicate)


def filtered(connector: Connector, predicates: Sequence[Node]) -> Selection:
    """Files are pruned first, so that none of those is opened for its columns."""
    if (where := all_of(list(predicates))) is None:
        return Selection(connector)
    # The files that are left and the filter must rest on one reading of the clock.
    with clock():
        connector = connector.prune(where)
        if connector.matches_nothing:
            return Selection(connector)
        connector.accept(condition := bound(connector, where))
    return Selection(*connector.narrow(condition))


def within(rows: Selection, predicates: Sequence[Node]) -> Selection:
    """Fewer rows of the same connector, so that their measures can share its pass."""
    if (where := all_of(list(predicates))) is None or rows.connector.matches_nothing:
        return rows
    return Selection(rows.connector, all_of([rows.where, bound(rows.connector, where)]))


def bound(connector: Connector, condition: Node) -> Node:
    found: dict[Ref, Ref] = {}

    def look_up(ref: Ref) -> Ref:
        if ref not in found:
            found[ref] = find_column(connector, ref)
        return found[ref]

    with clock():
        return bind_condition(condition, look_up)


def matching(connector: Connector, predicate: Any) -> Computed:
    """A column that is missing wherever the predicate is not true."""
    node = parse_predicate(predicate)
    name = f"matches({predicate})"
    if isinstance(node, Native):
        return Computed(name, Native(_only_if(predicate)))
    return Computed(name, bound(connector, Call("when", (node,))))


def passing(connector: Connector, predicate: Any) -> Computed:
    """A column that is missing wherever the predicate is false."""
    node = parse_predicate(predicate)
    name = f"passes({predicate})"
    if isinstance(node, Native):
        unknown = predicate.is_null() if node.engine == "polars" else predicate.isNull()
        return Computed(name, Native(_only_if(predicate | unknown)))
    return Computed(name, bound(connector, Call("when", (not_false(node),))))


def not_false(condition: Node) -> Node:
    """Each part of an AND stays apart, so that a footer or a dictionary can prove it."""
    parts = (Call("when", (Call("not", (part,)),)) for part in conjuncts(condition))
    return all_of([Call("isnull", (part,)) for part in parts]) or condition


def _only_if(condition: Any) -> Any:
    # In three-valued logic, false OR null is null.
    return condition | None
