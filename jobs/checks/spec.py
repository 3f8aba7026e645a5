"""What a check asks: a statistic of some columns, and its limits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from ...estimators.errors import OptionError
from .validation import Number, Section, explain

STATISTICS = ("unique", "distinct", "distinct_ratio", "null_ratio", "collision_norm", "sum")
SHARES = ("distinct_ratio", "null_ratio", "collision_norm")
LIMITS = ("min", "max", "max_change")


def _key(value: object) -> object:
    parts = value if isinstance(value, list) else [value]
    if not parts or any(part is None or isinstance(part, Mapping | list | set) for part in parts):
        raise ValueError('must be a column or a list of columns (quote a column named "null")')
    return value


_NAME = {"type": ["string", "number", "boolean"]}
Key = Annotated[
    Any,
    AfterValidator(_key),
    WithJsonSchema({"anyOf": [_NAME, {"type": "array", "items": _NAME, "minItems": 1}]}),
]


class Check(Section):
    """One statistic and its limits, which are inclusive."""

    model_config = ConfigDict(
        json_schema_extra={
            "oneOf": [{"required": [statistic]} for statistic in STATISTICS],
            "anyOf": [{"required": [key]} for key in ("unique", *LIMITS)],
        }
    )

    unique: Key = None
    """No value of these columns occurs twice. Missing values are ignored."""
    distinct: Key = None
    """The number of distinct values."""
    distinct_ratio: Key = None
    """Distinct values divided by the rows that have a value."""
    null_ratio: Key = None
    """The share of rows whose value is missing."""
    collision_norm: Key = None
    """The chance that two rows drawn at random have the same value."""
    sum: Annotated[Key, WithJsonSchema(_NAME)] = None
    """The total of one numeric column."""
    min: Number | None = None
    """The least value allowed."""
    max: Number | None = None
    """The greatest value allowed."""
    max_change: Number | None = None
    """The greatest change since the last run that did not fail; 0.2 is 20%."""
    value_range: tuple[Number, Number] | None = None
    """For a sum: limits that every cell keeps to. They let a sample decide the check."""
    severity: Literal["fail", "warn"] = "fail"
    """Whether a broken limit fails the run or only warns."""
    name: Annotated[str, Field(min_length=1)] | None = None
    """The check's name in reports and the history."""

    @field_validator(*LIMITS, mode="before")
    @classmethod
    def _not_blank(cls, value: object) -> object:
        if value is None:
            raise ValueError("has no value; give a number or remove the key")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [key for key in STATISTICS if key in self.model_fields_set]
        if len(named) != 1:
            found = f", not {' and '.join(named)}" if named else ""
            raise ValueError(f"a check takes exactly one of {', '.join(STATISTICS)}{found}")
        statistic, limits = self.statistic, self.limits
        if statistic == "unique" and limits:
            raise ValueError("unique takes no limits; use distinct_ratio to allow some duplicates")
        if statistic != "unique" and not limits:
            raise ValueError(f"{statistic} needs min, max or max_change")
        if statistic == "sum" and len(self.columns) != 1:
            raise ValueError("sum takes one column")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}), so nothing can pass")
        if limits.get("max_change", 0) < 0:
            raise ValueError("max_change must not be negative; it limits rises and falls alike")
        if statistic in SHARES and not all(0 <= limits.get(end, 0) <= 1 for end in ("min", "max")):
            raise ValueError(f"{statistic} lies between 0 and 1; write 5% as 0.05")
        if self.value_range and statistic != "sum":
            raise ValueError("value_range applies only to sum")
        if self.value_range and self.value_range[0] > self.value_range[1]:
            raise ValueError("value_range must be [least, greatest]")
        return self

    @property
    def statistic(self) -> str:
        return next(key for key in STATISTICS if key in self.model_fields_set)

    @property
    def key(self) -> Any:
        """The column or columns, as they were written."""
        return getattr(self, self.statistic)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(map(str, self.key if isinstance(self.key, list | tuple) else [self.key]))

    @property
    def limits(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in LIMITS if getattr(self, key) is not None}

    @property
    def title(self) -> str:
        return self.name or f"{self.statistic}({', '.join(self.columns)})"

    @property
    def identity(self) -> tuple[str, ...]:
        """Runs compare like with like: a check keeps its past when only its limits change."""
        return (self.title, self.statistic, *self.columns)


def _named(checks: list[Check]) -> list[Check]:
    """Give each check a name of its own: the history and the reports are keyed by it."""
    seen: Counter[str] = Counter()
    named = []
    for check in checks:
        seen[check.title] += 1
        name = check.title if seen[check.title] == 1 else f"{check.title} #{seen[check.title]}"
        if name != check.title and (check.name or name in seen):
            raise ValueError(f"two checks are named {check.title!r}; rename one")
        seen[name] = 1
        named.append(check.model_copy(update={"name": name}))
    return named


Checks = Annotated[list[Check], Field(min_length=1), AfterValidator(_named)]


class _Call(Section):
    checks: Checks


def parse_checks(checks: Sequence[Mapping[str, Any]] | Mapping[str, Any]) -> list[Check]:
    """Validate the mappings that a Python caller gives. One mapping alone will do."""
    listed = [checks] if isinstance(checks, Mapping) else checks
    try:
        return _Call.model_validate({"checks": listed}).checks
    except ValidationError as error:
        raise OptionError(explain(error, lambda place: Check)) from None
