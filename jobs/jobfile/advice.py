"""The checks that `init` advises for a table, each with its reason."""

import datetime as dt
import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

from ...connectors.base import Column, Connector, Selection
from ...connectors.expressions.tree import FLOATS, TIMES, Family
from ...estimators.anomaly import LEAST_PAST
from ...estimators.errors import DataError
from ...estimators.result import format_range
from ..checks.facts.newest import newest_files
from ..checks.instants import Calendar, is_end
from ..checks.kinds import TYPES
from ..checks.memory import Memory
from ..checks.results import CheckReport
from ..checks.settings import FALSE_ALARMS, Settings, share_risk
from ..checks.spec import parse_checks
from ..checks.table import run_checks
from ..checks.times import DAY, HOUR, format_duration
from ..profile import profile
from ..profile_result import ColumnProfile
from ..statistics import STATISTICS
from .cadence import Cadence, find_cadence

LEAST_KEY_ROWS = 100
"""In a smaller table, values may all differ by chance."""
_MOST_EXCEPTIONS = 12
_STALE_DAYS = 7
_NEAR_KEY, _LEAST_SINGLETONS = 0.9, 0.02
_LEAST_OTHERS = 30
"""The rows of a partition that differ from a random one, on average."""
# Whole numbers that name or date something, so that their total means nothing.
_LABELS = re.compile(
    r"(^|[\W_])(?i:id|key|code|no|nr|number|zip|year|month|week|day|date|time)$|[a-z]I[Dd]$|key$"
)


class Line(NamedTuple):
    why: str
    check: dict[str, Any] | None = None
    on: bool = True
    """If not, it is written as a comment."""


@dataclass(frozen=True)
class Advice:
    lines: Sequence[Line]
    as_of: dt.datetime
    zone: dt.tzinfo
    dated: bool


def advise(table: Connector, as_of: dt.datetime, zone: dt.tzinfo) -> Advice:
    with table.snapshot():
        study = _Study(table, as_of, zone)
        return Advice(list(study.lines()), as_of, zone, study.cadence is not None)


class _Study:
    def __init__(self, table: Connector, as_of: dt.datetime, zone: dt.tzinfo) -> None:
        self.table, self.as_of, self.zone = table, as_of, zone
        self.profile, self.today = profile(Selection(table)), as_of.astimezone(zone).date()
        self.profiles = {str(each.column): each for each in self.profile if each.distinct}
        if not self.profiles:
            raise DataError(f"no column could be profiled: {self.profile.columns[0].error}")
        self.columns = {str(c.label): c for c in table.columns() if str(c.label) in self.profiles}
        self.cadence = find_cadence(table, self.profile, self.today, zone)
        self.keys = self._keys()

    def lines(self) -> Iterator[Line]:
        yield from self._schema()
        cadence, learned = self.cadence, False
        if cadence and cadence.every:
            yield from (self._freshness(cadence), _gaps(cadence))
        for key in self.keys:
            yield Line("No value of a key occurs twice today.", {"unique": key})
        if cadence:
            yield from self._anomalies(cadence)
            current = cadence.in_folders or not self._is_stale(cadence)
            learned = current and len(cadence.timeline.partitions) > LEAST_PAST
        else:
            why = f"No column dates the loads, so the usual size is learned from {LEAST_PAST} runs."
            yield Line(why, {"row_count": "*", "anomaly": True})
        for name, column in () if learned else self.profiles.items():
            for check in _fixed_limits(column, name in self.keys):
                yield Line("These limits leave room around today's whole table.", check)
        left = (each.column for each in self.profile if not each.distinct)
        yield from (Line(f"{json.dumps(str(name))} is left out") for name in left)

    def _try(self, *checks: dict[str, Any]) -> CheckReport:
        parsed = parse_checks(checks)
        settings = Settings(
            confidence=0.95,
            max_fraction=1,
            seed=self.profile.seed,
            as_of=self.as_of,
            risks=share_risk(FALSE_ALARMS, parsed),
            open_other=nullcontext,
            time_zone=str(self.zone),
        )
        return run_checks(Selection(self.table), parsed, [Memory()] * len(parsed), settings)

    def _keys(self) -> list[str]:
        """Measurements and times may all differ today, and promise nothing."""
        likely = [
            name
            for name, column in self.profiles.items()
            if "likely key" in column.flags
            and (self.profile.rows or 0) >= LEAST_KEY_ROWS
            and self.columns[name].family not in (*FLOATS, Family.DECIMAL, *TIMES[1:])
        ]
        results = self._try({"unique": likely, "each": True}) if likely else ()
        return [result.check.key for result in results if result.status == "passed"]

    def _schema(self) -> Iterator[Line]:
        """Columns that only older files have are gone, and are not watched."""
        files = newest_files(self.table, Calendar(self.zone)).values()
        for newest in files:
            present = {str(column.label).lower() for column in newest.search_columns()}
            self.columns = {k: v for k, v in self.columns.items() if k.lower() in present}
        own = next(iter(files), self.table)
        spelt = {str(column.label).lower(): column for column in own.search_columns()}
        columns = [
            next((c for c in own.columns() if str(c.label) == name), spelt[name.lower()])
            for name in self.columns
        ]
        types = {str(column.label): _type_of(column) for column in columns}
        if types:
            yield Line("The columns that the newest data has today.", {"schema": types})

    def _is_stale(self, cadence: Cadence) -> bool:
        return (self.today - cadence.days[-1]).days > _STALE_DAYS + 2 * (cadence.period - 1)

    def _freshness(self, cadence: Cadence) -> Line:
        closed: dict[str, Any] = {"closed": list(cadence.closed)} if cadence.closed else {}
        if cadence.placeholders and isinstance(cadence.key, str):
            closed["where"] = _before_the_end(cadence)
        [found] = self._try({"freshness": cadence.key, "min": "0s", **closed})
        age = found.estimate.value if found.estimate else 0
        timed = cadence.timeline.timed
        stale = self._is_stale(cadence) or age < -DAY
        limit = _longest_age(DAY if stale else max(age, 0), cadence.period, timed)
        check = {"freshness": cadence.key, "min": "-1d", "max": f"{math.ceil(limit / HOUR)}h"}
        why = f"Data comes every {cadence.every}, and the newest is {format_duration(age)} old"
        if stale:
            return Line(f"{why}. Switch this on once it is current.", check | closed, on=False)
        return Line(f"{why}. At this hour, one missed load breaks the limit.", check | closed)

    def _anomalies(self, cadence: Cadence) -> Iterator[Line]:
        latest: dict[str, Any] = {"latest": cadence.key, "anomaly": True}
        if cadence.placeholders or self._is_filling(cadence, latest):
            latest["skip_today"] = True
        names = [name for name in self.columns if name not in cadence.timeline.columns]
        counts = [{"distinct": name, **latest} for name in names]
        volume, *found = self._try({"row_count": "*", **latest}, *counts)
        usual = {r.check.key: median(p.value for p in r.past) for r in found if r.past}
        filled = [name for name in usual if usual[name] > 0]
        rows = median([each.value for each in volume.past] or [0])
        varied = [name for name in usual if usual[name] > 1 and self._varies(name, rows)]
        why = "Anomaly limits are learned on each run from the partitions before the newest."
        if volume.usual:
            why += f" For {volume.partition}, usual is {format_range(*volume.usual)} rows."
        yield Line(why, {"row_count": "*", **latest})
        amounts = [name for name in varied if self._is_amount(name)]
        for statistic, columns, why in (
            ("null_ratio", filled, "A column whose values go missing. Empty ones are left out."),
            (
                "distinct",
                varied,
                "One that collapses. Those that can hold one value on a usual day are left out.",
            ),
            ("sum", amounts, "Amounts in another unit. Identifiers are not totalled."),
        ):
            if columns:
                yield Line(why, {statistic: columns, "each": True, **latest})
        if not self.keys and varied:
            yield from self._repeats(sorted(varied, key=usual.__getitem__)[::-1], latest)

    def _repeats(self, widest: list[str], latest: dict[str, Any]) -> Iterator[Line]:
        """Without a key, the columns with the most values show rows that were loaded twice."""
        check = {"distinct_ratio": widest[:3], **latest}
        ratios = self._past(check)
        if ratios and ratios[len(ratios) // 10] >= _NEAR_KEY:
            yield Line("No column is a key, but these nearly are, and show repeated rows.", check)
            return
        for width in sorted({min(len(widest), most) for most in (3, 8)}):
            singletons = {"singleton_ratio": widest[:width]}
            ratios = self._past(singletons | latest)
            if ratios and ratios[0] >= 10 * _LEAST_SINGLETONS:
                fixed = {key: value for key, value in latest.items() if key != "anomaly"}
                why = f"Loaded twice, no row would occur once. At least {ratios[0]:.0%} do so far."
                yield Line(why, {**singletons, **fixed, "min": _LEAST_SINGLETONS})
                return

    def _past(self, check: dict[str, Any]) -> list[float]:
        return sorted(each.value for each in self._try(check)[0].past)

    def _varies(self, name: str, rows: float) -> bool:
        """A rare flag is absent on some days by chance."""
        norm = self.profiles[name].collision_norm
        return norm is None or norm.value < 0.5 or rows * (1 - norm.value) >= _LEAST_OTHERS

    def _is_filling(self, cadence: Cadence, latest: dict[str, Any]) -> bool:
        """Whether today's partition is there before its day is loaded whole."""
        if cadence.every != "day" or cadence.days[-1] != self.today:
            return False
        volume, age = self._try(
            {"row_count": "*", **latest}, {"freshness": cadence.key, "min": "0s"}
        )
        timed = cadence.timeline.timed
        streams = timed and age.estimate is not None and 0 <= age.estimate.value < 3 * HOUR
        few = volume.usual is not None and volume.past[-1].value < volume.usual[0]
        return few or (streams and self.as_of.astimezone(self.zone).hour < 22)

    def _is_amount(self, name: str) -> bool:
        whole = self.columns[name].family not in (*FLOATS, Family.DECIMAL)
        named = name in self.keys or (whole and _LABELS.search(name))
        return self.profiles[name].sum is not None and not named


def _before_the_end(cadence: Cadence) -> str:
    """Keeps the rows whose time is no placeholder, which would always be the newest."""
    name, timeline = '"' + str(cadence.key).replace('"', '""') + '"', cadence.timeline
    if timeline.timed or timeline.dates:
        year = min(each.day.year for each in cadence.placeholders if each.day)
        end = dt.datetime(year, 1, 1, tzinfo=dt.UTC)
        epoch = timeline.ticks and timeline.ticks.epoch
        return f"{name} < " + (str(int(end.timestamp()) * epoch) if epoch else f"'{end.date()}'")
    keys = (each.key for each in cadence.placeholders)
    literals = (str(key) if isinstance(key, int | float) else f"'{key}'" for key in keys)
    return " AND ".join(f"{name} <> {literal}" for literal in literals)


def _longest_age(age: float, period: int, timed: bool) -> float:
    """As much room as there is, short of the age after a missed load."""
    if period > 1:
        return (max(2 * period, age / DAY) + 1) * DAY
    if timed:
        return age + 16 * HOUR
    if age < DAY:
        return max(age + 12 * HOUR, 25 * HOUR)
    return max((age // DAY + 1) * DAY - HOUR, age + HOUR)


def _gaps(cadence: Cadence) -> Line:
    check: dict[str, Any] = {"gaps": cadence.key, "max": 0, "once": True}
    check |= {"every": cadence.every} if cadence.every != "day" else {}
    check |= {"closed": list(cadence.closed)} if cadence.closed else {}
    # Only the ends of the calendar are left out unasked.
    late = [each.day for each in cadence.placeholders if each.day]
    if isinstance(cadence.key, str) and not all(map(is_end, late)):
        check["where"] = _before_the_end(cadence)
    days, holes = cadence.days, cadence.holes()
    why = f"{len(days):,} partitions from {days[0]} to {days[-1]}"
    if len(holes) > _MOST_EXCEPTIONS:
        since = next(day for day in days if day > holes[-_MOST_EXCEPTIONS - 1])
        holes, check["since"] = holes[-_MOST_EXCEPTIONS:], str(since)
        holes = [day for day in holes if day > since]
        if 10 * len(holes) > sum(day >= since for day in days):
            return Line(f"{why}, with too many holes to report each.", check, on=False)
    check |= {"except": list(map(str, holes))} if holes else {}
    return Line(f"{why}. One that never comes is reported once, and a deleted one always.", check)


def _fixed_limits(column: ColumnProfile, is_key: bool) -> Iterator[dict[str, Any]]:
    found = {name: estimate for name, estimate in column.estimates.items() if estimate}
    for name, kind in STATISTICS.items():
        if (limits := kind.suggest(found, is_key)) is not None:
            yield {name: str(column.column), **limits}


def _type_of(column: Column) -> str:
    """The widest name that still shows a change of kind."""
    names = ("integer", "number", "text", "boolean", "date", "timestamp", "binary", "nested")
    family = column.declared if column.family is Family.STAMP else column.family
    named = (name for name in names if family in TYPES[name])
    return next(named, "number" if column.numeric else "any")
