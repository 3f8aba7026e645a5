"""Limits that are times. They and the value become seconds, which histories and charts can hold."""

import datetime as dt
import re
from dataclasses import replace
from numbers import Real
from typing import Any

from ...connectors.base import Connector
from ...connectors.expressions.literals import parse_text
from ...connectors.expressions.tree import TEXTS, Family
from ...estimators.errors import DataError, OptionError
from ...estimators.result import Estimate, Seconds
from ..arguments import Cols, family_of, resolve_column
from ..statistics.base import as_time, of_ends

NOW, TODAY = "now", "today"
TIME_LIMIT = rf"^({NOW}|{TODAY}|\d{{4}}-\d\d-\d\d.*)$"

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)


class TimeLimit(Seconds):
    """Its number means nothing until `at_run` has given it the run's clock and zone."""

    written: dt.date | str = NOW
    zone: dt.tzinfo = dt.UTC
    """Of the column's times, if they name none."""


def time_limit(value: object) -> TimeLimit | None:
    """None if it is no time."""
    if isinstance(value, str) and value not in (NOW, TODAY) and re.match(TIME_LIMIT, value):
        value = parse_text(value, Family.DATE).value
    if isinstance(value, dt.date) or (isinstance(value, str) and value in (NOW, TODAY)):
        limit = TimeLimit(0, str(value))
        limit.written = value
        return limit
    return value if isinstance(value, TimeLimit) else None


def has_time_limits(check: Any) -> bool:
    """Raises ValueError if they do not go with its other keys."""
    timed = [isinstance(end, TimeLimit) for end in (check.min, check.max) if end is not None]
    if not any(timed):
        return False
    if check.kind.share or check.kind.whole:
        raise ValueError(f"{check.statistic} is a number, so its limits cannot be times")
    if not all(timed):
        raise ValueError("min and max must both be times, or both be numbers")
    if check.max_change is not None or check.anomaly:
        raise ValueError("max_change and anomaly are for numbers; to watch times, use freshness")
    return True


def at_run(check: Any, table: Connector, now: dt.datetime, zone: dt.tzinfo) -> tuple[Any, Cols]:
    """The check with its limits placed in time, and the column to measure.

    A `max` that is a day allows all of that day.
    """
    if not has_time_limits(check):
        return check, check.key
    label, limits = resolve_column(table, check.key), {}
    family = family_of(table, label)
    # Text with an offset comes back in UTC, and does not say so.
    zoned = family in (None, *TEXTS) and zone.utcoffset(None) != dt.timedelta(0)
    zoned = zoned and of_ends(table, label) is Family.INSTANT
    for key, limit in check.limits.items():
        local = now.astimezone(zone)
        time = {NOW: local, TODAY: local.date()}.get(limit.written, limit.written)
        last = key == "max" and not isinstance(time, dt.datetime)
        end = dt.datetime.combine(time, dt.time.max) if last else time
        own = limits[key] = TimeLimit(_micros(end, zone), str(time))
        own.written, own.zone = limit.written, dt.UTC if zoned else zone
    if limits.keys() == {"min", "max"} and limits["min"] > limits["max"]:
        raise OptionError("min ({min}) is after max ({max}), so nothing can pass".format(**limits))
    return check.model_copy(update=limits), as_time(table, label) if family in (
        None,
        Family.TEXT,
    ) else label


def in_seconds(check: Any, estimate: Estimate) -> Estimate:
    """As it is, unless the check's limits are times."""
    limit = check.max if check.min is None else check.min
    if not isinstance(limit, TimeLimit) or estimate.value != estimate.value:
        return estimate
    if not isinstance(estimate.value, dt.date):
        raise DataError(f"the limits are times, but {check.subject} is not a time")

    def seconds(time: Any) -> Any:
        return time if isinstance(time, Real) else Seconds(_micros(time, limit.zone), str(time))

    ends = {name: seconds(getattr(estimate, name)) for name in ("value", "low", "high")}
    return replace(estimate, **ends, likely=tuple(map(seconds, estimate.likely)))


def _micros(time: dt.date, zone: dt.tzinfo) -> int:
    moment = time if isinstance(time, dt.datetime) else dt.datetime.combine(time, dt.time())
    return (moment.replace(tzinfo=moment.tzinfo or zone) - _EPOCH) // _MICROSECOND
