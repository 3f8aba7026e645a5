"""The choice of route under `sampling="auto"`, and its name in a result."""

from dataclasses import replace
from typing import Any

from ...connectors.base import Connector
from ...connectors.requests import DEFAULT_RATE, Count, Join, Request
from ...estimators.result import Estimate
from ...estimators.samples import Route
from .schedule import full_pass_wins

_NAMES = {
    Route.METADATA: ("metadata", "from metadata"),
    Route.DICTIONARY: ("dictionary", "from dictionary pages"),
}


def whole_source(connector: Connector, request: Request) -> Connector | None:
    """Who answers this request for every row, if that costs about what a sample does."""
    if isinstance(request, Join):
        return None
    if source := connector.whole(request):
        return source
    # Only hashing weighs enough beside a read that the table's size matters.
    in_memory = connector.capabilities.in_memory
    rows = connector.rows() if in_memory or isinstance(request, Count) else None
    share = 0.0 if rows is None else DEFAULT_RATE.at(rows)
    return connector if full_pass_wins([(request, share)], in_memory) else None


def name_route(result: Any, summary: Any) -> Any:
    route = getattr(summary, "route", Route.ROWS)
    if route is Route.ROWS or not isinstance(result, Estimate):
        return result
    method, note = _NAMES[route]
    return replace(result, method=method if result.exact else result.method, notes=(note,))
