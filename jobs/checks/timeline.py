"""A table's partitions in order: the values of a date or number, or the days of a timestamp."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from ...connectors.base import Selection
from ...connectors.expressions.literals import literal_of
from ...connectors.expressions.tree import Call, Computed, Family, Literal, Node
from ...connectors.plan import Label, Steps
from ...estimators.errors import DataError
from ...estimators.samples import GroupSamples
from ..arguments import Cols, family_of, resolve_columns
from .instants import STEPS, Calendar, Reading, is_counter, read, role_of
from .reader import Reader
from .time_columns import ISO_TIME, Listed, Riders, Ticks, TimeColumn, computed, listing, ref_to
from .times import DAY, in_zone

_MONTH = re.compile(r"[1-9]\d{3}-(0?[1-9]|1[0-2])")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_PLAIN_DAY = re.compile(r"\d{8}|\d{4}([-/.]\d\d?){2}|\d{4}[-/]\d\d")


class Partition(NamedTuple):
    place: Any
    """What orders it."""
    key: Any
    """As the table holds it."""
    name: str
    rows: int
    time: dt.datetime | None = None
    """Its start, on the clock of the check's zone."""

    @property
    def day(self) -> dt.date | None:
        return self.time and self.time.date()

    @property
    def endless(self) -> bool:
        """It also holds whatever lies beyond the calendar, so it may have several keys."""
        return self.day in (dt.date.min, dt.date.max)


@dataclass(frozen=True)
class Timeline:
    columns: tuple[Label, ...]
    by: tuple[Label, ...]
    """The columns, or the day that is computed from one."""
    partitions: Sequence[Partition]
    rows: int
    """Of the table, with those that have no partition."""
    reading: Reading
    zone: dt.tzinfo
    timed: bool = False
    """Its keys are not the stored values, which have a time of day."""
    ticks: Ticks | None = None
    dates: bool = False
    """Its keys are of the engine's type for dates."""

    @classmethod
    def of(
        cls,
        reader: Reader,
        table: Selection,
        cols: Cols,
        calendar: Calendar,
        riders: Riders = lambda by: [],
        unit: str = "day",
    ) -> "Steps[Timeline]":
        """`unit` is the day or the hour into which times are gathered."""
        columns, zone = resolve_columns(table.connector, cols), calendar.zone

        def listed(by: tuple[Label, ...]) -> Steps[GroupSamples]:
            measure = listing(table, by)
            wanted = [] if reader.is_free(measure) else riders(by)
            found: GroupSamples = yield from reader.ask(measure, wanted)
            return found

        if columns[1:]:
            groups = yield from listed(columns)
            reading = read(rows := _rows(groups), columns, calendar)
            return cls(
                columns, columns, _ordered(rows, columns, reading, zone), groups.rows, reading, zone
            )
        column = TimeColumn(reader, table, label := columns[0], calendar)
        found = yield from column.survey(riders, unit)
        if isinstance(found, Listed):
            rows, timed = _rows(found.groups), bool(found.clocks)
            if (ticks := _finer(column, found, unit)) is None:
                reading = _by_group(found, unit) if timed else found.reading
                dates = family_of(table.connector, label) is Family.DATE
                partitions = _ordered(rows, columns, reading, zone, timed, dates)
                size = found.groups.rows
                return cls(
                    columns, (found.by,), partitions, size, reading, zone, timed, None, dates
                )
            found = ticks
        time = found.time
        if found.zoned and zone is not dt.UTC:
            time = Call("local", (time, literal_of(str(zone))))
        if unit == "hour":
            text = Call("text", (Call("instant", (time,)),), Family.TEXT)
            time = Call("substr", (text, literal_of(1), literal_of(13)))
        name = f"{unit} of {label} in {zone}" + f" at {found.epoch} a second" * bool(found.epoch)
        by = (computed(table.connector, name, time if unit == "hour" else Call("date", (time,))),)
        groups = yield from listed(by)
        reading = read(rows := _rows(groups), columns, Calendar())._replace(grain=unit)
        partitions = _ordered(rows, columns, reading, zone, timed=True, dates=True)
        return cls(columns, by, partitions, groups.rows, reading, zone, True, found, True)

    @property
    def label(self) -> str:
        return "-".join(map(str, self.columns))

    def among(self, partitions: Sequence[Partition]) -> Node:
        """True for the rows of these neighbours. It names stored columns, so that it prunes."""
        refs: list[Node] = list(map(ref_to, self.columns))
        if not partitions:
            return Literal(False, Family.BOOLEAN)
        if self.timed and isinstance(self.by[0], Computed):
            refs = [self.by[0].node]
        first, last = partitions[0], partitions[-1]
        if self.dates and first.day and last.day and (self.ticks or first.endless or last.endless):
            tests = [self._edge(">=", first.day, refs[0])] * (first.day != dt.date.min)
            if last.day != dt.date.max:
                tests.append(self._edge("<", last.day + dt.timedelta(1), refs[0]))
            known = Call("not", (Call("isnull", (refs[0],)),))
            return Call("and", tuple(tests)) if tests[1:] else next(iter(tests), known)
        if not refs[1:]:
            return Call("in", (refs[0], *(literal_of(each.key) for each in partitions)))
        pairs = (zip(refs, map(literal_of, each.key), strict=True) for each in partitions)
        tests = [Call("and", tuple(Call("=", pair) for pair in own)) for own in pairs]
        return Call("or", tuple(tests)) if tests[1:] else tests[0]

    def around(self, partitions: Sequence[Partition]) -> Node:
        """As `among`, but it may keep other rows too. A range is tested faster than a list."""
        keys = [each.key for each in partitions]
        days = all(isinstance(key, str) and _ISO_DAY.fullmatch(key) for key in keys)
        ordered = days or set(map(type, keys)) in ({int}, {dt.date})
        if self.timed or not (keys and ordered) or any(each.endless for each in partitions):
            return self.among(partitions)
        ends = (">=", min(keys)), ("<=", max(keys))
        tests = (Call(op, (ref_to(self.columns[0]), literal_of(key))) for op, key in ends)
        return Call("and", tuple(tests))

    def _edge(self, op: str, day: dt.date, key: Node) -> Node:
        """Compares with a day's start."""
        if (ticks := self.ticks) is None:
            return Call(op, (key, literal_of(day)))
        start = in_zone(day, self.zone if ticks.zoned else dt.UTC)
        if ticks.epoch:
            number = int(start.timestamp()) * ticks.epoch
            return Call(op, (ticks.number, literal_of(number)))
        with suppress(OverflowError):
            return Call(op, (ticks.time, literal_of(start.astimezone(dt.UTC).replace(tzinfo=None))))
        return Call(op, (key, literal_of(day)))


def _finer(column: TimeColumn, listed: Listed, unit: str) -> Ticks | None:
    """What to compute days from, if the groups are not the partitions."""
    reading, rows, zone = listed.reading, _rows(listed.groups), column.calendar.zone
    if reading.epoch:
        # A number that many rows share names a load, and a close run of them is a sequence.
        times, numbers = list(reading.times.values()), [float(key) for key in reading.times]
        events = median(rows.values()) == 1 and (max(times) - min(times)).total_seconds() >= DAY
        events &= not is_counter(min(numbers), max(numbers), len(numbers))
        told = column.calendar.epoch or (events and not column.in_folders)
        return column.counting(reading.epoch) if told else None
    iso = all(re.match(r"\d{4}-\d\d-\d\d([T ]\d|$)", str(cell)) for cell in reading.times)
    zoned = any(time.tzinfo for time in reading.times.values())
    if not listed.clocks:
        hours = unit == "day" and iso and any(map(ISO_TIME.match, map(str, reading.times)))
        if hours and not zoned:
            # Not every database reads an hour without its minutes.
            day = Call("substr", (ref_to(column.label), literal_of(1), literal_of(10)))
            return Ticks(Call("instant", (day,)), False)
        return column.iso(zoned) if hours else None
    times = [time for key in rows if (time := listed.last(key))]
    distinct = len(set(map(STEPS[unit].number, times))) == len(times)
    if distinct and all(_is_local(time, zone) for time in times):
        return None
    if not iso:
        raise DataError(
            f"column {column.label!r} spells one {unit} in two ways, or has offsets other than "
            "those of time_zone; write it in ISO 8601"
        )
    return column.iso(zoned)


def _is_local(time: dt.datetime, zone: dt.tzinfo) -> bool:
    """Whether its offset is the zone's all day long."""
    clocks = (dt.datetime.combine(time, end, zone) for end in (dt.time.min, dt.time.max))
    return time.tzinfo is None or all(own.utcoffset() == time.utcoffset() for own in clocks)


def _by_group(listed: Listed, unit: str) -> Reading:
    step, lasts = STEPS[unit], {key: listed.last(key) for key in _rows(listed.groups)}
    starts = {key: step.member(step.number(time)) for key, time in lasts.items() if time}
    times = {key: in_zone(start, dt.UTC).replace(tzinfo=None) for key, start in starts.items()}
    return listed.reading._replace(times=times, grain=unit)


def _rows(groups: GroupSamples) -> dict[Any, int]:
    return {key: own.rows for key, own in groups.groups.items() if None not in _parts(key)}


def _parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _ordered(
    rows: Mapping[Any, int],
    columns: Sequence[Label],
    reading: Reading,
    zone: dt.tzinfo,
    timed: bool = False,
    dates: bool = False,
) -> list[Partition]:
    named, found = f"column {', '.join(map(repr, columns))}", []
    breaks_ties = [bool(reading.epoch), *(role_of(column) is None for column in columns[1:])]
    # Histories name a year and a number up to 12 as a month, whatever their columns are called.
    monthly = len(columns) == 2 and all(_MONTH.fullmatch(f"{a}-{b}") for a, b in rows)
    for key in (reading.times or rows) if reading.times or not timed else ():
        time, place = reading.times.get(key), tuple(map(_place, _parts(key)))
        name = "-".join(map(str, _parts(key)))
        if time is not None:
            moment, time = in_zone(time, zone), in_zone(time, zone).replace(tzinfo=None)
            name = str(time.date()) if timed or _is_named_by_day(key, reading, place) else name
            # Other columns, or the ticks within a microsecond, order the partitions of one time.
            ties = (own for own, tie in zip(place, breaks_ties, strict=True) if tie)
            place = (("", moment), *ties)
        elif monthly:
            name = f"{key[0]}-{key[1]:0>2}-01"
        found.append(Partition(place, key, name, rows[key], time))
    shapes = {tuple(part and part[0] for part in each.place) for each in found}
    if len(shapes) > 1 or any(None in shape for shape in shapes) or (timed and rows and not found):
        raise DataError(
            reading.doubt
            or f"{named} has no clear order; it needs numbers, or dates and times in ISO 8601, "
            "or a date_format"
        )
    found.sort(key=lambda each: each.place)
    for end in (0, -1) if dates else ():
        while found[1:] and found[end].endless and found[end].day == found[3 * end + 1].day:
            merged = found.pop(end)
            found[end] = found[end]._replace(rows=found[end].rows + merged.rows)
    if any(a.place == b.place for a, b in pairwise(found)):
        raise DataError(f"{named} spells one partition in two ways; cast it to one type")
    return found


def _is_named_by_day(key: Any, reading: Reading, place: Sequence[Any]) -> bool:
    """Histories hold these names, so a spelling that was once read as a label stays as it is."""
    if reading.grain not in ("day", "month"):
        return False
    if isinstance(key, tuple):
        year = str(key[0]).removesuffix(".0")
        return len(year) == 4 and len(key) == (3 if reading.grain == "day" else 2)
    text = str(key).strip()
    return bool(isinstance(key, dt.date) or _PLAIN_DAY.fullmatch(text)) or None in place


def _place(value: Any) -> tuple[Any, ...] | None:
    """The text around a value's numbers, and the numbers. None if they might not order it."""
    if isinstance(value, dt.date):
        return "date", value
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return "#", value
    # A time that is not in ISO 8601 would make each second a partition.
    if not isinstance(value, str) or ":" in value:
        return None
    if whole := re.fullmatch(r"(-?\d+)(\.0*)?", text := value.strip()):
        return "#", int(whole[1])
    numbers = re.findall(r"\d+", text)
    # In 01/02/2024, or in "Mar 2024", the first number is not the one that counts most.
    ordered = len(numbers) == 1 or (numbers and re.match(r"(19|20)\d\d", numbers[0]))
    return (re.sub(r"\d+", "#", text), *map(int, numbers)) if ordered else None
