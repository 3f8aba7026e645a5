"""The age of the newest row."""

import datetime as dt
from collections.abc import Collection

from ....connectors.plan import Steps
from ....estimators.result import exact_estimate
from ...arguments import resolve_columns
from ...sampling.routes import name_route
from ..instants import is_never, read, require_times
from ..kinds import Finding
from ..scopes import Scopes
from ..spec import Check
from ..time_columns import TimeColumn, listing
from ..times import DAY, WEEKDAYS, format_duration, in_zone


def find_freshness(check: Check, scopes: Scopes, memo: object) -> Steps[Finding]:
    settings, named = scopes.settings, ", ".join(check.columns)
    table, calendar = scopes.rows_of(check), settings.calendar(check)
    columns, zone = resolve_columns(table.connector, check.key), calendar.zone
    if columns[1:]:
        groups = yield from scopes.reader.ask(listing(table, columns))
        reading = read(keys := [key for key in groups.groups if None not in key], columns, calendar)
        require_times(reading, columns, bool(keys))
        newest = max((in_zone(time, zone) for time in reading.times.values()), default=None)
        grain, rows, ends = reading.grain, groups.rows, None
    else:
        column = TimeColumn(scopes.reader, table, columns[0], calendar)
        newest, grain, rows, ends = yield from column.newest()
    if newest is None:
        return Finding(None, f"no row has a value in {named}, so there is no newest")
    start = in_zone(newest, zone)
    age = (settings.as_of - start).total_seconds()
    closed = closed_seconds(start, settings.as_of.astimezone(zone), check.closed or ())
    estimate = exact_estimate(age - closed, rows=rows, confidence=settings.confidence)
    shown = start.isoformat(" ")[: 19 if grain in ("second", "hour") else 10]
    if is_never(start, settings.as_of):
        text = (
            f"the newest {named}, {shown}, is a placeholder that hides the age of the other rows; "
            "leave it out with where"
        )
        return Finding(name_route(estimate, ends), text, broken=True)
    how = f"is {format_duration(age - closed)} old{' without the closed days' * bool(closed)}"
    if age < 0:
        how = f"lies {format_duration(-age)} in the future: a negative age"
    text = f"the newest {named}, {shown} ({start.tzinfo}), {how}, which"
    return Finding(name_route(estimate, ends), text)


def closed_seconds(start: dt.datetime, stop: dt.datetime, closed: Collection[str]) -> float:
    """Of the time between two readings of one zone's clock."""

    def until(moment: dt.datetime) -> float:
        weeks, weekday = divmod(moment.toordinal() - 1, 7)
        days = weeks * len(set(closed)) + sum(name in closed for name in WEEKDAYS[:weekday])
        today = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
        return days * DAY + today.total_seconds() * (WEEKDAYS[weekday] in closed)

    return max(until(stop) - until(start), 0)
