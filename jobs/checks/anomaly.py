"""What `anomaly` expects: the usual range, from earlier partitions or earlier runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from statistics import median
from typing import Any

from ...connectors.base import Connector
from ...connectors.requests import EVERY_ROW, Count, Grouped
from ...estimators.anomaly import LEAST_PAST, Past, usual_range
from ...estimators.errors import DataError
from ...estimators.result import Estimate, format_range
from ..expressions import filtered
from ..statistics.base import Verdict
from ..statistics.by_group import ByGroup
from .memory import Memory, Observation, Range
from .scopes import Scope
from .settings import Settings
from .spec import Check
from .timeline import read_each
from .times import DAY

ALL = ()
"""The group of a check without `by`."""
_VALUES_OF_A_SHARE = 2**15
"""A share moves far less from day to day than a count does, so its past must be more exact."""


@dataclass(frozen=True)
class Expectation:
    usual: Range | None
    past: tuple[Observation, ...]
    unit: str
    accepted: Observation | bool = False
    """A value that has been accepted for this partition, or True if any is."""

    def accepts(self, estimate: Estimate) -> bool:
        if isinstance(self.accepted, bool):
            return self.accepted
        return self.accepted.agrees(observe("", estimate))

    def verdict(self, estimate: Estimate) -> Verdict:
        if self.accepts(estimate):
            return Verdict(True, "is accepted as usual")
        if self.usual is None:
            sound = sum(not each.failed for each in self.past)
            lack = f"too little past, {sound} of the {LEAST_PAST} earlier {self.unit} needed"
            return Verdict(True, f"is not judged for anomalies: {lack}")
        (least, most), usual = self.usual, f"the usual range of {format_range(*self.usual)}"
        if least <= estimate.low and estimate.high <= most:
            return Verdict(True, f"is within {usual}")
        if estimate.exact or estimate.high < least or estimate.low > most:
            return Verdict(False, f"is {'below' if estimate.value < least else 'above'} {usual}")
        return Verdict(None, f"may be outside {usual}")


def observe(name: str, estimate: Estimate) -> Observation:
    return Observation(name, float(estimate.value), float(estimate.low), float(estimate.high))


def from_runs(check: Check, memory: Memory, settings: Settings) -> Expectation:
    starts = (datetime.fromisoformat(each.name) for each in memory.past)
    days = [(start - settings.as_of).total_seconds() / DAY for start in starts]
    usual, past = _learn(check, memory.past, [*days, 0], settings.risk(check))
    return Expectation(usual, past, "runs", settings.rebaseline)


def measure_partitions(
    scope: Scope, checks: Sequence[Check], confidence: float
) -> list[dict[Any, dict[str, Observation]] | DataError]:
    """For each check, by group and then by partition, from one pass over the window."""
    if scope.timeline is None or not scope.window[1:]:
        return [{} for _ in checks]
    timeline, table = scope.timeline, scope.table
    if table.capabilities.remembers:
        # A predicate that moves every night would make the state forget.
        holders = table.holding(timeline.by, {each.key for each in scope.window})
        found = _measure(filtered(holders, scope.where), scope, checks, confidence)
        if not any(isinstance(each, DataError) for each in found):
            return found
    window = filtered(table, [timeline.among(scope.window), *scope.where])
    return _measure(window, scope, checks, confidence)


def from_partitions(
    check: Check,
    scope: Scope,
    measured: Mapping[Any, Mapping[str, Observation]],
    memory: Memory,
    settings: Settings,
) -> dict[Any, Expectation]:
    """For each group. A partition that failed teaches nothing until its rows are changed."""
    recorded = {each.name: each for each in memory.past}
    # Partitions that are not days are set two apart, so that they show no week.
    times = {p.name: p.day.toordinal() if p.day else 2 * i for i, p in enumerate(scope.window)}
    now, groups = scope.partition or "", measured or {ALL: {}}
    rows = median([each.rows for each in scope.window] or [0]) / len(groups)

    def flagged(seen: Observation) -> Observation:
        if (old := recorded.get(seen.name)) is None:
            return seen
        same = check.by is None and old.agrees(seen)
        return replace(seen, failed=old.failed and same, accepted=old.accepted)

    def expect(own: Mapping[str, Observation]) -> Expectation:
        names = [name for name in times if name != now]
        if check.kind.argument == "nothing":
            # No rows are a count too, though a group has none before its first partition.
            first = next((i for i, name in enumerate(names) if name in own or check.by is None), 0)
            own = {name: own.get(name) or Observation(name, 0, 0, 0) for name in names[first:]}
        seen = [flagged(own[name]) for name in names if name in own]
        days = [*(times[each.name] for each in seen), times.get(now, 0)]
        usual, past = _learn(check, seen, days, settings.risk(check) / len(groups), rows)
        old = recorded.get(now)
        accepted = old is not None and old.accepted and (old if check.by is None else True)
        return Expectation(usual, past, "partitions", settings.rebaseline or accepted)

    return {group: expect(own) for group, own in groups.items()}


def _learn(
    check: Check,
    past: Sequence[Observation],
    days: Sequence[float],
    risk: float,
    rows: float = math.inf,
) -> tuple[Range | None, tuple[Observation, ...]]:
    """`days` has one more entry than `past`: the time to judge."""
    values = [
        Past(day, each.value, each.low, each.high, each.failed, each.accepted)
        for day, each in zip(days, past, strict=False)
    ]
    kind = check.kind
    found = usual_range(values, days[-1], risk=risk, share=kind.share, whole=kind.whole, rows=rows)
    if found is None:
        return None, tuple(past)
    ranges = zip(past, found.earlier, strict=True)
    return (found.low, found.high), tuple(replace(each, usual=usual) for each, usual in ranges)


def _measure(
    table: Connector, scope: Scope, checks: Sequence[Check], confidence: float
) -> list[dict[Any, dict[str, Observation]] | DataError]:
    assert scope.timeline is not None
    by, names = scope.timeline.by, {each.key: each.name for each in scope.window}
    grouped = [
        ByGroup(each=check.unbound(), by=[*by, *check.groups]).on(table, check.key)
        for check in checks
    ]
    requests = [_request(each, len(by)) for each in grouped]

    def observed(statistic: ByGroup, summary: Any) -> dict[Any, dict[str, Observation]]:
        found: dict[Any, dict[str, Observation]] = {}
        for key, own in summary.groups.items():
            parts = key if isinstance(key, tuple) else (key,)
            partition, group = _unwrapped(parts[: len(by)]), _unwrapped(parts[len(by) :])
            if name := names.get(partition):
                estimate = statistic.each.estimate(own, confidence)
                found.setdefault(group, {})[name] = observe(name, estimate)
        return found

    return [
        summary if isinstance(summary, DataError) else observed(statistic, summary)
        for statistic, summary in zip(grouped, read_each(table, requests), strict=True)
    ]


def _request(statistic: ByGroup, partitions: int) -> Grouped:
    request = replace(statistic.request(EVERY_ROW), partitions=partitions)
    each, alone = request.each, len(request.by) == partitions
    if alone and statistic.each.share and isinstance(each, Count) and each.limit:
        return replace(request, each=replace(each, limit=_VALUES_OF_A_SHARE))
    return request


def _unwrapped(parts: tuple[Any, ...]) -> Any:
    return parts[0] if len(parts) == 1 else parts
