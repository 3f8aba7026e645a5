"""The clock of a run, durations, and the times that cells spell."""

import datetime as dt
import re
from contextlib import suppress
from numbers import Integral
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...estimators.errors import OptionError

HOUR, DAY = 3600, 86_400
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DURATION = r"^-?( *[0-9]+(\.[0-9]+)? *[smhdw])+$"

_UNITS = {"s": 1, "m": 60, "h": HOUR, "d": DAY, "w": 7 * DAY}
_DATES = (
    re.compile(r"((?:19|2\d)\d\d)(\d\d)(\d\d)", re.ASCII),
    re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", re.ASCII),
    re.compile(r"(\d{4})[-/](\d\d)", re.ASCII),
)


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
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def time_of(value: object) -> dt.date | None:
    """The date or time in a cell or a (year, month, day), if it is written with the year first."""
    if isinstance(value, dt.date):
        return value
    with suppress(ValueError, TypeError, OverflowError):
        if isinstance(value, tuple):
            year, month, day = map(int, value if value[2:] else (*value, 1))
            return dt.date(year, month, day) if year >= 1000 else None
        text = str(value).strip() if isinstance(value, str | Integral) else ""
        if match := next(filter(None, (date.fullmatch(text) for date in _DATES)), None):
            return time_of(match.groups())
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
            return dt.datetime.fromisoformat(text)
    return None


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
