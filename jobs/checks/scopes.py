"""The rows that a check is about: all, those of its `where`, and those of the newest partition."""

import datetime as dt
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ...connectors.aggregates import Extremes
from ...connectors.base import Selection
from ...connectors.expressions.literals import literal_of
from ...connectors.expressions.tree import Call, Computed, Node
from ...connectors.local.pipeline import Pipeline
from ...connectors.local.stream import run
from ...connectors.plan import Label, Measure, Partitions, Steps
from ...estimators.samples import GroupSamples
from ..arguments import Cols, resolve_columns
from ..expressions import parse_predicate, within
from .memory import WINDOW
from .reader import Reader
from .settings import Settings
from .spec import Check
from .timeline import Partition, Riders, Timeline, ref_to


@dataclass(frozen=True, eq=False)
class Scope:
    every: Selection
    """The rows of its `where`, in every partition."""
    rows: Selection
    timeline: Timeline | None = None
    window: Sequence[Partition] = ()
    """The newest partition, after those that it is compared with."""

    @property
    def partition(self) -> str | None:
        return self.window[-1].name if self.window else None

    @property
    def heading(self) -> str:
        """Starts each message."""
        if self.timeline is None:
            return ""
        return f"{self.timeline.label} {self.partition or 'has no value yet'}: "

    def pick(self, rider: Measure, found: Any) -> Any:
        """The newest partition's summary among those of a rider. None if it may have been lost."""
        if not (isinstance(found, GroupSamples) and self.window):
            return None
        key, pairs = (
            self.window[-1].key,
            [(split_key(k, rider), s) for k, s in found.groups.items()],
        )
        groups = {group: own for (partition, group), own in pairs if partition == key}
        others = {partition for (partition, _), _ in pairs}
        # The filter left it no rows if there was room for it, or a lesser partition was kept.
        empty = len(others) < rider.newest
        with suppress(TypeError):
            empty = empty or any(other is None or other < key for other in others)
        if not (groups or empty):
            return None
        if rider.by[rider.partitions :]:
            return GroupSamples(groups=groups)
        return groups[()] if groups else _of_no_rows(rider)


class Scopes:
    """Checks about the same rows get the same Scope. All are of one connector, and share a pass."""

    def __init__(self, table: Selection, settings: Settings) -> None:
        self.table, self.settings = table, settings
        self.reader = Reader(table.connector, settings.seed)
        self.timelines: dict[tuple[Selection, str, dt.tzinfo], Timeline] = {}
        self._rows: dict[Hashable, Selection] = {}
        self._scopes: dict[Hashable, Scope] = {}

    def rows_of(self, check: Check) -> Selection:
        """Those of its `where`."""
        if (key := _where(check)) not in self._rows:
            where = [] if check.where is None else [parse_predicate(check.where)]
            self._rows[key] = within(self.table, where)
        return self._rows[key]

    def timeline(
        self, rows: Selection, cols: Cols, zone: dt.tzinfo, riders: Riders = lambda by: []
    ) -> Steps[Timeline]:
        if (key := (rows, repr(cols), zone)) not in self.timelines:
            self.timelines[key] = yield from Timeline.of(self.reader, rows, cols, zone, riders)
        return self.timelines[key]

    def of(self, check: Check, riders: Riders) -> Steps[Scope]:
        every = self.rows_of(check)
        if check.latest is None:
            return Scope(every, every)
        # Of the whole table: if `where` chose the day, a day without such rows would go unseen.
        zone = self.settings.zone(check)
        timeline = yield from self.timeline(self.table, check.latest, zone, riders)
        if (key := (_where(check), repr(check.latest), zone, check.skip_today)) not in self._scopes:
            partitions, today = timeline.partitions, self.settings.as_of.astimezone(zone).date()
            if check.skip_today:
                partitions = [each for each in partitions if not each.day or each.day < today]
            newest = partitions[-1:]
            rows = within(every, [timeline.among(newest)])
            rows = replace(rows, within=Partitions(timeline.by, frozenset(p.key for p in newest)))
            self._scopes[key] = Scope(every, rows, timeline, partitions[-WINDOW - 1 :])
        return self._scopes[key]

    def rider(self, check: Check, measure: Measure, by: tuple[Label, ...]) -> Measure:
        """A check's measure in the last few partitions, before anyone knows which those are."""
        rows = within(self.rows_of(check), self._floor(check))
        grouping = {"by": (*by, *measure.by), "partitions": len(by), "newest": 1 + check.skip_today}
        return rows.measure(measure, **grouping)

    def _floor(self, check: Check) -> list[Node]:
        """Where footers give the last time, the row groups that end days before it are skipped."""
        label, *others = resolve_columns(connector := self.table.connector, check.latest)
        ends = self.table.measure(Extremes(label), routed=True)
        if others or check.skip_today or isinstance(label, Computed) or not connector.knows(ends):
            return []
        last = getattr(connector.run([ends], 0)[0], "greatest", None)
        with suppress(OverflowError):
            last = last - dt.timedelta(2) if isinstance(last, dt.datetime) else last
            if isinstance(last, dt.date | int):
                return [Call(">=", (ref_to(label), literal_of(last)))]
        return []


def split_key(key: Any, measure: Measure) -> tuple[Any, Any]:
    """A group's key as its partition and the rest, each without a tuple around one value."""
    parts = key if measure.by[1:] else (key,)
    partition, rest = parts[: measure.partitions], parts[measure.partitions :]
    return partition if partition[1:] else partition[0], rest[0] if len(rest) == 1 else rest


def _of_no_rows(measure: Measure) -> Any:
    return run(Pipeline.of([Measure(measure.aggregate)], 0, 0, lambda: None), ())[0]


def _where(check: Check) -> Hashable:
    """An engine's expression has no equality of its own."""
    return check.where if isinstance(check.where, str | None) else id(check.where)
