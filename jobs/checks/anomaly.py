"""What `anomaly` expects: the usual range, from earlier partitions or earlier runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from numbers import Real
from statistics import median
from typing import Any

from ...connectors.aggregates import Count
from ...connectors.base import Selection
from ...connectors.plan import EVERY_ROW, Label, Measure, Partitions, Steps, answered
from ...estimators.anomaly import LEAST_PAST, Past, usual_range
from ...estimators.errors import DataError
from ...estimators.result import Estimate, format_range
from ..expressions import within
from ..statistics.base import Verdict
from ..statistics.by_group import ByGroup
from .memory import Memory, Observation, Range
from .reader import Reader
from .scopes import Scope, split_key
from .settings import Settings
from .spec import Check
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
    if not isinstance(estimate.value, Real | Decimal):
        raise DataError("a usual range is of numbers, and the column holds none")
    return Observation(name, float(estimate.value), float(estimate.low), float(estimate.high))


def from_runs(check: Check, memory: Memory, settings: Settings) -> Expectation:
    starts = (datetime.fromisoformat(each.name) for each in memory.past)
    days = [(start - settings.as_of).total_seconds() / DAY for start in starts]
    usual, past = _learn(check, memory.past, [*days, 0], settings.risk(check))
    return Expectation(usual, past, "runs", settings.rebaseline)


def is_listed(check: Check) -> bool:
    """Whether the list of partitions holds its past."""
    return check.kind.counts_rows and check.where is None and check.by is None


def past_measure(check: Check, rows: Selection, by: tuple[Label, ...]) -> Measure:
    """The check's statistic in each partition. Its limit stays, so a partition's count repeats."""
    statistic = ByGroup(each=check.unbound(), by=[*by, *check.groups]).on(rows.connector, check.key)
    own = statistic.request(EVERY_ROW).aggregate
    if isinstance(own, Count) and own.limit:
        close = statistic.each.share and not check.groups
        own = replace(own, limit=_VALUES_OF_A_SHARE if close else own.limit, most=None)
    return rows.measure(own, by=statistic.labels, partitions=len(by), routed=True)


def measure_partitions(
    scope: Scope, check: Check, reader: Reader, confidence: float, riders: Sequence[Measure]
) -> Steps[dict[Any, dict[str, Observation]]]:
    """By group and then by partition."""
    if (timeline := scope.timeline) is None or not scope.window[1:]:
        return {}
    if is_listed(check):
        sizes = ((each.name, float(each.rows)) for each in scope.window)
        return {ALL: {name: Observation(name, size, size, size) for name, size in sizes}}
    by, names = timeline.by, {each.key: each.name for each in scope.window}
    every, window = past_measure(check, scope.every, by), Partitions(by, frozenset(names))
    summary = reader.found.get(every)
    if reader.connector.capabilities.remembers:
        # A predicate that moves every night would make the state forget.
        summary, *_ = yield from reader.fetch([replace(every, within=window), *riders])
    if summary is None or isinstance(summary, DataError):
        rows = within(scope.every, [timeline.around(scope.window)])
        summary, *_ = yield from reader.fetch([replace(every, where=rows.where), *riders])
    statistic = check.unbound().on(reader.connector, check.key)
    found: dict[Any, dict[str, Observation]] = {}
    for key, own in answered(summary).groups.items():
        partition, group = split_key(key, every)
        if name := names.get(partition):
            seen = observe(name, statistic.estimate(own, confidence))
            if not math.isnan(seen.value):
                found.setdefault(group, {})[name] = seen
    return found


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
    share, whole = check.kind.share, check.kind.whole and not check.is_ratio
    found = usual_range(values, days[-1], risk=risk, share=share, whole=whole, rows=rows)
    if found is None:
        return None, tuple(past)
    ranges = zip(past, found.earlier, strict=True)
    return (found.low, found.high), tuple(replace(each, usual=usual) for each, usual in ranges)
