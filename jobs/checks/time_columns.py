"""What to ask an engine about a column of times, whatever its type."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from ...connectors.aggregates import Extremes, Nulls
from ...connectors.base import Connector, Selection
from ...connectors.expressions.binding import bind
from ...connectors.expressions.literals import literal_of
from ...connectors.expressions.tree import (
    NULL,
    NUMBERS,
    TEXTS,
    TIMES,
    TRUE,
    Call,
    Computed,
    Family,
    Node,
    Ref,
)
from ...connectors.plan import EVERY_ROW, Label, Measure, Steps, answered
from ...estimators.errors import DataError, OptionError
from ...estimators.samples import Ends, GroupSamples
from ..arguments import family_of, find_column
from ..expressions import within
from .instants import Calendar, Reading, read, require_times, time_of
from .reader import Reader
from .times import in_zone

Riders = Callable[[tuple[Label, ...]], list[Measure]]
"""The measures that would be wanted if these columns named the partitions."""

ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
_MINUTES = ":[0-9][0-9](:[0-9][0-9]([.,][0-9]+)?)?"
_CUTS = {
    "day": (f",?[T _][0-9][0-9]?{_MINUTES}( ?[AaPp][Mm])?", ""),
    "hour": (_MINUTES, ":"),
    # Unlike the last, it never takes the minutes of an offset.
    "time": (":[0-9][0-9]:[0-9][0-9]([.,][0-9]+)?", ":"),
}
"""What to replace in a time's text, so that the rest names its day or hour, and its offset."""
_MAYBE_CLOCKED = (None, Family.TEXT, Family.UNTYPED, Family.STAMP, Family.OTHER)
_TO_ISO = ((" ?(UTC|GMT)$", "Z"), (" [+]0000Z?$", "Z"), (" [+]", "+"), (" -", "-"))


class Listed(NamedTuple):
    """A column's rows, in groups that each lie within one day or hour."""

    by: Label
    groups: GroupSamples
    clocks: dict[Any, Ends]
    """The first and last text of each group in which some have a time of day."""
    reading: Reading
    """Of those texts, and of the other groups' keys."""

    def last(self, key: Any) -> dt.datetime | None:
        return self.reading.times.get(self.clocks[key].greatest if key in self.clocks else key)


class Ticks(NamedTuple):
    """A column whose times the engine can compute with."""

    time: Node
    """Without a zone. If `zoned`, in UTC."""
    zoned: bool
    epoch: int | None = None
    """The ticks in a second, if the column counts them."""
    number: Node = NULL


@dataclass(frozen=True)
class TimeColumn:
    reader: Reader
    table: Selection
    label: Label
    calendar: Calendar

    @property
    def family(self) -> Family | None:
        return family_of(self.table.connector, self.label)

    @property
    def numeric(self) -> bool:
        return self.family in (*NUMBERS, Family.NUMERAL)

    @property
    def in_folders(self) -> bool:
        return self.label in self.table.connector.folder_keys()

    def survey(self, riders: Riders = lambda by: [], unit: str = "day") -> Steps[Listed | Ticks]:
        """It takes one pass, in which the riders are of the groups that it gives."""
        family, calendar = self.family, self.calendar
        if family in (Family.TIMESTAMP, Family.INSTANT):
            return Ticks(ref_to(self.label), family is Family.INSTANT)
        if calendar.epoch and calendar.binding and family is not Family.DATE:
            return self.counting(calendar.epoch)
        try:
            listed = yield from self._listed(riders, unit)
        except _Unlisted as error:
            if ticks := self.ticks((yield from self.ends())):
                return ticks
            raise DataError(str(error)) from None
        stamps = [key for key in listed.groups.groups if isinstance(key, dt.datetime)]
        return Ticks(ref_to(self.label), any(t.tzinfo for t in stamps)) if stamps else listed

    def first_measures(self) -> list[Measure]:
        """What `survey` will ask, where the column may hold numbers."""
        if self.numeric or self.in_folders:
            return [listing(self.table, (self.label,))]
        return [listing(self.table, (by := self._cut("day"),)), self._clocks(by, self.table)]

    def ends(self, *riders: Measure) -> Steps[Ends]:
        return (yield from self.ends_of(self.number if self.numeric else self.label, *riders))

    def ends_of(self, label: Label, *riders: Measure) -> Steps[Ends]:
        ends: Ends = yield from self.reader.ask(self._extremes(label), riders)
        return ends

    def ticks(self, ends: Ends) -> Ticks | None:
        """What the ends of a column tell, where it has too many values to list."""
        both = ends.least, ends.greatest
        if isinstance(ends.greatest, dt.datetime):
            return Ticks(ref_to(self.label), ends.greatest.tzinfo is not None)
        if ISO_TIME.match(str(ends.greatest)):
            return self.iso(any((own := time_of(end)) and own.time.tzinfo for end in both))
        if isinstance(ends.greatest, int | float | Decimal | str):
            epoch = read(both, [self.label], self.calendar).epoch
            return self.counting(epoch) if epoch else None
        return None

    def iso(self, zoned: bool) -> Ticks:
        text: Node = ref_to(self.label)
        for pattern, replacement in _TO_ISO if zoned else ():
            text = _respelt(text, pattern, replacement)
        return Ticks(Call("instant", (text,)), zoned)

    def counting(self, ticks: int) -> Ticks:
        number = stored = self._as_number
        if ticks > 10**6 and self.family is Family.INTEGER:
            # A float would round the last nanoseconds of a day up.
            number = Call("-", (number, Call("%", (number, literal_of(ticks)))))
        return Ticks(Call("epoch", (Call("/", (number, literal_of(ticks))),)), True, ticks, stored)

    def newest(self) -> Steps[tuple[dt.datetime | None, str, int, object]]:
        """The time, its grain, the table's rows, and the summary that told."""
        label, zone, named = self.label, self.calendar.zone, [self.label]
        found: Listed | Ticks | None = None
        if self.numeric:
            ends = yield from self.ends(listing(self.table, (label,)))
            # Days and months are few, and each is looked at. Seconds sort as their numbers do.
            reading = read({ends.least, ends.greatest} - {None}, named, self.calendar)
            packed = reading.grain == "second" and self.calendar.date_format is None
            if (reading.epoch or packed) and (time := reading.times.get(ends.greatest)):
                return time, "second", ends.rows, ends
        if self.family is not Family.DATE:
            found = yield from self.survey()
        if isinstance(found, Listed):
            require_times(found.reading, named, bool(found.groups.groups.keys() - {None}))
            times = [*found.reading.times.values(), *(yield from self._last_hours(found))]
            last = max(times, key=lambda time: in_zone(time, zone), default=None)
            return last, found.reading.grain, found.groups.rows, None
        if found and found.epoch:
            label = self.number
        elif found and not isinstance(found.time, Ref):
            label = computed(self.table.connector, f"time of {label}", found.time)
        try:
            ends = yield from self.ends_of(label)
        except DataError:
            if self.family not in TIMES:
                raise
            ends = yield from self._ends_in_calendar()
        if ends.greatest is None:
            return None, "day", ends.rows, ends
        reading = read(
            [ends.greatest], named, self.calendar if found and found.epoch else Calendar()
        )
        require_times(reading, named)
        time = reading.times[ends.greatest]
        time = in_zone(time, dt.UTC) if found and found.zoned else time
        return time, "second" if found else "day", ends.rows, ends

    def _ends_in_calendar(self) -> Steps[Ends]:
        """Python has no time for `infinity` or `0000-00-00`, so those rows are only counted."""
        ref, first, last = ref_to(self.label), dt.date(1, 1, 2), dt.date(dt.MAXYEAR, 1, 1)
        late = Call(">=", (ref, literal_of(last)))
        usual = within(self.table, [Call(">=", (ref, literal_of(first))), Call("not", (late,))])
        counts = (
            rows.measure(Nulls((self.label,), EVERY_ROW))
            for rows in (self.table, within(self.table, [late]))
        )
        wanted = [usual.measure(Extremes(self.label)), *counts]
        ends, every, beyond = map(answered, (yield from self.reader.fetch(wanted)))
        greatest = dt.date.max if beyond.rows else ends.greatest
        return Ends(
            rows=every.rows,
            sampled_rows=every.rows,
            missing=every.missing,
            least=ends.least,
            greatest=greatest,
        )

    def _listed(self, riders: Riders, unit: str) -> Steps[Listed]:
        label, family = self.label, self.family
        stored = self.in_folders or family not in _MAYBE_CLOCKED
        if not stored and self.reader.is_free(self._extremes()):
            # A stored column is listed from its dictionaries, and the ends are free.
            ends = yield from self.ends()
            stored = isinstance(ends.greatest, str) and ":" not in ends.greatest
        if stored:
            groups = yield from self._groups(label, riders)
            if not any(isinstance(key, str) and ":" in key for key in groups.groups):
                return self._read(label, groups, {})
        by = self._cut(unit)
        clocks = self._clocks(by, self.table)
        groups = yield from self._groups(by, riders, clocks)
        if not any(isinstance(key, str) for key in groups.groups):
            return self._read(by, groups, {})
        return self._read(by, groups, (yield from self.reader.ask(clocks)).groups)

    def _groups(self, by: Label, riders: Riders, *more: Measure) -> Steps[GroupSamples]:
        measure = listing(self.table, (by,))
        if self.family is None:
            more = (*more, self._extremes())
        try:
            wanted = [] if self.reader.is_free(measure) else [*more, *riders((by,))]
            groups: GroupSamples = yield from self.reader.ask(measure, wanted)
        except DataError as error:
            text = str(error).replace(repr(by), repr(self.label))
            advice = "; if they are times, give date_format" * ("groups" in text)
            raise _Unlisted(text + advice) from None
        return groups

    def _read(self, by: Label, groups: GroupSamples, clocks: dict[Any, Ends]) -> Listed:
        cells = [key for key in groups.groups if key is not None and key not in clocks]
        cells += [end for own in clocks.values() for end in (own.least, own.greatest)]
        return Listed(by, groups, clocks, read(cells, [self.label], self.calendar))

    def _cut(self, unit: str) -> Computed:
        text = _respelt(ref_to(self.label), *_CUTS[unit])
        return computed(self.table.connector, f"{unit} in the text of {self.label}", text)

    def _clocks(self, by: Label, table: Selection) -> Measure:
        # A Z would sort after a fraction of the same second.
        text = _respelt(ref_to(self.label), "Z$", " Z")
        label = computed(table.connector, f"text of {self.label}", text)
        rows = within(table, [Call("clocked", (ref_to(self.label),))])
        return rows.measure(Extremes(label), by=(by,), partitions=1, routed=True)

    def _last_hours(self, listed: Listed) -> Steps[list[dt.datetime]]:
        """Where the texts of the last days may not sort as their times, each hour's last."""
        days = {key: time.toordinal() for key in listed.clocks if (time := listed.last(key))}
        newest = max(days.values(), default=0)
        recent = [key for key, day in days.items() if day > newest - 3]
        if all(_sorts(listed.clocks[key]) for key in recent):
            return []
        assert isinstance(listed.by, Computed)
        rows = within(self.table, [Call("in", (listed.by.node, *map(literal_of, recent)))])
        [hours] = yield from self.reader.fetch([self._clocks(self._cut("time"), rows)])
        cells = [own.greatest for own in answered(hours).groups.values()]
        # The other cells may have settled the order of day and month.
        reading = read([*listed.reading.times, *cells], [self.label], self.calendar)
        return list(reading.times.values())

    @property
    def number(self) -> Label:
        if self.family not in TEXTS:
            return self.label
        return computed(self.table.connector, f"number in {self.label}", self._as_number)

    @property
    def _as_number(self) -> Node:
        ref = ref_to(self.label)
        return Call("number", (ref,), Family.DECIMAL) if self.family in TEXTS else ref

    def _extremes(self, label: Label = None) -> Measure:
        return self.table.measure(Extremes(self.label if label is None else label), routed=True)


class _Unlisted(DataError):
    pass


def listing(table: Selection, by: tuple[Label, ...]) -> Measure:
    # Only the rows are wanted, and a computed key would be computed again to be counted.
    counted = Computed("every row", TRUE) if isinstance(by[0], Computed) else by[0]
    return table.measure(Nulls((counted,), EVERY_ROW), by=by, partitions=len(by), routed=True)


def ref_to(label: Label) -> Ref:
    if not isinstance(label, Computed):
        return Ref(label)
    if not isinstance(label.node, Ref):
        raise OptionError("a time or partition is a column, not an expression")
    return replace(label.node, family=None)


def computed(table: Connector, name: str, node: Node) -> Computed:
    return Computed(name, bind(node, lambda ref: find_column(table, ref)))


def _respelt(text: Node, pattern: str, replacement: str) -> Node:
    return Call("respell", (text, literal_of(pattern), literal_of(replacement)))


def _sorts(ends: Ends) -> bool:
    """Whether both have one separator, hours of two digits and a clock of 24."""
    starts = {re.sub(r"\d\d:.*", "", end, count=1) for end in (ends.least, ends.greatest)}
    odd = re.search(r"(?i)[T _]\d:|\d ?[ap]m", f"{ends.least}|{ends.greatest}")
    return len(starts) == 1 and not odd
