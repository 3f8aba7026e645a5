"""The age of the newest row."""

import datetime as dt
from collections.abc import Collection

from ....connectors.expressions.tree import TIMES, Call, Family
from ....connectors.plan import Steps
from ....estimators.errors import DataError
from ....estimators.result import exact_estimate
from ...arguments import family_of, resolve_columns
from ...sampling.routes import name_route
from ..kinds import Finding
from ..scopes import Scopes
from ..spec import Check
from ..timeline import computed, ends_of, has_zone, ref_to
from ..times import DAY, WEEKDAYS, format_duration, in_zone, time_of


def find_freshness(check: Check, scopes: Scopes, memo: object) -> Steps[Finding]:
    settings, named = scopes.settings, ", ".join(check.columns)
    newest, rows, ends = yield from _newest(check, scopes)
    if newest is None:
        return Finding(None, f"no row has a value in {named}, so there is no newest")
    start = in_zone(newest, zone := settings.zone(check))
    age = (settings.as_of - start.astimezone(dt.UTC)).total_seconds()
    closed = closed_seconds(start, settings.as_of.astimezone(zone), check.closed or ())
    estimate = exact_estimate(age - closed, rows=rows, confidence=settings.confidence)
    shown = f"{start:%Y-%m-%d %H:%M:%S}" if isinstance(newest, dt.datetime) else newest
    how = f"is {format_duration(age - closed)} old{' without the closed days' * bool(closed)}"
    if age < 0:
        how = f"lies {format_duration(-age)} in the future: a negative age"
    text = f"the newest {named}, {shown} ({zone}), {how}, which"
    return Finding(name_route(estimate, ends), text)


def closed_seconds(start: dt.datetime, stop: dt.datetime, closed: Collection[str]) -> float:
    """Of the time between two readings of one zone's clock."""

    def until(moment: dt.datetime) -> float:
        weeks, weekday = divmod(moment.toordinal() - 1, 7)
        days = weeks * len(set(closed)) + sum(name in closed for name in WEEKDAYS[:weekday])
        today = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
        return days * DAY + today.total_seconds() * (WEEKDAYS[weekday] in closed)

    return max(until(stop) - until(start), 0)


def _newest(check: Check, scopes: Scopes) -> Steps[tuple[dt.date | None, int, object]]:
    """The time, the table's rows, and the summary that told."""
    rows, reader, table = scopes.rows_of(check), scopes.reader, scopes.table.connector
    label, *others = resolve_columns(table, check.key)
    family, zoned = (
        family_of(table, label),
        None if others else (yield from has_zone(reader, rows, label)),
    )
    if others or (zoned is None and family is not Family.DATE):
        # Text and numbers may not sort as the days that they spell.
        timeline = yield from scopes.timeline(rows, check.key, scopes.settings.zone(check))
        if timeline.partitions and not timeline.partitions[-1].day:
            raise DataError(f"column {label!r} holds no dates or times with the year first")
        return next((each.day for each in timeline.partitions[-1:]), None), timeline.rows, None
    if family not in TIMES:
        label = computed(table, f"time of {label}", Call("instant", (ref_to(label),)))
    ends = yield from ends_of(reader, rows, label)
    newest = time_of(ends.greatest)
    if ends.greatest is not None and newest is None:
        raise DataError(f"column {check.columns[0]!r} holds a value that is no time")
    if zoned and isinstance(newest, dt.datetime):
        newest = in_zone(newest, dt.UTC)
    return newest, ends.rows, ends
