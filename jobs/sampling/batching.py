"""Answers many requests from one pass, asking once for what they have in common."""

from collections.abc import Sequence
from typing import Any

from ...connectors.base import Connector
from ...connectors.requests import EVERY_ROW, Count, Label, Nulls, Request
from ...estimators.errors import DataError


def scan(connector: Connector, wanted: Sequence[tuple[Request, int]], seed: int) -> list[Any]:
    """The summary or DataError of each request, which comes with the blocks to read, or 0."""
    # Those on the same columns stay together, so that a reader can hold one column at a time.
    groups: dict[tuple[Label, ...], list[Request]] = {}
    places = [None if blocks else _place(groups, _able(connector, r)) for r, blocks in wanted]
    slots = {(labels, i): r for labels, group in groups.items() for i, r in enumerate(group)}
    answers = dict(
        zip(slots, connector.scan([*slots.values()], seed) if slots else (), strict=True)
    )
    return [
        answers[place] if place else _scan_blocks(connector, *pair, seed)
        for place, pair in zip(places, wanted, strict=True)
    ]


def _able(connector: Connector, request: Request) -> Request:
    lacking = isinstance(request, Nulls) and not connector.capabilities.nulls
    return Count(request.labels, request.uniform_rate or EVERY_ROW) if lacking else request


def _place(groups: dict[tuple[Label, ...], list[Request]], request: Request) -> tuple[Any, int]:
    group = groups.setdefault(request.labels, [])
    for i, other in enumerate(group):
        if both := other.joined(request) or request.joined(other):
            group[i] = both
            return request.labels, i
    group.append(request)
    return request.labels, len(group) - 1


def _scan_blocks(connector: Connector, request: Any, read: int, seed: int) -> Any:
    try:
        return connector.scan_blocks(request, read, seed)
    except DataError as error:
        return error
