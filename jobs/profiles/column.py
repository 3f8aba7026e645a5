"""What a profile says of one column."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...connectors.plan import Label
from ...estimators.collision import CollisionEstimate
from ...estimators.result import Estimate

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)

_COUNTS = ("null_share", "distinct", "collision_norm", "sum")
_DETAILS = (
    *("minimum", "maximum", "mean", "zero_share", "negative_share"),
    *("min_length", "mean_length", "max_length", "blank_share"),
)


@dataclass(frozen=True)
class FrequentValue:
    value: Any
    share: Estimate
    """Of all rows, missing ones included."""

    def to_dict(self) -> dict[str, Any]:
        return {"value": self.value, "share": self.share.to_dict()}


@dataclass(frozen=True)
class Bar:
    """The values from `start` up to but not including `end`. The last bar includes its end."""

    start: Any
    end: Any
    share: Estimate
    """Of the rows that have a value."""
    tail: bool = False
    """It gathers the outliers on one side, and so is wider than the others."""

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "share": self.share.to_dict()}


@dataclass(frozen=True)
class Finding:
    """What raised a flag."""

    flag: str
    share: Estimate | None = None
    """Of all rows. None where a sample shows that there are some, but not how many."""
    examples: tuple[Any, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        share = None if self.share is None else self.share.to_dict()
        return {"flag": self.flag, "share": share, "examples": list(self.examples)}


@dataclass(frozen=True, kw_only=True)
class ColumnProfile:
    """One column's statistics. Those that do not apply, or that failed, are None or empty."""

    column: Label
    type: str | None = None
    null_share: Estimate | None = None
    distinct: Estimate | None = None
    collision_norm: CollisionEstimate | None = None
    top: tuple[FrequentValue, ...] = ()
    sum: Estimate | None = None
    minimum: Estimate | None = None
    maximum: Estimate | None = None
    mean: Estimate | None = None
    quantiles: Mapping[float, Estimate] = field(default_factory=dict, hash=False)
    histogram: tuple[Bar, ...] = ()
    zero_share: Estimate | None = None
    negative_share: Estimate | None = None
    min_length: Estimate | None = None
    mean_length: Estimate | None = None
    max_length: Estimate | None = None
    blank_share: Estimate | None = None
    shapes: tuple[FrequentValue, ...] = ()
    """With A for a capital, 9 for a digit, and a for a run of other letters."""
    flags: tuple[str, ...] = ()
    """Any of "empty", "constant", "likely key" and "skewed", and the flag of each finding."""
    findings: tuple[Finding, ...] = ()
    error: str | None = None
    others: Mapping[str, Estimate] = field(default_factory=dict, compare=False)
    """Of the statistics that extensions add to profiles, by name."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Stored pickles lack the newer fields.
        vars(self).update({"others": {}, "quantiles": {}}, **state)

    @property
    def estimates(self) -> dict[str, Estimate | None]:
        return {**{name: getattr(self, name) for name in _COUNTS}, **self.others}

    @property
    def details(self) -> dict[str, Estimate | None]:
        """The other fields that hold one Estimate, unless an extension has taken the name."""
        return {name: getattr(self, name) for name in _DETAILS if name not in self.others}

    def without_values(self) -> "ColumnProfile":
        """With no cell, and nothing that a cell could be read from."""
        varied = self.distinct is not None and self.distinct.low > 1
        return replace(
            self,
            top=(),
            minimum=None,
            maximum=None,
            quantiles={},
            histogram=(),
            sum=self.sum if varied else None,
            mean=self.mean if varied else None,
            # A shape keeps every character but the letters and digits.
            shapes=tuple(s for s in self.shapes if s.value.isascii() and {*s.value} & {*"Aa9"}),
            findings=tuple(replace(finding, examples=()) for finding in self.findings),
            error=self.error and "some of its values could not be read",
            others={},
        )

    def to_dict(self) -> dict[str, Any]:
        def plain(estimates: Mapping[Any, Estimate | None]) -> dict[str, Any]:
            return {str(key): None if e is None else e.to_dict() for key, e in estimates.items()}

        def listed(*names: str) -> dict[str, Any]:
            return {name: [item.to_dict() for item in getattr(self, name)] for name in names}

        found = {"column": self.column, **plain(self.estimates), **listed("top")}
        found |= {"flags": list(self.flags), "error": self.error}
        if self.type is None:
            # It comes from a stored pickle, which has no details.
            return found
        found |= {"type": self.type, **plain(self.details), "quantiles": plain(self.quantiles)}
        return found | listed("histogram", "shapes", "findings")
