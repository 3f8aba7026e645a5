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
from ..arguments import family_of
from ..checks.instants import (
    STEPS,
    TIMELY,
    Calendar,
    calendar_columns,
    is_end,
    is_never,
    role_of,
    time_of,
)
from ..checks.memory import WINDOW
from ..checks.reader import Reader
from ..checks.spellings import fields_of
from ..checks.time_columns import TimeColumn
from ..checks.timeline import Partition, Timeline
from ..checks.times import WEEKDAYS
from ..expressions import within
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
    today: dt.date
    every: str | None
    """None if the partitions are not dates, or come at no steady pace."""
    closed: tuple[str, ...] = ()

    @property
    def days(self) -> list[dt.date]:
        return _days(self.timeline, self.today)

    @property
    def placeholders(self) -> list[Partition]:
        """The last partitions, where they stand for "never"."""
        return [p for p in self.timeline.partitions if p.day and is_never(p.day, self.today)]

    @property
    def period(self) -> int:
        """In days."""
        return _DAYS[self.every or "day"]

    def recent(self, table: Connector) -> Selection | None:
        """The rows that anomalies are judged on, in a table of many years. Otherwise None."""
        partitions = self.timeline.partitions
        wanted = WINDOW + 1 + sum(not each.day or each.day >= self.today for each in partitions)
        # Text and numbers are read as times by a look at all of them.
        typed = isinstance(self.key, str) and family_of(table, self.key) in TIMES
        if not typed or len(partitions) < 2 * wanted:
            return None
        return within(Selection(table), [self.timeline.around(partitions[-wanted:])])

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
            timeline = drive(Timeline.of(reader, Selection(table), key, Calendar(zone)), table, 0)
            if timeline.reading.doubt:
                continue
            stored = folders >= set(map(str, timeline.columns))
            days, rows = _days(timeline, today), _usual_rows(timeline)
            cadence = Cadence(key, timeline, stored, today, *_pace(days))
            if timeline.partitions and (stored or (cadence.every and rows >= _LEAST_ROWS)):
                found.append(cadence)

    def merit(each: Cadence) -> tuple[object, ...]:
        timeline, days = each.timeline, each.days
        dated = sum(partition.rows for partition in timeline.partitions) == timeline.rows
        # A due date lies ahead, and a date of birth far behind.
        lag = (today - days[-1]).days if days else 0
        nearness = -max(lag - 2, 0) if lag >= 0 else lag - 1000
        named, plain = bool(_LOADED.search(str(each.key))), not timeline.timed
        listed = isinstance(each.key, list)
        return (
            each.every == "day",
            each.in_folders,
            bool(days),
            dated and not each.placeholders,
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
    folders = table.folder_keys()
    if together := calendar_columns([name for name in columns if role_of(name) not in ("H", "M")]):
        yield together
    for name in sorted(columns, key=lambda name: (name not in folders, not _LOADED.search(name))):
        family = columns[name].family
        counted = name in folders and re.search("batch|load|run|version", name, re.IGNORECASE)
        if family in TIMES or counted:
            yield name
        elif family in (None, Family.INTEGER, *TEXTS):
            with suppress(DataError):
                column = TimeColumn(reader, Selection(table), name, Calendar())
                ends = drive(column.ends(), table, 0)
                if _is_time(ends.greatest, name) and (
                    _is_time(ends.least, name) or str(ends.least).strip("-0") in ("", "1")
                ):
                    yield name


def _is_time(value: object, name: str) -> bool:
    """Its column must still settle what it means, and any large number could count seconds."""
    if isinstance(value, str) and fields_of(value.strip()):
        return True
    found = time_of(value)
    counted = found and found.time.tzinfo and not isinstance(value, dt.date)
    return bool(TIMELY.search(name) if counted else found)


def _days(timeline: Timeline, today: dt.date) -> list[dt.date]:
    days = {each.day for each in timeline.partitions if each.day and not is_end(each.day)}
    return sorted(day for day in days if not is_never(day, today))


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
