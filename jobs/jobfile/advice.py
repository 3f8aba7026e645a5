"""The checks that `init` advises for a table, each with its reason."""

import datetime as dt
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from ...connectors.base import Column
from ...connectors.expressions.tree import Family
from ...estimators.anomaly import LEAST_PAST
from ...estimators.result import format_range
from ..checks.facts.newest import newest_files
from ..checks.instants import Calendar, is_end
from ..checks.kinds import TYPES
from ..checks.times import DAY, HOUR, format_duration
from ..discovery.references import Reference, find_references
from ..discovery.survey import LEAST_ROWS, Survey
from ..discovery.values import closed_values
from ..profile_result import ColumnProfile
from ..statistics import STATISTICS
from .cadence import Cadence, find_cadence
from .trial import Line, Trial

_MOST_EXCEPTIONS = 12
_STALE_DAYS = 7
_NEAR_KEY, _LEAST_SINGLETONS = 0.9, 0.02
_LEAST_OTHERS = 30
"""The rows of a partition that differ from a random one, on average."""


@dataclass(frozen=True)
class Advice:
    lines: Sequence[Line]
    dated: bool


def advise(
    surveys: Sequence[Survey], as_of: dt.datetime, zone: dt.tzinfo, values: bool
) -> dict[str, Advice]:
    """By each table's name. With `values`, checks may list cells."""
    references = {each: find_references(each, surveys) for each in surveys}
    tables, found = {each.name: each.table for each in surveys}, {}
    for survey in surveys:
        # A key that other tables lean on is meant as one.
        leaned_on = [r.key for own in references.values() for r in own if r.parent is survey]
        keys = [[column.name for column in key] for key in dict.fromkeys(survey.keys + leaned_on)]
        trial = Trial(survey.table, tables, survey.profile.seed, as_of, zone)
        with survey.table.snapshot():
            study = _Study(survey, keys, references[survey], trial)
            lines = study.trial.passing(list(study.lines(values)))
        found[survey.name] = Advice(lines, study.cadence is not None)
    return found


class _Study:
    def __init__(
        self, survey: Survey, keys: list[list[str]], references: list[Reference], trial: Trial
    ) -> None:
        self.keys, self.references = keys, references
        self.table, self.as_of, self.zone = survey.table, trial.as_of, trial.zone
        self.profile, self.traits = survey.profile, survey.traits
        self.today = self.as_of.astimezone(self.zone).date()
        self.profiles = {str(each.column): each for each in self.profile if each.distinct}
        labelled = ((str(column.label), column) for column in self.table.columns())
        self.columns = {name: column for name, column in labelled if name in self.profiles}
        self.cadence = find_cadence(self.table, self.profile, self.today, self.zone)
        recent = self.cadence.recent(self.table) if self.cadence else None
        self.trial = replace(trial, recent=recent)
        self.identifiers = {name for key in keys for name in key}
        self.identifiers |= {column.name for each in references for column in each.columns}
        self.loaded: dict[str, Any] = {}
        """Keeps a row check to the newest load, so that one old row does not fail every night."""
        self.early: dict[str, float] = {}
        """The most values that a column had in one of the earlier partitions."""

    def lines(self, values: bool) -> Iterator[Line]:
        yield from self._schema()
        cadence, learned = self.cadence, False
        if cadence and cadence.every:
            yield from (self._freshness(cadence), _gaps(cadence))
        for key in self.keys:
            yield Line("No value of a key occurs twice today.", {"unique": _one_or_all(key)})
        if cadence:
            yield from self._anomalies(cadence)
            current = cadence.in_folders or not self._is_stale(cadence)
            learned = current and len(cadence.timeline.partitions) > LEAST_PAST
        else:
            why = f"No column dates the loads, so the usual size is learned from {LEAST_PAST} runs."
            yield Line(why, {"row_count": "*", "anomaly": True})
        if filled := self._filled():
            yield Line("No value is missing today.", {"not_null": filled, **self.loaded})
        yield from map(_foreign_key, self.references)
        yield from self._accepted_values() if values else ()
        for name, column in () if learned else self.profiles.items():
            for check in _fixed_limits(column, [name] in self.keys):
                if not ("null_ratio" in check and name in filled):
                    yield Line("These limits leave room around today's whole table.", check)
        left = (each.column for each in self.profile if not each.distinct)
        yield from (Line(f"{json.dumps(str(name))} is left out") for name in left)

    def _filled(self) -> list[str]:
        """A few rows say little of the next ones, except in a key."""
        many = (self.profile.rows or 0) >= LEAST_ROWS
        return [
            name
            for name, column in self.traits.items()
            if name in self.columns and not column.missing
            if many or any(name in key for key in self.keys)
        ]

    def _accepted_values(self) -> Iterator[Line]:
        """A set that has grown since the earlier partitions will grow again."""
        unfit = self.identifiers | set(self.table.folder_keys())
        for name, column in self.traits.items():
            values = name in self.columns and name not in unfit and closed_values(column)
            if values and len(values) <= self.early.get(name, math.inf):
                why = "Each is frequent today. They are the table's own cells."
                yield Line(why, {"accepted_values": name, "values": values, **self.loaded})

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
        [found] = self.trial.run({"freshness": cadence.key, "min": "0s", **closed})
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
        if cadence.in_folders:
            self.loaded = {key: value for key, value in latest.items() if key != "anomaly"}
        names = [name for name in self.columns if name not in cadence.timeline.columns]
        counts = [{"distinct": name, **latest} for name in names]
        volume, *found = self.trial.run({"row_count": "*", **latest}, *counts)
        usual = {r.check.key: median(p.value for p in r.past) for r in found if r.past}
        for each in (result for result in found if result.past):
            earlier = each.past[: len(each.past) // 4 + 1]
            self.early[each.check.key] = max(partition.value for partition in earlier)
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
        return sorted(each.value for each in self.trial.run(check)[0].past)

    def _varies(self, name: str, rows: float) -> bool:
        """A rare flag is absent on some days by chance."""
        norm = self.profiles[name].collision_norm
        return norm is None or norm.value < 0.5 or rows * (1 - norm.value) >= _LEAST_OTHERS

    def _is_filling(self, cadence: Cadence, latest: dict[str, Any]) -> bool:
        """Whether today's partition is there before its day is loaded whole."""
        if cadence.every != "day" or cadence.days[-1] != self.today:
            return False
        volume, age = self.trial.run(
            {"row_count": "*", **latest}, {"freshness": cadence.key, "min": "0s"}
        )
        timed = cadence.timeline.timed
        streams = timed and age.estimate is not None and 0 <= age.estimate.value < 3 * HOUR
        few = volume.usual is not None and volume.past[-1].value < volume.usual[0]
        return few or (streams and self.as_of.astimezone(self.zone).hour < 22)

    def _is_amount(self, name: str) -> bool:
        totalled = self.profiles[name].sum is not None and name not in self.identifiers
        return totalled and name in self.traits and self.traits[name].is_amount


def _one_or_all(names: list[str]) -> str | list[str]:
    return names if names[1:] else names[0]


def _foreign_key(reference: Reference) -> Line:
    ours, theirs = ([c.name for c in own] for own in (reference.columns, reference.key))
    other = {"table": reference.parent.name, "columns": _one_or_all(theirs)}
    check = {"foreign_key": _one_or_all(ours), "references": other}
    return Line("Every value is in the other table today.", check)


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
