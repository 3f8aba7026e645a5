"""The days or numbers that a sequence skips."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from ....connectors.aggregates import Count
from ....connectors.expressions.tree import Family
from ....connectors.plan import EVERY_ROW, MOST_GROUPS, Steps, answered
from ....estimators.errors import DataError
from ....estimators.result import exact_estimate
from ...arguments import family_of, resolve_columns
from ..instants import STEPS, Calendar, are_times, is_end, pace_of, require_times, time_of
from ..kinds import Finding, Gaps
from ..scopes import Scopes
from ..spec import Check
from ..spellings import GRAINS, NO_TIME
from ..time_columns import TimeColumn
from ..timeline import Partition, Timeline
from ..times import WEEKDAYS, in_zone

_NAMED = 8


def find_gaps(check: Check, scopes: Scopes, memo: Mapping[str, Any] | None) -> Steps[Finding]:
    settings, named = scopes.settings, ", ".join(check.columns)

    def finding(count: int, unit: str, rows: int, where: str, memo: Any = None) -> Finding:
        estimate = exact_estimate(count, rows=rows, confidence=settings.confidence)
        text = f"{named} lacks {count:,} {unit}{'s' * (count != 1)}{where}, which"
        return Finding(estimate, text, memo)

    if counted := (yield from _count_unlisted(check, scopes)):
        return finding(counted[0], "number", counted[1], " from its least to its greatest")
    calendar, gathered = settings.calendar(check), "hour" if check.every == "hour" else "day"
    rows = scopes.rows_of(check)
    timeline = yield from scopes.timeline(rows, check.key, calendar, unit=gathered)
    require_times(timeline.reading, timeline.columns, any_value=False)
    partitions = [each for each in timeline.partitions if not (each.day and is_end(each.day))]
    if not partitions:
        return finding(0, "value", timeline.rows, ", as it has none")
    unit = _unit(check, timeline, partitions, calendar)
    missing, first, last = holes(check, partitions, unit, calendar)
    known: list[int] = []
    if check.once:
        memo = _remember(memo, unit, missing, last, settings.rebaseline)
        known = memo["known"]
    new, member = sorted(set(missing) - set(known)), STEPS[unit].member
    where = f" from {member(first)} to {member(last)}"
    where += f" ({_listing([*map(member, new)])})" if new else ""
    where += f", besides {len(known):,} reported before" if known else ""
    if len(partitions) < len(timeline.partitions):
        where += ", without the placeholders at the ends of the calendar"
    if new and check.every is None and (hint := _steady(partitions, unit)):
        where += f" (if it comes once a {hint}, set every: {hint})"
    return finding(len(new), unit, timeline.rows, where, memo)


def holes(
    check: Check, partitions: Sequence[Partition], unit: str, calendar: Calendar
) -> tuple[list[int], int, int]:
    """The indices of the missing members, of the first and of the last."""
    step = STEPS[unit]
    present = {step.number(_number(each) if unit == "number" else each.time) for each in partitions}
    last = max(present)
    first = min(present) if check.since is None else _indices(check.since, unit, calendar)[0]
    present.update(*(_indices(each, unit, calendar) for each in check.except_ or ()))
    if last - first > 200 * MOST_GROUPS:
        raise DataError(f"column {check.columns[0]!r} spans too many values to list its gaps")
    missing = [index for index in range(first, last) if index not in present]
    if unit in ("hour", "day") and check.closed:
        missing = [i for i in missing if WEEKDAYS[step.member(i).weekday()] not in check.closed]
    if unit == "hour":
        missing = [index for index in missing if _occurs(step.member(index), calendar.zone)]
    return missing, first, last


def _occurs(hour: dt.datetime, zone: dt.tzinfo) -> bool:
    """Clocks skip one when summer time starts."""
    return in_zone(in_zone(in_zone(hour, zone), dt.UTC), zone).hour == hour.hour


def _number(partition: Partition) -> Any:
    return partition.place[-1][1]


def _wants_times(check: Check) -> bool:
    return bool(check.every or check.closed or check.date_format not in (None, NO_TIME))


def _unit(
    check: Check, timeline: Timeline, partitions: Sequence[Partition], calendar: Calendar
) -> str:
    named, reading = f"column {check.columns[0]!r}", timeline.reading
    if reading.epoch and not _wants_times(check):
        ends = _number(partitions[0]), _number(partitions[-1])
        if not are_times(timeline.label, *ends, len(partitions), calendar):
            return "number"
    if times := [each.time for each in partitions if each.time]:
        if check.every and GRAINS.index(check.every) < GRAINS.index(reading.grain):
            raise DataError(f"{named} holds {reading.grain}s, so every cannot be {check.every}")
        return check.every or pace_of(times, reading.grain)
    numbers = (part for each in partitions for part in each.place)
    if partitions[0].place[1:] or any(len(p) != 2 or p[1] != int(p[1]) for p in numbers):
        raise DataError(f"{named} holds neither dates nor whole numbers; see date_format")
    if check.every or check.closed:
        raise DataError(f"every and closed need dates, and {named} has numbers; see date_format")
    return "number"


def _steady(partitions: Sequence[Partition], unit: str) -> str | None:
    """A longer unit in which no two partitions fall together."""
    longer = {"hour": ("day",), "day": ("month", "week"), "month": ("quarter",)}.get(unit, ())
    counts = ((own, {STEPS[own].number(each.time) for each in partitions}) for own in longer)
    return next((own for own, found in counts if len(found) == len(partitions) > 2), None)


def _indices(written: Any, unit: str, calendar: Calendar) -> range:
    """A day stands for all of its hours."""
    if unit == "number" and str(written).removeprefix("-").isdecimal():
        return range(int(written), int(written) + 1)
    if unit == "number" or (member := time_of(written, calendar)) is None:
        raise DataError(f"since and except must each name a {unit}, as the column does")
    index = STEPS[unit].number(in_zone(member.time, calendar.zone))
    return range(index, index + (24 if (unit, member.grain) == ("hour", "day") else 1))


def _count_unlisted(check: Check, scopes: Scopes) -> Steps[tuple[int, int] | None]:
    """The gaps and the rows, where whole numbers span too many to list."""
    rows, reader, table = scopes.rows_of(check), scopes.reader, scopes.table.connector
    label, *others = resolve_columns(table, check.key)
    family = family_of(table, label)
    if others or family not in (None, Family.INTEGER, Family.NUMERAL):
        return None
    calendar = scopes.settings.calendar(check)
    if check.date_format not in (None, NO_TIME):
        return None
    # The same groups as the timeline will ask for.
    column = TimeColumn(reader, rows, label, calendar)
    listed = column.first_measures()
    count = rows.measure(
        Count((column.number,), EVERY_ROW, limit=None, frequencies=False), routed=True
    )
    ends = yield from column.ends(*listed, count)
    both = ends.least, ends.greatest
    if not all(type(end) is int for end in both):
        return None
    span = ends.greatest - ends.least + 1
    if span <= MOST_GROUPS:
        return None
    [found] = map(answered, (yield from reader.fetch([count])))
    values, given = sum(found.counts.values()), set(Gaps.keys[3:]) & check.given
    if _wants_times(check) and time_of(ends.greatest, calendar):
        return None
    if are_times(label, ends.least, ends.greatest, values, calendar):
        return None
    if given:
        raise DataError(
            f"column {label!r} spans over {MOST_GROUPS:,} numbers, so it takes only limits"
        )
    return span - values, ends.rows


def _remember(
    memo: Mapping[str, Any] | None, unit: str, missing: list[int], last: int, accept: bool
) -> dict[str, Any]:
    """A member that never came is known once a later load has followed its report.

    One that was there and went is never excused, and a rerun gives the same verdict.
    """
    known, fresh = set(missing if accept else ()), set[int]()
    if memo and memo.get("unit") == unit:
        known.update(memo["known"], memo["fresh"] if last > memo["last"] else ())
        fresh = {*memo["fresh"], *(index for index in missing if index > memo["last"])}
        last = max(last, memo["last"])
    still = set(missing)
    lists = {"known": sorted(known & still), "fresh": sorted(fresh & still - known)}
    return {"unit": unit, "last": last, **lists}


def _listing(members: Sequence[Any]) -> str:
    rest = f" and {len(members) - _NAMED:,} earlier" if len(members) > _NAMED else ""
    return ", ".join(map(str, members[-_NAMED:])) + rest
