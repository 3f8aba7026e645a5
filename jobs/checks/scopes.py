"""The rows that a check is about: all, those of its `where`, and those of the newest partition."""

import datetime as dt
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from ...connectors.base import Connector
from ...connectors.expressions.tree import Node
from ..arguments import Cols
from ..expressions import filtered, parse_predicate
from .memory import WINDOW
from .settings import Settings
from .spec import Check
from .timeline import Partition, Timeline


@dataclass(frozen=True, eq=False)
class Scope:
    table: Connector
    where: Sequence[Node]
    rows: Connector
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


class Scopes:
    """Checks about the same rows get the same Scope, and so share their passes."""

    def __init__(self, table: Connector, settings: Settings) -> None:
        self.table, self.settings = table, settings
        self.timelines: dict[tuple[Hashable, ...], Timeline] = {}
        self._scopes: dict[Hashable, Scope] = {}

    def of(self, check: Check) -> Scope:
        zone = None if check.latest is None else self.settings.zone(check)
        key = _where(check), repr(check.latest), zone, check.skip_today
        if key not in self._scopes:
            self._scopes[key] = self._scope(check)
        return self._scopes[key]

    def timeline(self, cols: Cols, zone: dt.tzinfo, within: Check | None = None) -> Timeline:
        """Of the whole table, or of the rows that a check is about."""
        where = within and _where(within)
        if (key := (where, repr(cols), zone)) not in self.timelines:
            table = self.of(within).rows if within else self.table
            self.timelines[key] = Timeline.of(table, cols, zone)
        return self.timelines[key]

    def _scope(self, check: Check) -> Scope:
        table, where = self.table, [] if check.where is None else [parse_predicate(check.where)]
        if check.latest is None:
            return Scope(table, where, filtered(table, where))
        # Of the whole table: if `where` chose the day, a day without such rows would go unseen.
        timeline = self.timeline(check.latest, zone := self.settings.zone(check))
        partitions, today = timeline.partitions, self.settings.as_of.astimezone(zone).date()
        if check.skip_today:
            partitions = [each for each in partitions if not each.day or each.day < today]
        newest = partitions[-1:]
        holders = table.holding(timeline.by, {each.key for each in newest}) if newest else table
        rows = filtered(holders, [timeline.among(newest), *where])
        return Scope(table, where, rows, timeline, partitions[-WINDOW - 1 :])


def _where(check: Check) -> Hashable:
    """An engine's expression has no equality of its own."""
    return check.where if isinstance(check.where, str | None) else id(check.where)
