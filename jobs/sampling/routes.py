"""The choice of route under `sampling="auto"`, and its name in a result."""

from dataclasses import replace
from typing import Any

from ...connectors.aggregates import Count, Join
from ...connectors.base import Selection
from ...connectors.plan import DEFAULT_RATE, Measure
from ...estimators.result import Estimate
from ...estimators.samples import Route
from .schedule import full_pass_wins

_NAMES = {
    Route.METADATA: ("metadata", "from metadata"),
    Route.DICTIONARY: ("dictionary", "from dictionary pages"),
}


def every_row_wins(rows: Selection, measure: Measure, in_memory: bool) -> bool:
    """Whether this measure of every row costs about what a sample does."""
    aggregate = measure.aggregate
    if isinstance(aggregate, Join):
        return False
    if rows.connector.favours_every_row(measure):
        return True
    # Only hashing weighs enough beside a read that the table's size matters.
    size = rows.rows() if in_memory or isinstance(aggregate, Count) else None
    return full_pass_wins([(aggregate, 0.0 if size is None else DEFAULT_RATE.at(size))], in_memory)


def name_route(result: Any, summary: Any) -> Any:
    route = getattr(summary, "route", Route.ROWS)
    if route is Route.ROWS or not isinstance(result, Estimate):
        return result
    method, note = _NAMES[route]
    return replace(result, method=method if result.exact else result.method, notes=(note,))
