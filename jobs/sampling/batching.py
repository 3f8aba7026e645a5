"""Answers many requests from one pass, asking once for what they have in common."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...connectors.base import Connector
from ...connectors.joins import answer_join
from ...connectors.requests import EVERY_ROW, Count, Join, Label, Nulls, Request
from ...estimators.errors import DataError
from ...estimators.samples import BlockSample, Sample


class Wanted(NamedTuple):
    source: Connector
    request: Request
    blocks: int = 0
    """How many to read; 0 for rows."""


def scan(wanted: Sequence[Wanted], seed: int) -> list[Any]:
    """The summary or DataError of each request."""
    answers: dict[int, Any] = {}
    for source in dict.fromkeys(each.source for each in wanted):
        own = {i: w.request for i, w in enumerate(wanted) if w.source is source and _is_plain(w)}
        answers.update(zip(own, _scan_rows(source, [*own.values()], seed), strict=True))
    return [
        _with_cap(each, answers[i] if i in answers else _scan_alone(each, seed))
        for i, each in enumerate(wanted)
    ]


def _scan_rows(connector: Connector, requests: Sequence[Request], seed: int) -> list[Any]:
    # Those on the same columns stay together, so that a reader can hold one column at a time.
    groups: dict[tuple[Label, ...], list[Request]] = {}
    places = [_place(groups, _able(connector, request)) for request in requests]
    slots = {(labels, i): r for labels, group in groups.items() for i, r in enumerate(group)}
    answers = dict(
        zip(slots, connector.scan([*slots.values()], seed) if slots else (), strict=True)
    )
    return [answers[place] for place in places]


def _with_cap(wanted: Wanted, summary: Any) -> Any:
    """Types and known ranges limit a count that is not exact."""
    request = wanted.request
    if not isinstance(request, Count) or not request.limit or getattr(summary, "exact", False):
        return summary
    if not isinstance(summary, Sample | BlockSample):
        return summary
    most = 1
    for label in request.columns:
        if (values := wanted.source.most_values(label)) is None:
            return summary
        most *= values + (not request.dropna)
    return replace(summary, most=most)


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


def _is_plain(wanted: Wanted) -> bool:
    return not (wanted.blocks or isinstance(wanted.request, Join))


def _scan_alone(wanted: Wanted, seed: int) -> Any:
    request: Any = wanted.request
    try:
        if isinstance(request, Join):
            return answer_join(wanted.source, request, seed)
        return wanted.source.scan_blocks(request, wanted.blocks, seed)
    except DataError as error:
        return error
