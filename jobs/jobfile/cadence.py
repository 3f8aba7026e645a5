"""Finds the column that dates a table's loads, and how often they come."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from ...connectors.base import Connector, Selection
from ...connectors.expressions.tree import TEXTS, TIMES, Family
from ...estimators.errors import DataError, OptionError
from ..checks.facts.gaps import STEPS
from ..checks.reader import Reader
from ..checks.timeline import Timeline, ends_of
from ..checks.times import WEEKDAYS, time_of
from ..profile_result import Profile
from ..sampling.passes import drive

_RECENT = 56
_MOST_CANDIDATES = 8
_LEAST_ROWS = 5
"""With fewer rows on a usual day, a column dates events that are too rare to watch by the day."""
_LOADED = re.compile(r"^(ds|dt|day|date)$|load|ingest|partition|creat|event|insert", re.IGNORECASE)
_DAYS = {"day": 1, "week": 7, "month": 31}


@dataclass(frozen=True)
class Cadence:
    key: str | list[str]
    timeline: Timeline
    in_folders: bool
    every: str | None
    """None if the partitions are not dates, or come at no steady pace."""
    closed: tuple[str, ...] = ()

    @property
    def days(self) -> list[dt.date]:
        return [each.day for each in self.timeline.partitions if each.day]

    @property
    def period(self) -> int:
        """In days."""
        return _DAYS[self.every or "day"]

    def holes(self) -> list[dt.date]:
        step = STEPS[self.every or "day"]
        present = set(map(step.number, self.days))
        absent = (step.member(i) for i in range(min(present), max(present)) if i not in present)
        return [day for day in absent if WEEKDAYS[day.weekday()] not in self.closed]


def find_cadence(
    table: Connector, profile: Profile, today: dt.date, zone: dt.tzinfo
) -> Cadence | None:
    folders, found, reader = set(table.folder_keys()), [], Reader(table, 0)
    for key in list(_candidates(reader, profile))[:_MOST_CANDIDATES]:
        with suppress(DataError, OptionError):
            timeline = drive(Timeline.of(reader, Selection(table), key, zone), table, 0)
            stored = folders >= set(map(str, timeline.columns))
            days, rows = [p.day for p in timeline.partitions if p.day], _usual_rows(timeline)
            cadence = Cadence(key, timeline, stored, *_pace(days))
            if timeline.partitions and (stored or (cadence.every and rows >= _LEAST_ROWS)):
                found.append(cadence)

    def merit(each: Cadence) -> tuple[object, ...]:
        timeline, days = each.timeline, each.days
        dated = sum(partition.rows for partition in timeline.partitions) == timeline.rows
        # A due date lies ahead, and a date of birth far behind.
        lag = (today - days[-1]).days if days else 0
        nearness = -max(lag - 2, 0) if lag >= 0 else lag - 1000
        named, plain = bool(_LOADED.search(str(each.key))), timeline.by == timeline.columns
        listed = isinstance(each.key, list)
        return (
            each.every == "day",
            each.in_folders,
            bool(days),
            dated,
            nearness,
            listed,
            named,
            plain,
        )

    return max(found, key=merit, default=None)


def _candidates(reader: Reader, profile: Profile) -> Iterator[str | list[str]]:
    table = reader.connector
    usable = {str(each.column) for each in profile if each.distinct and each.distinct.value}
    columns = {str(c.label): c for c in table.columns() if str(c.label) in usable}
    lowered, folders = {name.lower(): name for name in columns}, table.folder_keys()
    for parts in (("year", "month", "day"), ("year", "month")):
        if all(part in lowered for part in parts):
            yield [lowered[part] for part in parts]
            break
    for name in sorted(columns, key=lambda name: (name not in folders, not _LOADED.search(name))):
        family = columns[name].family
        counted = name in folders and re.search("batch|load|run|version", name, re.IGNORECASE)
        if family in TIMES or counted:
            yield name
        elif family in (None, Family.INTEGER, *TEXTS):
            with suppress(DataError):
                ends = drive(ends_of(reader, Selection(table), name), table, 0)
                if time_of(ends.least) and time_of(ends.greatest):
                    yield name


def _usual_rows(timeline: Timeline) -> float:
    return median([each.rows for each in timeline.partitions[-_RECENT:]] or [0])


def _pace(days: Sequence[dt.date]) -> tuple[str | None, tuple[str, ...]]:
    recent = days[-_RECENT:]
    if not (steps := [(b - a).days for a, b in pairwise(recent)]):
        return None, ()
    if median(steps) <= 1:
        seen, long = {day.weekday() for day in recent}, (recent[-1] - recent[0]).days >= 14
        return "day", tuple(name for i, name in enumerate(WEEKDAYS) if long and i not in seen)
    paces = {7: "week", 28: "month", 29: "month", 30: "month", 31: "month"}
    return paces.get(round(median(steps))), ()
