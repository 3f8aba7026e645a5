"""What a check asks: a statistic of some columns in some rows, and its limits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, ValidationError, model_validator

from ...estimators.errors import OptionError
from ..statistics.base import Property, Statistic
from ..statistics.by_group import can_group
from .keys import LIMITS, CommonKeys, References, check_model, checkable
from .kinds import FACTS, Fact
from .time_limits import has_time_limits
from .times import parse_duration
from .validation import Place, Section, explain

_TOLERANCES = ("max_rows", "max_share")
_OF_ANY = {"min", "max", "severity", "name", "each"}
_OF_STATISTICS = {
    *("max_change", "anomaly", "where", "by"),
    *("latest", "skip_today", "time_zone", "date_format"),
}


class Check(CommonKeys):
    """One statistic and its limits, which are inclusive."""

    # The statistic and its options, whose keys come from the registry.
    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _registered(cls, data: Any) -> Any:
        if isinstance(data, Check):
            return data
        valid = (model := check_model()).model_validate(_in_seconds(data))
        fields = model.model_fields
        return {fields[key].alias or key: getattr(valid, key) for key in valid.model_fields_set}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = [key for key in checkable() if key in self.model_fields_set]
        if len(named) != 1:
            found = f", not {' and '.join(named)}" if named else ""
            raise ValueError(f"a check takes exactly one of {', '.join(checkable())}{found}")
        self._check_row_limits()
        self._check_keys()
        self._check_limits()
        if not (self.kind.composite or self.expands) and len(self.columns) != 1:
            raise ValueError(f"{self.statistic} takes one column")
        self.unbound()
        return self

    def _check_keys(self) -> None:
        kind, statistic = self.kind, self.statistic
        own = set(kind.keys) if issubclass(kind, Fact) else _OF_STATISTICS | set(kind.options())
        own |= {"references"} if _refers(kind) else set()
        for key in sorted(self.given - own - _OF_ANY - {statistic}):
            others = checkable().items()
            owners = [n for n, k in others if key in (*k.options(), *getattr(k, "keys", ()))]
            owners += [n for n, k in others if key == "references" and _refers(k)]
            if key in _OF_STATISTICS:
                raise ValueError(f"{statistic} takes no {key}")
            raise ValueError(f"{key} applies only to {_listing(owners)}")
        if kind.argument == "keys" and self.references is None:
            raise ValueError(f"{statistic} needs references: {{table: NAME, columns: KEY}}")
        if self.skip_today and self.latest is None:
            raise ValueError("skip_today needs latest")
        if self.date_format and self.latest is None and not self.is_fact:
            raise ValueError("date_format applies only to latest, freshness, gaps and schema")
        if self.each and kind.argument == "types":
            raise ValueError(f"{statistic} takes no each")
        if self.by is not None and self.references is not None and not self.is_row_check:
            subject = f"{statistic} with references" if self.is_ratio else statistic
            raise ValueError(f"{subject} takes no by; write one check for each group, with where")
        if self.references and self.references.columns is not None and kind.argument == "nothing":
            raise ValueError(f"{statistic} counts rows, so its references takes no columns")
        if self.by is not None and (self.max_change is not None or self.learns_from_runs):
            raise ValueError("runs keep no value for each group; with by, use latest and anomaly")

    def _check_row_limits(self) -> None:
        for key in (*LIMITS, "anomaly") if self.is_row_check else ():
            if key in self.given:
                hint = "; null_ratio, match_ratio and orphan_ratio watch a share over time"
                hint *= key not in ("min", "max")
                raise ValueError(f"{self.statistic} takes max_rows or max_share, not {key}{hint}")

    def _check_limits(self) -> None:
        statistic, limits = self.statistic, self.limits
        if self.is_test and not self.is_row_check and (limits or self.anomaly):
            raise ValueError(f"{statistic} takes no limits: it holds or it does not")
        if not (self.is_test or limits or self.anomaly):
            able = "min or max" if self.is_fact else "min, max or max_change, or anomaly"
            raise ValueError(f"{statistic} needs {able}")
        if has_time_limits(self):
            return
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}), so nothing can pass")
        if limits.get("max_change", 0) < 0:
            raise ValueError("max_change must not be negative; it limits rises and falls alike")
        if self.kind.share and not all(0 <= limits.get(end, 0) <= 1 for end in ("min", "max")):
            raise ValueError(f"{statistic} lies between 0 and 1; write 5% as 0.05")

    def __getattr__(self, name: str) -> Any:
        """A key that was left out is None."""
        if name in check_model().model_fields:
            return (self.model_extra or {}).get(name)
        raise AttributeError(f"a check has no attribute {name!r}")

    def _written(self) -> dict[str, Any]:
        # In stored pickles the statistic is a field, and not an extra.
        values = {**vars(self), **(self.model_extra or {})}
        return {key: values[key] for key in self.model_fields_set if values[key] is not None}

    @property
    def given(self) -> set[str]:
        """The keys that were written and ask for something."""
        written = self._written().items()
        return {key.removesuffix("_") for key, v in written if v is not False or key == "dropna"}

    @property
    def statistic(self) -> str:
        return next(key for key in checkable() if key in self.model_fields_set)

    @property
    def kind(self) -> type[Statistic]:
        return checkable()[self.statistic]

    @property
    def is_test(self) -> bool:
        return issubclass(self.kind, Property)

    @property
    def is_row_check(self) -> bool:
        return self.kind.by_row

    @property
    def is_ratio(self) -> bool:
        """Whether its value is a ratio to that of another table."""
        return self.references is not None and self.kind.additive

    @property
    def expands(self) -> bool:
        """Whether it stands for one check for each column that it lists."""
        listed = isinstance(self.key, list | tuple)
        return self.each or (listed and self.is_row_check and not self.kind.composite)

    @property
    def blames(self) -> bool:
        """Whether certain rows are to blame when it fails."""
        return self.kind.blamed in ("", *self.limits)

    @property
    def is_fact(self) -> bool:
        return self.statistic in FACTS

    @property
    def is_duration(self) -> bool:
        return self.is_fact and FACTS[self.statistic].duration

    @property
    def learns_from_runs(self) -> bool:
        in_partitions = self.latest is not None and can_group(self.kind) and not self.is_ratio
        return bool(self.anomaly) and not in_partitions

    @property
    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self._written().items() if key in self.kind.options()}

    @property
    def key(self) -> Any:
        """The column or columns, as they were written."""
        return self._written()[self.statistic]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(map(str, _labels(self.key)))

    @property
    def groups(self) -> list[Any]:
        return [] if self.by is None else _labels(self.by)

    @property
    def limits(self) -> dict[str, float]:
        keys = (*LIMITS, *_TOLERANCES * self.is_row_check)
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    @property
    def scope(self) -> dict[str, str]:
        """Which rows it is about, and at which rank, as text. Empty for the whole table."""
        q = self.options.get("q")
        keys = {"q": q, "by": self.by, "where": self.where, "latest": self.latest}
        return {k: ", ".join(map(str, _labels(v))) for k, v in keys.items() if v is not None}

    @property
    def title(self) -> str:
        columns = "" if self.kind.argument == "types" else f"({', '.join(self.columns)})"
        scope = "".join(f" {key} {text}" for key, text in self.scope.items())
        if self.references is not None and self.is_ratio:
            # In Python the table may be a frame, or a URL with a password.
            other = self.references.table
            named = isinstance(other, str) and other.isidentifier()
            scope += f" against {other if named else 'another table'}"
        return self.name or f"{self.statistic}{columns}{scope}"

    @property
    def subject(self) -> str:
        """What it measures, in words."""
        quantity = self.kind.quantity or self.statistic.replace("_", " ")
        quantity += " ratio" * self.is_ratio
        nothing = self.kind.argument in ("nothing", "types")
        return f"the {quantity}" + f" of {', '.join(self.columns)}" * (not nothing)

    @property
    def identity(self) -> tuple[str, ...]:
        """Runs compare like with like: a check keeps its past when only its limits change."""
        return identity_of(self.title, self.statistic, self.columns, self.scope)

    def allowed(self, rows: int) -> int:
        """How many of so many rows may fail."""
        return self.unbound().allowed(rows)

    def unbound(self) -> Statistic:
        """Its statistic, before the columns are looked up."""
        return self.kind(**self.options)

    def detached(self) -> "Check":
        """Without the other table, which a result must not keep alive or give away."""
        if self.references is None:
            return self
        references = self.references.model_copy(update={"table": None})
        return self.model_copy(update={"references": references})


def identity_of(
    title: str, statistic: str, columns: Sequence[str], scope: Mapping[str, str]
) -> tuple[str, ...]:
    return title, statistic, *columns, *(f"{key}: {text}" for key, text in sorted(scope.items()))


def section_at(place: Place) -> type[Section]:
    """The model of a check, or of the mapping in it that a place ends in."""
    return References if place[-1:] == ("references",) else check_model()


def _refers(kind: type[Statistic]) -> bool:
    return kind.argument == "keys" or kind.additive


def _listing(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _labels(key: Any) -> list[Any]:
    return list(key) if isinstance(key, list | tuple | dict) else [key]


def _in_seconds(data: Any) -> Any:
    if not (isinstance(data, Mapping) and any(f.duration and n in data for n, f in FACTS.items())):
        return data
    seconds = dict(data)
    for key in sorted(data.keys() & {"min", "max"}):
        try:
            seconds[key] = parse_duration(data[key])
        except ValueError as error:
            raise ValueError(f"{key} {error}") from None
    return seconds


def _expanded(checks: list[Check]) -> list[Check]:
    def of(check: Check, column: Any) -> Check:
        name = check.name and f"{check.name}({column})"
        return check.model_copy(update={check.statistic: column, "name": name, "each": False})

    lists = ([of(c, column) for column in _labels(c.key)] if c.expands else [c] for c in checks)
    return [check for own in lists for check in own]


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


Checks = Annotated[
    list[Check], Field(min_length=1), AfterValidator(_expanded), AfterValidator(_named)
]


class _Call(Section):
    checks: Checks


def parse_checks(checks: Sequence[Mapping[str, Any]] | Mapping[str, Any]) -> list[Check]:
    """Validate the mappings that a Python caller gives. One mapping alone will do."""
    listed = [checks] if isinstance(checks, Mapping) else checks
    try:
        return _Call.model_validate({"checks": listed}).checks
    except ValidationError as error:
        raise OptionError(explain(error, section_at)) from None
