"""The clock of a run, zones and durations."""

import datetime as dt
import re
from contextlib import suppress
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...estimators.errors import OptionError

HOUR, DAY = 3600, 86_400
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DURATION = r"^-?( *[0-9]+(\.[0-9]+)? *[smhdw])+$"

_UNITS = {"s": 1, "m": 60, "h": HOUR, "d": DAY, "w": 7 * DAY}


def resolve_as_of(as_of: object) -> dt.datetime:
    """In UTC, which a time without an offset is taken to be in. None is now."""
    time = dt.datetime.now(dt.UTC) if as_of is None else as_of
    if isinstance(time, str | dt.date):
        with suppress(ValueError, OverflowError):
            moment = dt.datetime.fromisoformat(str(time).strip())
            return in_zone(moment, dt.UTC).astimezone(dt.UTC).replace(microsecond=0)
    raise OptionError(f"as_of must be an ISO 8601 time such as 2024-03-01T06:00Z, not {as_of!r}")


def zone_of(name: str) -> dt.tzinfo:
    try:
        return dt.UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise OptionError(f"{name!r} is not a time zone such as UTC or Europe/Oslo") from None


def in_zone(time: dt.date, zone: dt.tzinfo) -> dt.datetime:
    """A date starts at midnight, and a time without a zone is in this one."""
    moment = time if isinstance(time, dt.datetime) else dt.datetime.combine(time, dt.time())
    # At the ends of the calendar, a time keeps the zone in which it can be written.
    with suppress(OverflowError):
        moment = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
    return moment


def parse_duration(value: object) -> float:
    """Seconds."""
    if isinstance(value, dt.timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str) and re.match(DURATION, text := value.strip()):
        parts = re.findall(r"([\d.]+) *(\w)", text)
        seconds = sum(float(n) * _UNITS[unit] for n, unit in parts) * (-1 if "-" in text else 1)
    else:
        raise ValueError("must be a duration with a unit, such as 90m, 30h or 2d")
    return int(seconds) if seconds.is_integer() else seconds


def format_duration(seconds: float) -> str:
    """As in "30h 5m", down to the last unit that is not 0."""
    rest, parts = round(abs(seconds)), []
    for unit in "dhms" if rest > 4 * DAY else "hms":
        count, rest = divmod(rest, _UNITS[unit])
        parts += [f"{count:,}{unit}"] * (count > 0)
    return "-" * (seconds <= -1) + (" ".join(parts) or "0s")
