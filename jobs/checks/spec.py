"""What a check asks: a statistic of some columns, and its limits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from types import GenericAlias
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    create_model,
    field_validator,
    model_validator,
)

from ...estimators.errors import OptionError
from ..statistics import STATISTICS
from ..statistics.base import Property, Statistic
from .validation import Number, Section, explain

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


class _Limits(Section):
    min: Number | None = None
    """The least value allowed."""
    max: Number | None = None
    """The greatest value allowed."""
    max_change: Number | None = None
    """The greatest change since the last run that did not fail; 0.2 is 20%."""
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


class Check(_Limits):
    """One statistic and its limits, which are inclusive."""

    # The statistic and its options, whose keys come from the registry.
    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _registered(cls, data: Any) -> Any:
        if isinstance(data, Check):
            return data
        valid = check_model().model_validate(data)
        return {key: getattr(valid, key) for key in valid.model_fields_set}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [key for key in _checkable() if key in self.model_fields_set]
        if len(named) != 1:
            found = f", not {' and '.join(named)}" if named else ""
            raise ValueError(f"a check takes exactly one of {', '.join(_checkable())}{found}")
        statistic, limits = self.statistic, self.limits
        if self.is_test and limits:
            raise ValueError(f"{statistic} takes no limits: it holds or it does not")
        if not self.is_test and not limits:
            raise ValueError(f"{statistic} needs min, max or max_change")
        if not self.kind.composite and len(self.columns) != 1:
            raise ValueError(f"{statistic} takes one column")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}), so nothing can pass")
        if limits.get("max_change", 0) < 0:
            raise ValueError("max_change must not be negative; it limits rises and falls alike")
        if self.kind.share and not all(0 <= limits.get(end, 0) <= 1 for end in ("min", "max")):
            raise ValueError(f"{statistic} lies between 0 and 1; write 5% as 0.05")
        for key in self.options.keys() - self.kind.options():
            owners = (name for name, kind in _checkable().items() if key in kind.options())
            raise ValueError(f"{key} applies only to {' and '.join(owners)}")
        self.kind(**self.options)
        return self

    def __getattr__(self, name: str) -> Any:
        """A key that was left out is None."""
        if name in check_model().model_fields:
            return (self.model_extra or {}).get(name)
        raise AttributeError(f"a check has no attribute {name!r}")

    @property
    def statistic(self) -> str:
        return next(key for key in STATISTICS if key in self.model_fields_set)

    @property
    def kind(self) -> type[Statistic]:
        return STATISTICS[self.statistic]

    @property
    def is_test(self) -> bool:
        return issubclass(self.kind, Property)

    @property
    def options(self) -> dict[str, Any]:
        keys = self.model_fields_set - {self.statistic, *_Limits.model_fields}
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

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


def _checkable() -> dict[str, type[Statistic]]:
    return {
        name: kind for name, kind in STATISTICS.items() if kind.rated and kind.argument != "keys"
    }


def check_model() -> type[Section]:
    """The keys that a check may have, with the statistics that are registered now."""
    kinds: tuple[Any, ...] = tuple(_checkable().values())
    return _model(kinds)


@cache
def _model(kinds: tuple[Any, ...]) -> type[Section]:
    keys: dict[str, Any] = {}
    for kind in kinds:
        key = Key if kind.composite else Annotated[Key, WithJsonSchema(_NAME)]
        keys[kind.name] = key, Field(None, description=kind.__doc__)
        for name, option in kind.options().items():
            if option.metadata["in_checks"]:
                flag = option.metadata["flag"]
                one: Any = Number if flag.get("type") is float else flag.get("type", str)
                value = GenericAlias(tuple, (one,) * flag["nargs"]) if "nargs" in flag else one
                about = f"For {kind.name}: {flag['help']}."
                keys[name] = value | None, Field(None, description=about)
    tests = [kind.name for kind in kinds if issubclass(kind, Property)]
    rules: dict[str, Any] = {
        "oneOf": [{"required": [kind.name]} for kind in kinds],
        "anyOf": [{"required": [key]} for key in (*tests, *LIMITS)],
    }
    config = {"json_schema_extra": rules}
    return create_model(
        "Check", __base__=_Limits, __doc__=Check.__doc__, __cls_kwargs__=config, **keys
    )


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
        raise OptionError(explain(error, lambda place: check_model())) from None
