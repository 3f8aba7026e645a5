"""Intervals as they are written, and what they do to a time."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from fractions import Fraction

DAY = 86_400 * 10**6
"""In microseconds."""

_MONTHS = {"years? yrs? y": 12, "quarters?": 3, "months? mons?": 1}
_MICROSECONDS = {
    **{"weeks? w": 7 * DAY, "days? d": DAY, "hours? hrs? h": DAY // 24},
    **{"minutes? mins?": 60 * 10**6, "seconds? secs? s": 10**6},
    **{"milliseconds? ms": 1000, "microseconds? us": 1},
}
_PART = r" *([+-]?\d{1,20}(?:\.\d{1,9})?) *([a-z]+) *"
_MOST_YEARS = 10_000


@dataclass(frozen=True)
class Interval:
    """Its months are added first."""

    months: int = 0
    microseconds: int = 0

    def __post_init__(self) -> None:
        if max(abs(self.months) // 12, abs(self.microseconds) // (366 * DAY)) > _MOST_YEARS:
            raise ValueError(f"an interval is at most {_MOST_YEARS:,} years")

    def __str__(self) -> str:
        rest = str(dt.timedelta(microseconds=abs(self.microseconds))).removesuffix(", 0:00:00")
        parts = [f"{self.months} months"] * bool(self.months)
        parts += ["-" * (self.microseconds < 0) + rest] * bool(self.microseconds or not parts)
        return f"INTERVAL '{' '.join(parts)}'"

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.months + other.months, self.microseconds + other.microseconds)

    def __mul__(self, factor: Fraction | int) -> "Interval":
        months, microseconds = self.months * factor, self.microseconds * factor
        if months % 1 or microseconds % 1:
            raise ValueError("an interval holds whole months and whole microseconds")
        return Interval(int(months), int(microseconds))


def parse_interval(text: str) -> Interval:
    """Raises ValueError unless it is numbers with units."""
    if not re.fullmatch(f"(?:{_PART})+", text := text.lower(), re.ASCII):
        raise ValueError(f"{text[:40]!r} is not an interval such as '7 days' or '1 hour 30 min'")
    parts = (_unit(unit) * Fraction(number) for number, unit in re.findall(_PART, text))
    return sum(parts, Interval())


def add_months(time: dt.datetime, months: int) -> dt.datetime:
    """A day that the new month lacks becomes its last."""
    year, month = divmod(time.year * 12 + time.month - 1 + months, 12)
    day = min(time.day, calendar.monthrange(year, month + 1)[1])
    return time.replace(year=year, month=month + 1, day=day)


def _unit(name: str) -> Interval:
    for names, size in (_MONTHS | _MICROSECONDS).items():
        if re.fullmatch(names.replace(" ", "|"), name):
            return Interval(months=size) if names in _MONTHS else Interval(microseconds=size)
    raise ValueError(f"{name[:40]!r} is no unit of an interval; those run from microsecond to year")
