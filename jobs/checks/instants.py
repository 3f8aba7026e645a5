"""Reads the cells of a column, or the keys of folders, as instants with a grain.

A column is read as a whole, since one cell may settle how the others are meant.
"""

import datetime as dt
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

from ...estimators.errors import DataError
from .spellings import (
    EPOCHS,
    GRAINS,
    NO_TIME,
    Fields,
    Instant,
    by_format,
    fields_of,
    instant_of,
    since_1970,
)
from .times import DAY

TIMELY = re.compile("(?i:date|time|epoch|load|batch|run|snapshot|creat|(^|_)(ts|dt|ds|at)$)|At$")
"""Names under which a large number is taken for a time, where nobody has asked for one."""

_COUNTED = re.compile("(?i:(^|[_ ])(id|key|no|nr|num|number|seq|sequence)$)|[a-z]I[Dd]$")
_PLAIN_TIMES = (
    (946_684_800, 4_102_444_800),
    (-62_135_596_800, -62_135_510_400),
    (253_402_128_000, 253_402_300_800),
)
"""In seconds since 1970: the years 2000 to 2099, and the calendar's first and last days."""
_YEARS_AHEAD = 50
_BLANK = re.compile(r"[-0/.: ]*|-1")
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_ROLES = {
    "Y": "y|yr|yy|yyyy|year|isoyear|jahr|ano|anno|annee",
    "q": "q|qtr|quarter",
    "m": "m|mm|mo|mon|mth|mnth|month|monat|mes|mese|mois",
    "V": "w|wk|ww|kw|woy|week|isoweek|weekofyear|yearweek|yyyyww|woche",
    "j": "doy|dayofyear",
    "d": "d|dd|dom|day|dayofmonth|tag|dia|jour",
    "H": "h|hh|hr|hour|stunde|hora|heure",
    "M": "mi|min|minute",
}
_CALENDARS = ("YmdHM", "YmdH", "YjH", "Ymd", "Yj", "YV", "Ym", "Yq")
_ADVICE = "say how they are written with date_format"


@dataclass(frozen=True)
class Calendar:
    """How a check reads times."""

    zone: dt.tzinfo = dt.UTC
    date_format: str | None = None
    binding: bool = True
    """If not, the format is a table's default, and yields in a column that it does not fit."""

    @property
    def epoch(self) -> int | None:
        """The ticks in a second, if the format says that numbers count them."""
        return EPOCHS.get(self.date_format or "")


class Reading(NamedTuple):
    times: Mapping[Any, dt.datetime]
    """By key. Blanks are left out, and it is empty if the keys are no times."""
    grain: str = "day"
    doubt: str | None = None
    """Why only the order of the keys can be trusted."""
    epoch: int | None = None
    """The ticks in a second, if the keys count them."""


class OpenOrder(DataError):
    """Each date could have the day or the month first."""

    readings: Sequence[Reading] = ()


def read(
    keys: Collection[Any], names: Sequence[Any], calendar: Calendar, *, lenient: bool = False
) -> Reading:
    """Keys are tuples if there are several names. `lenient` leaves out those that are no time."""
    reader = _Reader(names, calendar, lenient)
    return reader.several(keys) if names[1:] else reader.one(keys)


def require_times(reading: Reading, names: Sequence[Any], any_value: bool = True) -> None:
    if reading.doubt:
        raise DataError(reading.doubt)
    if any_value and not reading.times:
        named = ", ".join(map(repr, names))
        raise DataError(f"column {named} holds no dates or times in a known form; {_ADVICE}")


def time_of(value: object, calendar: Calendar | None = None) -> Instant | None:
    """One cell by itself, where it leaves no doubt."""
    with suppress(DataError):
        lax = Calendar(date_format=calendar.date_format if calendar else None, binding=False)
        if (reading := read([value], [""], lax)).times:
            return Instant(reading.times[value], reading.grain)
    return None


def role_of(name: object) -> str | None:
    """The part of a date that a column's name announces, as strftime's letter."""
    spaced = re.sub("([a-z])([A-Z])", r"\1 \2", str(name)).lower()
    words = re.findall("[a-z]+", re.sub("[^a-z]+of[^a-z]+", "of", spaced))
    found = (r for word in words[::-1] for r, own in _ROLES.items() if re.fullmatch(own, word))
    return next(found, None)


def calendar_columns(names: Collection[str]) -> list[str]:
    """Those that spell a time together, such as year, month and day."""
    roles = {role_of(name): name for name in sorted(names, key=len, reverse=True)}
    return next(([roles[r] for r in own] for own in _CALENDARS if set(own) <= set(roles)), [])


def is_end(time: dt.date) -> bool:
    """The first and last years of the calendar stand for "always" and "never"."""
    return time.year in (dt.MINYEAR, dt.MAXYEAR)


def is_never(time: dt.date, today: dt.date) -> bool:
    """Whether it is a placeholder such as 9999-12-31 or 2999-01-01, and no time of a load."""
    return time.year == dt.MAXYEAR or time.year > today.year + _YEARS_AHEAD


def pace_of(times: Collection[dt.datetime], grain: str) -> str:
    """The unit of a sequence: its grain, or a longer one whose starts or ends the times all are."""
    if grain == "hour" and (len(times) < 2 or len({time.hour for time in times}) > 1):
        return grain
    if grain in GRAINS[3:]:
        return grain
    firsts = all(time.day == 1 for time in times)
    lasts = all((time + dt.timedelta(1)).day == 1 for time in times)
    return "month" if len({time.date() for time in times}) > 1 and (firsts or lasts) else "day"


def is_counter(least: Any, greatest: Any, values: int) -> bool:
    """Whether so many numbers fill their range as those of a sequence do."""
    return bool(greatest - least < 2 * values)


def are_times(name: Any, least: Any, greatest: Any, values: int, calendar: Calendar) -> bool:
    """Whether so many whole numbers are times, and not ids that look like them."""
    first, last = (read([end], [name], calendar, lenient=True) for end in (least, greatest))
    if not last.times or is_counter(least, greatest, values):
        return False
    if not last.epoch:
        return bool(first.times or least <= 0)
    timely, counted = TIMELY.search(str(name)), _COUNTED.search(str(name))
    if calendar.epoch or (timely and not counted):
        return True
    if not timely and (counted or not (first.times or least in (0, -1))):
        return False
    # A placeholder hides the pace, and a second unit has its own error.
    times = [*first.times.values(), *last.times.values()]
    hidden = first.epoch != last.epoch or any(map(is_end, times))
    days = (greatest - least) / (last.epoch * DAY)
    if not counted and (hidden or 1 <= days <= 366 * values):
        return True
    unit = next(unit for unit, ticks in EPOCHS.items() if ticks == last.epoch)
    raise DataError(
        f"column {name!r} may hold ids or times since 1970; set date_format to {NO_TIME} or {unit}"
    )


class _Reader:
    def __init__(self, names: Sequence[Any], calendar: Calendar, lenient: bool) -> None:
        self.names, self.calendar, self.lenient = names, calendar, lenient
        self.named = f"column {', '.join(map(repr, names))}"

    def one(self, keys: Collection[Any]) -> Reading:
        typed = {key: instant_of(key) for key in keys if isinstance(key, dt.date)}
        texts = {key: _text(key) for key in keys if key not in typed}
        texts = {key: text for key, text in texts.items() if not _BLANK.fullmatch(text)}
        if not typed and (given := self._as_told(texts)) is not None:
            return given
        fields = {key: fields_of(text) for key, text in texts.items()}
        if role_of(self.names[0]) == "V":
            fields = {key: _as_week(own) for key, own in fields.items()}
        if any("a" in own for own in fields.values()):
            return self._in_either_order(fields)
        found = {key: instant_of(own) for key, own in fields.items()}
        misfits = [key for key, instant in found.items() if instant is None]
        numbers = [Decimal(text) for text in texts.values() if _NUMBER.fullmatch(text)]
        numeric = bool(texts) and len(numbers) == len(texts)
        monthly = all(own.keys() == {"Y", "m"} for own in fields.values())
        counter = numeric and is_counter(min(numbers), max(numbers), len(numbers))
        if counter and len(misfits) > (not monthly):
            return self._epochs(texts) or Reading({})
        if monthly and misfits[1:] and all(instant_of(_as_week(fields[key])) for key in misfits):
            return Reading({}, doubt=f"{self.named} may hold weeks; {_ADVICE}, such as %G%V")
        if numeric and 2 * len(misfits) >= len(texts):
            return self._epochs(texts) or Reading({})
        if not (typed or any(fields.values())):
            return Reading({})
        return self._settled(typed | found, fields)

    def several(self, keys: Collection[tuple[Any, ...]]) -> Reading:
        joined = {key: "-".join(map(_text, key)) for key in keys}
        if (given := self._as_told(joined, binding=False)) is not None:
            return given
        roles = list(map(role_of, self.names))
        first = _Reader(self.names[:1], self.calendar, self.lenient).one({key[0] for key in keys})
        if first.times:
            return self._with_hours(first, keys, roles)
        if "Y" not in roles and all(re.fullmatch(r"(19|2\d)\d\d", _text(key[0])) for key in keys):
            roles[0] = "Y"
        if roles in (["Y", None, None], ["Y", "m", None], ["Y", None, "d"]):
            # Unnamed, they are a date only if they all are one.
            tried = [instant_of(dict(zip("Ymd", map(_text, key), strict=True))) for key in keys]
            roles = list("Ymd") if all(tried) else roles
        if not (own := next((each for each in _CALENDARS if set(each) <= set(roles)), None)):
            advice = f"the names of {self.named} do not tell the parts of a date; {_ADVICE}"
            return Reading({}, doubt=f"{advice}, such as %Y-%m" if "Y" in roles else first.doubt)
        fields = {key: {role: _text(key[roles.index(role)]) for role in own} for key in keys}
        found = {key: instant_of(each) for key, each in fields.items()}
        if not any(found.values()) or (own == "YV" and not all(found.values())):
            return Reading({}, doubt=f"{self.named} holds no ISO dates or weeks; {_ADVICE}")
        return self._settled(found, fields)

    def _with_hours(
        self, days: Reading, keys: Collection[tuple[Any, ...]], roles: Sequence[str | None]
    ) -> Reading:
        """Any other column after a date only orders the partitions of that date."""
        times = {key: days.times[key[0]] for key in keys if key[0] in days.times}
        clock = [role for role in "HM" if role in roles[1:]]
        if days.grain != "day" or "H" not in clock:
            return days._replace(times=times, epoch=None)
        fields = {
            key: fields_of(day.date().isoformat())
            | {r: _text(key[roles.index(r, 1)]) for r in clock}
            for key, day in times.items()
        }
        found = {key: instant_of(own) for key, own in fields.items()}
        reading = self._settled(found, fields)
        return reading._replace(doubt=reading.doubt or days.doubt)

    def _as_told(self, texts: Mapping[Any, str], binding: bool = True) -> Reading | None:
        calendar, spec = self.calendar, self.calendar.date_format
        if spec is None or not texts:
            return None
        if spec == NO_TIME:
            return Reading({})
        found = {key: by_format(text, spec) for key, text in texts.items()}
        misfits = [key for key, instant in found.items() if instant is None]
        # Any number could count seconds, so a default holds only where that is plain.
        unfit = 2 * len(misfits) > len(found) or (calendar.epoch and not self._epochs(texts))
        if unfit and not (calendar.binding and binding):
            return None
        if misfits and not self.lenient:
            raise DataError(
                f"{self.named} holds {str(misfits[0])!r}, which does not fit its date_format"
            )
        return self._settled(found, {})._replace(epoch=calendar.epoch)

    def _epochs(self, texts: Mapping[Any, str]) -> Reading | None:
        """Where the numbers are plainly times of this century, or placeholders."""
        try:
            numbers = {key: Decimal(text) for key, text in texts.items()}
            units = {_ticks(number) for number in numbers.values()}
        except ArithmeticError:
            return None
        if (ticks := _ticks(max(numbers.values()))) is None:
            return None
        if len(units - {None}) > 1:
            return Reading({}, doubt=f"{self.named} counts time in several units; cast it to one")
        found = {key: since_1970(number, ticks) for key, number in numbers.items()}
        return Reading({k: own.time for k, own in found.items() if own}, "second", epoch=ticks)

    def _in_either_order(self, fields: Mapping[Any, Fields]) -> Reading:
        def named(order: str) -> dict[Any, Fields]:
            letters = dict(zip("ab", order, strict=True))
            return {k: {letters.get(r, r): v for r, v in own.items()} for k, own in fields.items()}

        both = [{key: instant_of(own) for key, own in named(o).items()} for o in ("dm", "md")]
        settling = [any(own[k] and not other[k] for k in own) for own, other in (both, both[::-1])]
        if all(settling):
            raise DataError(f"{self.named} has the day first in some dates and the month in others")
        if any(settling) or both[0] == both[1]:
            return self._settled(both[settling[1]], named("md" if settling[1] else "dm"))
        error = OpenOrder(
            f"no date in {self.named} shows whether the day or the month comes first; "
            f"{_ADVICE}, such as %d/%m/%Y or %m/%d/%Y"
        )
        error.readings = [self._settled(own, {}) for own in both]
        raise error

    def _settled(
        self, found: Mapping[Any, Instant | None], fields: Mapping[Any, Fields]
    ) -> Reading:
        """A date that cannot be is an error, unless it plainly lies before the newest."""
        instants = {key: instant for key, instant in found.items() if instant}
        usual = (own.time.timetuple()[:3] for own in instants.values() if not is_end(own.time))
        last, doubt = max(usual, default=()), None
        for key in () if self.lenient else (key for key in found if key not in instants):
            doubt = (
                f"{self.named} holds {str(key)!r}, which is no date or time; mend it, or {_ADVICE}"
            )
            parts = [fields.get(key, {}).get(role, "0") for role in "Ymd"]
            early = all(map(str.isdecimal, parts)) and (1,) < tuple(map(int, parts)) < last
            if not (early or re.fullmatch(r"-\d+|\d{1,5}", _text(key))):
                raise DataError(doubt)
        grains = {own.grain for own in instants.values() if not is_end(own.time)} or {"day"}
        if len(grains) > 1 and grains - set(GRAINS[:3]):
            doubt = f"{self.named} mixes {' and '.join(f'{g}s' for g in sorted(grains))}"
        times = {key: instant.time for key, instant in instants.items()}
        return Reading(times, min(grains, key=GRAINS.index), doubt)


def _text(value: object) -> str:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        number = Decimal(str(value))
        value = format(number, "f") if number.is_finite() else str(float(number))
    # Whole numbers beside a null are often stored as floats.
    return re.sub(r"^(-?\d+)\.0*$", r"\1", str(value).strip())


def _as_week(fields: Fields) -> Fields:
    return {"Y": fields["Y"], "V": fields["m"]} if fields.keys() == {"Y", "m"} else fields


def _ticks(number: Decimal) -> int | None:
    fitting = (t for t in EPOCHS.values() for a, b in _PLAIN_TIMES if a * t <= number < b * t)
    return next(fitting, None)


class Step(NamedTuple):
    """Numbers a sequence's members, and names them again."""

    number: Callable[[Any], int]
    member: Callable[[int], Any]


def _months(count: int) -> Step:
    return Step(
        lambda day: (12 * day.year + day.month - 1) // count,
        lambda i: dt.date(i * count // 12, i * count % 12 + 1, 1),
    )


STEPS = {
    "hour": Step(
        lambda time: 24 * time.toordinal() + time.hour,
        lambda i: dt.datetime.fromordinal(i // 24).replace(hour=i % 24),
    ),
    "day": Step(dt.date.toordinal, dt.date.fromordinal),
    "week": Step(lambda day: (day.toordinal() - 1) // 7, lambda i: dt.date.fromordinal(7 * i + 1)),
    "month": _months(1),
    "quarter": _months(3),
    "number": Step(int, int),
}
