"""The ways in which one cell can spell a time. `instants` decides which a column uses."""

import datetime as dt
import re
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from ...estimators.errors import OptionError

GRAINS = ("second", "hour", "day", "week", "month", "quarter")
EPOCHS = {"epoch_s": 1, "epoch_ms": 10**3, "epoch_us": 10**6, "epoch_ns": 10**9}
"""Each with its ticks in a second."""
NO_TIME = "number"
"""The date_format of a column that only looks like dates."""

Fields = dict[str, str]
"""By strftime's letters. `a` and `b` are the day and the month, in an order that is still open."""

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_NAME = f"(?P<m>{'|'.join(f'{name}|{name[:3]}' for name in _MONTHS)}|sept)"
_YEAR, _PACKED_YEAR = r"(?P<Y>\d{4})", r"(?P<Y>(?:19|2\d)\d\d)"
_WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAYS = (
    rf"{_YEAR}[-/._](?P<m>\d\d?)[-/._](?P<d>\d\d?)(?!\d)",
    rf"{_PACKED_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
    rf"(?P<a>\d\d?)[-/._](?P<b>\d\d?)[-/._]{_YEAR}(?!\d)",
    rf"{_WEEKDAY}(?P<d>\d\d?)[-/. ]*{_NAME}[-/., ]*{_YEAR}",
    rf"{_WEEKDAY}{_NAME}[-/. ]+(?P<d>\d\d?)[-/, ]+{_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ](?P<d>\d\d?)",
)
_CLOCKS = (
    r",?[T _](?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d)(?:[.,](?P<f>\d+))?)?(?: ?(?P<p>[ap]m))?"
    r"(?: ?(?P<z>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)(?: UTC)?)?",
    r"[-T _/]?(?P<H>\d\d)(?:[-_]?(?P<M>\d\d)(?:[-_]?(?P<S>\d\d))?)?(?P<z>Z)?",
    "",
)
_LONGER = (
    rf"{_YEAR}[-/_](?P<m>\d\d?)",
    r"(?P<Y>(?:19|20)\d\d)(?P<m>\d\d)",
    rf"(?P<m>\d\d?)[-/]{_YEAR}",
    rf"{_NAME}[-/. ]+{_YEAR}",
    rf"{_YEAR}[-_]?W(?P<V>\d\d?)",
    rf"{_YEAR}[-_]?Q(?P<q>\d)",
    # As pandas writes a week.
    rf"{_YEAR}-(?P<m>\d\d)-(?P<d>\d\d)/(?P<until>\d{{4}}-\d\d-\d\d)",
    r"(?P<last>\+?infinity|\+?\d{5,}-\d\d-\d\d.*|99991231\d*|999912|99999999)",
    r"(?P<first>-infinity|(?:0000|-\d{3,})-\d\d-\d\d.*|.* \(?BC\)?|00010101|10101)",
)
_SPELLINGS = [
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (*_LONGER, *(day + clock for day in _DAYS for clock in _CLOCKS))
]
_FORMAT_GRAINS = ("MSTXc", "HI", "djuwaAx", "VWU", "mbB")
_1970 = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Instant(NamedTuple):
    time: dt.datetime
    """Its start. It has a zone only if the cell names one."""
    grain: str


def fields_of(text: str) -> Fields:
    """Empty if the text looks like no time. They may still name one that cannot be."""
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    return {role: part for role, part in match.groupdict().items() if part} if match else {}


def instant_of(fields: Fields | dt.date) -> Instant | None:
    if isinstance(fields, dt.datetime):
        return Instant(fields, "second")
    if isinstance(fields, dt.date):
        return Instant(dt.datetime.combine(fields, dt.time()), "day")
    if "first" in fields or "last" in fields:
        return instant_of(dt.date.max if "last" in fields else dt.date.min)
    try:
        day, grain = _day(fields)
        if "H" not in fields:
            return Instant(day, grain)
        hour, minute, second = (int(fields.get(role, 0)) for role in "HMS")
        if "p" in fields:
            hour = hour % 12 + 12 * (fields["p"].lower() == "pm")
        fraction = int(fields.get("f", "").ljust(6, "0")[:6])
        clock = dt.time(hour, minute, second, fraction, _offset(fields.get("z")))
        return Instant(dt.datetime.combine(day, clock), "second" if "M" in fields else "hour")
    except (KeyError, ValueError, OverflowError):
        return None


def by_format(text: str, date_format: str) -> Instant | None:
    with suppress(ValueError, ArithmeticError):
        if date_format in EPOCHS:
            return since_1970(Decimal(text), EPOCHS[date_format])
        letters = set(re.findall("%(.)", date_format))
        grains = (g for g, own in zip(GRAINS, _FORMAT_GRAINS, strict=False) if letters & set(own))
        grain = next(grains, "month")
        # A number has lost its first zero, and strptime would take any digit for a whole field.
        if packed := re.fullmatch("(%[YGymdjVWUHMS])+", date_format):
            text = text.zfill(len(_1970.strftime(date_format)))
        # Python finds a week only by one of its days.
        weekday = "7" if "U" in letters else "1"
        more = (f" {weekday}", " %u") if grain == "week" else ("", "")
        spec = date_format.replace("%Y", "%G") if "V" in letters else date_format
        time = dt.datetime.strptime(text + more[0], spec + more[1])
        if not packed or grain == "week" or time.year < 1000 or time.strftime(spec) == text:
            return Instant(time, grain)
    # The format may be of the date alone, before a clock that needs none.
    if clock := re.search(f"(?:{_CLOCKS[0]})$", text, re.ASCII | re.IGNORECASE):
        day = by_format(text[: clock.start()], date_format)
        return day and instant_of(fields_of(day.time.date().isoformat() + clock[0]))
    return None


def check_format(date_format: str) -> str:
    if date_format not in (*EPOCHS, NO_TIME):
        with suppress(ValueError, re.error):
            example = _1970.replace(2024, 3, 13).strftime(date_format)
            if (found := by_format(example, date_format)) and found.time.year == 2024:
                return date_format
        names = ", ".join((*EPOCHS, NO_TIME))
        raise OptionError(
            f"{date_format!r} is no date_format: give a pattern with a year, such as %d/%m/%Y, "
            f"or one of {names}"
        )
    return date_format


def since_1970(number: Decimal, ticks: int) -> Instant | None:
    with suppress(OverflowError):
        return Instant(_1970 + dt.timedelta(microseconds=int(number * 10**6 / ticks)), "second")
    return None


def _day(fields: Fields) -> tuple[dt.datetime, str]:
    year = int(fields["Y"])
    if "V" in fields:
        return dt.datetime.fromisocalendar(year, int(fields["V"]), 1), "week"
    if "q" in fields:
        return dt.datetime(year, 3 * int(fields["q"]) - 2, 1), "quarter"
    if "j" in fields:
        if (day := dt.datetime(year, 1, 1) + dt.timedelta(int(fields["j"]) - 1)).year != year:
            raise ValueError
        return day, "day"
    names, name = [each[:3] for each in _MONTHS], fields["m"][:3].lower()
    month = names.index(name) + 1 if name in names else int(fields["m"])
    grain = "week" if "until" in fields else "day" if "d" in fields else "month"
    return dt.datetime(year, month, int(fields.get("d", 1))), grain


def _offset(text: str | None) -> dt.tzinfo | None:
    if text is None or text.isalpha():
        return dt.UTC if text else None
    return dt.datetime.strptime(text.replace(":", "").ljust(5, "0"), "%z").tzinfo
