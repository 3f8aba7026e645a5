"""The keys that a check may have, and their types."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from functools import cache
from types import GenericAlias
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    WithJsonSchema,
    WrapValidator,
    create_model,
    field_validator,
)

from ..expressions import parse_predicate
from ..statistics import STATISTICS
from ..statistics.base import Property, Statistic
from .instants import time_of
from .kinds import FACTS, parse_schema
from .spellings import check_format
from .time_limits import TIME_LIMIT, time_limit
from .times import DURATION, WEEKDAYS, zone_of
from .validation import Number, Section

LIMITS = ("min", "max", "max_change")


def _key(value: object) -> object:
    parts = value if isinstance(value, list) else [value]
    if not parts or any(part is None or isinstance(part, Mapping | list | set) for part in parts):
        raise ValueError('must be a column or a list of columns (quote a column named "null")')
    return value


def _predicate(value: object) -> object:
    for each in value if isinstance(value, list) else [value]:
        parse_predicate(each)
    return value


def _one_predicate(value: object) -> object:
    parse_predicate(value)
    return value


def _weekday(value: object) -> str:
    name = str(value).lower()
    if name[:3] not in WEEKDAYS or not (len(name) == 3 or name.endswith("day")):
        raise ValueError(f"must be one of {', '.join(WEEKDAYS)}")
    return name[:3]


def _member(value: object) -> object:
    whole = str(value).removeprefix("-").isdecimal()
    if not (whole or (isinstance(value, Hashable) and time_of(value))):
        raise ValueError("must be a date such as 2024-12-25, or a whole number")
    return value


def _limit(value: object, number: Callable[[object], object]) -> object:
    return number(value) if (time := time_limit(value)) is None else time


def _zone(name: str) -> str:
    zone_of(name)
    return name


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _values(value: Any) -> tuple[Any, ...]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise ValueError("must be a list, as in [AIR, SHIP]")
    if hasattr(value, "to_pylist"):
        return tuple(value.to_pylist())
    # A set has no order, and its check must be the same in every run.
    return tuple(sorted(value, key=repr) if isinstance(value, Set) else value)


def _one_or_more(one: Mapping[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [one, {"type": "array", "items": one, "minItems": 1}]})


_NAME, _TEXT = {"type": ["string", "number", "boolean"]}, {"type": "string"}
_TYPES = {"anyOf": [{"type": "object", "additionalProperties": _TEXT}, {"type": "array"}]}
Key = Annotated[Any, AfterValidator(_key), _one_or_more(_NAME)]
Limit = Annotated[
    Number,
    WrapValidator(_limit),
    WithJsonSchema(
        {"anyOf": [{"type": "number"}, *({**_TEXT, "pattern": p} for p in (DURATION, TIME_LIMIT))]}
    ),
]
Zone = Annotated[str, AfterValidator(_zone)]
DateFormat = Annotated[str, AfterValidator(check_format)]
Member = Annotated[Any, AfterValidator(_member), WithJsonSchema(_NAME)]
Weekday = Annotated[str, BeforeValidator(_weekday)]
Predicate = Annotated[Any, AfterValidator(_one_predicate), WithJsonSchema(_TEXT)]
_VALUES = {"type": "array", "items": {"type": ["string", "number", "boolean", "null"]}}
_FLAG_TYPES = {
    float: Number,
    list: Annotated[Any, AfterValidator(_values), WithJsonSchema(_VALUES)],
}
_ARGUMENTS: dict[str, Any] = {
    "predicate": Annotated[Key, AfterValidator(_predicate)],
    "types": Annotated[Any, AfterValidator(parse_schema), WithJsonSchema(_TYPES)],
}


class References(Section):
    """The other table: of a foreign key, or the one that a total is held against."""

    table: Annotated[Any, WithJsonSchema(_TEXT), Field(repr=False)]
    """Another table of the job."""
    columns: Key = None
    """Its key, or the column to add up. The default is the same names."""
    where: Predicate = None
    """Only its rows for which this predicate is true."""


class CommonKeys(Section):
    min: Limit | None = None
    """The least value allowed."""
    max: Limit | None = None
    """The greatest value allowed."""
    max_change: Number | None = None
    """The greatest change since the last run that did not fail; 0.2 is 20%."""
    anomaly: bool = False
    """Keep to the usual range of earlier partitions, with latest, or else of earlier runs."""
    severity: Literal["fail", "warn"] = "fail"
    """Whether a broken limit fails the run or only warns."""
    name: Annotated[str, Field(min_length=1)] | None = None
    """The check's name in reports and the history."""
    where: Predicate = None
    """Only the rows for which this predicate is true."""
    by: Key = None
    """The limits must hold for each value of these columns."""
    latest: Key = None
    """Only the newest partition: the last value of these columns, or day of a timestamp."""
    skip_today: bool = False
    """With latest: today is still being loaded, so take the partition before it."""
    each: bool = False
    """Make one check for each listed column, where a list would be one key."""
    references: References | None = None
    """The other table. With row_count and sum, the limits are on the ratio to its value."""
    time_zone: Zone | None = None
    """The zone of dates, of times that name none, and in which days begin."""
    date_format: DateFormat | None = None
    """How text or numbers spell times: a pattern such as %d/%m/%Y, epoch_s, epoch_ms, epoch_us,
    epoch_ns, or number if they are no times."""
    closed: Annotated[list[Weekday], BeforeValidator(_listed), _one_or_more(_TEXT)] | None = None
    """For freshness and gaps: weekdays without data, such as [sat, sun]."""
    every: Literal["hour", "day", "week", "month", "quarter"] | None = None
    """For gaps: how often there should be data."""
    since: Member = None
    """For gaps: the first date or number that should be there."""
    except_: Annotated[list[Member], BeforeValidator(_listed), _one_or_more(_NAME)] | None = Field(
        None, alias="except"
    )
    """For gaps: dates or numbers that may be missing."""
    once: bool = False
    """For gaps: what never came stops counting at the next load. What was deleted stays."""

    @field_validator(*LIMITS, mode="before")
    @classmethod
    def _not_blank(cls, value: object) -> object:
        if value is None:
            raise ValueError("has no value; give a number or remove the key")
        return value


def checkable() -> dict[str, type[Statistic]]:
    return {name: kind for name, kind in STATISTICS.items() if kind.rated} | FACTS


def check_model() -> type[Section]:
    """The keys that a check may have, with the statistics that are registered now."""
    kinds: tuple[Any, ...] = tuple(checkable().values())
    return _model(kinds)


@cache
def _model(kinds: tuple[Any, ...]) -> type[Section]:
    keys: dict[str, Any] = {}
    for kind in kinds:
        key = _ARGUMENTS.get(kind.argument, Key)
        # Some names, such as schema, are pydantic's own.
        taken = hasattr(Section, kind.name)
        field = Field(None, description=kind.__doc__, alias=kind.name if taken else None)
        keys[kind.name + "_" * taken] = key, field
        for name, option in kind.options().items():
            if option.metadata["in_checks"]:
                flag = option.metadata["flag"]
                one: Any = flag.get("type", str)
                one = bool if "action" in flag else _FLAG_TYPES.get(one, one)
                value = GenericAlias(tuple, (one,) * flag["nargs"]) if "nargs" in flag else one
                owners = [each.name for each in kinds if name in each.options()]
                about = f"For {', '.join(owners)}: {flag['help']}."
                keys[name] = value | None, Field(None, description=about)
    tests = [kind.name for kind in kinds if issubclass(kind, Property)]
    rules: dict[str, Any] = {
        "oneOf": [{"required": [kind.name]} for kind in kinds],
        "anyOf": [{"required": [key]} for key in (*tests, *LIMITS, "anomaly")],
    }
    about = "One statistic and its limits, which are inclusive."
    config = {"json_schema_extra": rules}
    return create_model("Check", __base__=CommonKeys, __doc__=about, __cls_kwargs__=config, **keys)
