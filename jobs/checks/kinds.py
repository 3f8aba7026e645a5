"""What checks can ask of a table besides its statistics. `facts/` finds the answers."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from ...connectors.expressions.tree import FLOATS, NUMBERS, TIMES, Family
from ...estimators.result import Estimate
from ..statistics.base import Property, Statistic

TYPES: dict[str, tuple[Family, ...]] = {
    "integer": (Family.INTEGER,),
    "number": NUMBERS,
    "float": FLOATS,
    "decimal": (Family.DECIMAL,),
    "text": (Family.TEXT, Family.STAMP, Family.UUID),
    "boolean": (Family.BOOLEAN,),
    "date": (Family.DATE,),
    "timestamp": TIMES[1:],
    "timestamp with time zone": (Family.INSTANT,),
    "timestamp without time zone": (Family.TIMESTAMP,),
    "binary": (Family.BINARY,),
    "nested": (Family.NESTED,),
    "any": tuple(Family),
}
_ALIASES = {
    "integer": r"u?int(8|16|32|64)?|(tiny|small|big)int|long",
    "number": "numeric",
    "float": "double|real|float(32|64)",
    "text": "str|string|varchar",
    "boolean": "bool",
    "timestamp": "datetime",
    "timestamp with time zone": "timestamptz",
    "binary": "bytes",
    "nested": "list|array|struct|map",
}


class Finding(NamedTuple):
    estimate: Estimate | None
    """None if there is nothing to measure, which breaks the check."""
    text: str
    """The start of a sentence that the verdict on the limits ends."""
    memo: Mapping[str, Any] | None = None
    faulty: tuple[str, ...] = ()
    """Columns that are not as the other checks expect."""
    broken: bool = False
    """Whatever the limits. The text is then a whole sentence."""


class Fact(Statistic):
    """It is looked up and not estimated, so it makes its own requests."""

    keys: ClassVar[tuple[str, ...]] = ()
    """The keys of a check that it takes, besides the name, severity and limits."""
    duration: ClassVar[bool] = False
    """Its value and limits are seconds."""


class Freshness(Fact):
    """The age of the newest date or time, with limits such as 30h."""

    name = "freshness"
    quantity = "age"
    keys = ("where", "time_zone", "date_format", "closed")
    duration = True


class Gaps(Fact):
    """The hours, days, weeks, months or whole numbers missing between the first and the last."""

    name = "gaps"
    whole = True
    keys = ("where", "time_zone", "date_format", "every", "closed", "since", "except", "once")


class Schema(Fact, Property):
    """Each column with its type, as the newest files must have them. Others may be there too."""

    name = "schema"
    quantity = "faulty columns"
    argument = "types"
    keys = ("date_format",)


FACTS: dict[str, type[Fact]] = {fact.name: fact for fact in (Freshness, Gaps, Schema)}


def parse_schema(value: object) -> dict[Any, str]:
    """A list asks only that its columns are there."""
    if isinstance(value, list) and all(isinstance(name, str | int) for name in value):
        value = dict.fromkeys(value, "any")
    if not isinstance(value, Mapping) or not value:
        raise ValueError("must map each column to a type, as in {id: integer}")
    types = {}
    for column, written in value.items():
        text = str(written).lower()
        types[column] = next((k for k, v in _ALIASES.items() if re.fullmatch(v, text)), text)
        if types[column] not in TYPES:
            raise ValueError(f"the type of {column!r} must be one of {', '.join(TYPES)}")
    return types
