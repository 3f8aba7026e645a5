"""A table's partitions in order: the values of a date or number, or the days of a timestamp."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from ...connectors.aggregates import Extremes, Nulls
from ...connectors.base import Connector, Selection
from ...connectors.expressions.binding import bind
from ...connectors.expressions.literals import literal_of
from ...connectors.expressions.tree import TEXTS, Call, Computed, Family, Literal, Node, Ref
from ...connectors.plan import EVERY_ROW, Label, Measure, Steps
from ...estimators.errors import DataError, OptionError
from ...estimators.samples import Ends
from ..arguments import Cols, family_of, find_column, resolve_columns
from .reader import Reader
from .times import in_zone, time_of

Riders = Callable[[tuple[Label, ...]], list[Measure]]
"""The measures that would be wanted if these columns named the partitions."""


class Partition(NamedTuple):
    place: Any
    """Its date, or whatever else orders it."""
    key: Any
    """As the table holds it."""
    name: str
    rows: int

    @property
    def day(self) -> dt.date | None:
        return self.place if isinstance(self.place, dt.date) else None


@dataclass(frozen=True)
class Timeline:
    columns: tuple[Label, ...]
    by: tuple[Label, ...]
    """The columns, or the day that is computed from a timestamp."""
    partitions: Sequence[Partition]
    rows: int
    """Of the table, with those that have no partition."""
    shift: dt.tzinfo | None = None
    """The zone of the days, if they are computed from instants."""

    @classmethod
    def of(
        cls,
        reader: Reader,
        table: Selection,
        cols: Cols,
        zone: dt.tzinfo,
        riders: Riders = lambda by: [],
    ) -> "Steps[Timeline]":
        by = columns = resolve_columns(table.connector, cols)
        zoned = None
        if not columns[1:]:
            zoned = yield from has_zone(reader, table, columns[0], riders)
        if zoned is not None:
            time: Node = ref_to(columns[0])
            if zoned and zone is not dt.UTC:
                time = Call("local", (time, Literal(str(zone), Family.TEXT)))
            by = (
                computed(table.connector, f"day of {columns[0]} in {zone}", Call("date", (time,))),
            )
        measure = listing(table, by)
        groups = yield from reader.ask(measure, [] if measure in reader.found else riders(by))
        rows = {key: own.rows for key, own in groups.groups.items() if None not in _parts(key)}
        return cls(columns, by, _ordered(rows, columns), groups.rows, zone if zoned else None)

    @property
    def label(self) -> str:
        return "-".join(map(str, self.columns))

    def among(self, partitions: Sequence[Partition]) -> Node:
        """True for the rows of these neighbours. It names stored columns, so that it prunes."""
        refs = list(map(ref_to, self.columns))
        if not partitions:
            return Literal(False, Family.BOOLEAN)
        if self.by != self.columns:
            start, stop = partitions[0].place, partitions[-1].place + dt.timedelta(1)
            ends = ((">=", self._midnight(start)), ("<", self._midnight(stop)))
            return Call("and", tuple(Call(op, (refs[0], end)) for op, end in ends))
        if not refs[1:]:
            return Call("in", (refs[0], *(literal_of(each.key) for each in partitions)))
        pairs = (zip(refs, map(literal_of, each.key), strict=True) for each in partitions)
        tests = [Call("and", tuple(Call("=", pair) for pair in own)) for own in pairs]
        return Call("or", tuple(tests)) if tests[1:] else tests[0]

    def _midnight(self, day: dt.date) -> Literal:
        return literal_of(
            in_zone(day, self.shift or dt.UTC).astimezone(dt.UTC).replace(tzinfo=None)
        )


def listing(table: Selection, by: tuple[Label, ...]) -> Measure:
    return table.measure(Nulls(by[:1], EVERY_ROW), by=by, partitions=len(by), routed=True)


def ends_of(reader: Reader, table: Selection, label: Label, *riders: Measure) -> Steps[Ends]:
    ends: Ends = yield from reader.ask(table.measure(Extremes(label), routed=True), riders)
    return ends


def has_zone(
    reader: Reader, table: Selection, label: Label, riders: Riders = lambda by: []
) -> Steps[bool | None]:
    """Whether a column of timestamps holds instants. None for any other column."""
    family = family_of(table.connector, label)
    if family in (Family.TIMESTAMP, Family.INSTANT):
        return family is Family.INSTANT
    if family not in (None, *TEXTS):
        return None
    # Most such columns hold days, which are then listed at once.
    ends = yield from ends_of(reader, table, label, listing(table, (label,)), *riders((label,)))
    times = [t for t in map(time_of, (ends.least, ends.greatest)) if isinstance(t, dt.datetime)]
    return any(time.tzinfo for time in times) if times else None


def ref_to(label: Label) -> Ref:
    if not isinstance(label, Computed):
        return Ref(label)
    if not isinstance(label.node, Ref):
        raise OptionError("a time or partition is a column, not an expression")
    return replace(label.node, family=None)


def computed(table: Connector, name: str, node: Node) -> Computed:
    return Computed(name, bind(node, lambda ref: find_column(table, ref)))


def _parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _ordered(rows: dict[Any, int], columns: Sequence[Label]) -> list[Partition]:
    named = f"column {', '.join(map(repr, columns))}"
    days = {key: time_of(key) for key in rows}
    if all(days.values()):
        dates = {key: t.date() if isinstance(t, dt.datetime) else t for key, t in days.items()}
        found = [Partition(day, key, str(day), rows[key]) for key, day in dates.items()]
    else:
        found = [
            Partition(tuple(map(_place, _parts(key))), key, "-".join(map(str, _parts(key))), count)
            for key, count in rows.items()
        ]
        shapes = {tuple(part and part[0] for part in each.place) for each in found}
        if len(shapes) > 1 or None in shapes.pop():
            raise DataError(
                f"{named} has no clear order; it needs numbers, or dates and times in ISO 8601"
            )
    found.sort(key=lambda each: each.place)
    if any(a.place == b.place for a, b in pairwise(found)):
        raise DataError(f"{named} spells one partition in two ways; cast it to one type")
    return found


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
