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
from ...estimators.errors import DataError
from ...estimators.samples import GroupSamples
from ..arguments import Cols, resolve_columns
from ..expressions import parse_predicate, within
from .instants import Calendar, is_end, is_never
from .memory import WINDOW
from .reader import Reader
from .settings import Settings
from .spec import Check
from .time_columns import Riders, ref_to
from .timeline import Partition, Timeline


@dataclass(frozen=True, eq=False)
class Scope:
    every: Selection
    """The rows of its `where`, in every partition."""
    rows: Selection
    timeline: Timeline | None = None
    window: Sequence[Partition] = ()
    """The newest partition, after those that it is compared with."""
    masked: bool = False
    """The newest partition is a placeholder in the future."""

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
        if not (isinstance(found, GroupSamples) and self.window) or self.window[-1].endless:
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
        self.timelines: dict[tuple[Selection, str, Calendar, str], Timeline] = {}
        self._rows: dict[Hashable, Selection] = {}
        self._scopes: dict[Hashable, Scope] = {}

    def rows_of(self, check: Check) -> Selection:
        """Those of its `where`."""
        if (key := _where(check)) not in self._rows:
            where = [] if check.where is None else [parse_predicate(check.where)]
            self._rows[key] = within(self.table, where)
        return self._rows[key]

    def timeline(
        self,
        rows: Selection,
        cols: Cols,
        calendar: Calendar,
        riders: Riders = lambda by: [],
        unit: str = "day",
    ) -> Steps[Timeline]:
        if (key := (rows, repr(cols), calendar, unit)) not in self.timelines:
            found = yield from Timeline.of(self.reader, rows, cols, calendar, riders, unit)
            self.timelines[key] = found
        return self.timelines[key]

    def of(self, check: Check, riders: Riders) -> Steps[Scope]:
        every = self.rows_of(check)
        if check.latest is None:
            return Scope(every, every)
        # Of the whole table: if `where` chose the day, a day without such rows would go unseen.
        calendar = self.settings.calendar(check)
        timeline = yield from self.timeline(self.table, check.latest, calendar, riders)
        key = _where(check), repr(check.latest), calendar, check.skip_today
        if key not in self._scopes:
            window = self._window(timeline, check.skip_today)
            rows = within(every, [timeline.among(newest := window[-1:])])
            if not any(each.endless for each in newest):
                keys = frozenset(each.key for each in newest)
                rows = replace(rows, within=Partitions(timeline.by, keys))
            masked = any(each.day and is_never(each.day, self.settings.as_of) for each in newest)
            self._scopes[key] = Scope(every, rows, timeline, window, masked)
        return self._scopes[key]

    def _window(self, timeline: Timeline, skip_today: bool) -> Sequence[Partition]:
        partitions, reading = timeline.partitions, timeline.reading
        if skip_today:
            if reading.doubt and not reading.times:
                raise DataError(reading.doubt)
            today = self.settings.as_of.astimezone(timeline.zone).date()
            partitions = [each for each in partitions if not each.day or each.day < today]
        # A placeholder is no past to learn from.
        past = [each for each in partitions[:-1] if not (each.day and is_end(each.day))]
        return [*past[-WINDOW:], *partitions[-1:]]

    def rider(self, check: Check, measure: Measure, by: tuple[Label, ...]) -> Measure:
        """A check's measure in the last few partitions, before anyone knows which those are."""
        rows = within(self.rows_of(check), self._floor(check, by))
        grouping = {"by": (*by, *measure.by), "partitions": len(by), "newest": 1 + check.skip_today}
        return rows.measure(measure, **grouping)

    def _floor(self, check: Check, by: tuple[Label, ...]) -> list[Node]:
        """Where footers give the last time, the row groups that end days before it are skipped."""
        label, *others = resolve_columns(connector := self.table.connector, check.latest)
        ends = self.table.measure(Extremes(label), routed=True)
        if others or check.skip_today or isinstance(label, Computed) or not connector.knows(ends):
            return []
        last = getattr(connector.run([ends], 0)[0], "greatest", None)
        with suppress(OverflowError):
            last = last - dt.timedelta(2) if isinstance(last, dt.datetime) else last
            # A number is no floor for the day that it lies in, nor under a format of its own.
            plain = by == (label,) and self.settings.calendar(check).date_format is None
            if isinstance(last, dt.date) or (plain and isinstance(last, int)):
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
