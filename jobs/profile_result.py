"""A profile, and its forms as text, JSON, a DataFrame and HTML."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from ..connectors.extras import require
from ..connectors.plan import Label
from ..estimators.collision import CollisionEstimate
from ..estimators.errors import ColumnError
from ..estimators.result import Estimate, format_number, format_range
from .text import printable, quote_value, to_json

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ("column", "missing", "distinct", "collision norm", "sum", "most frequent", "flags")
_LONGEST_VALUE = 24


@dataclass(frozen=True)
class FrequentValue:
    value: Any
    share: Estimate
    """Of all rows, missing ones included."""


@dataclass(frozen=True, kw_only=True)
class ColumnProfile:
    """One column's statistics. Those that do not apply, or that failed, are None."""

    column: Label
    null_share: Estimate | None = None
    distinct: Estimate | None = None
    collision_norm: CollisionEstimate | None = None
    top: tuple[FrequentValue, ...] = ()
    sum: Estimate | None = None
    flags: tuple[str, ...] = ()
    """Any of "empty", "constant", "likely key" and "skewed", as far as the sample shows."""
    error: str | None = None
    others: Mapping[str, Estimate] = field(default_factory=dict, compare=False)
    """Of the statistics that extensions add to profiles, by name."""

    @property
    def estimates(self) -> dict[str, Estimate | None]:
        own = ("null_share", "distinct", "collision_norm", "sum")
        # Stored pickles have no `others`.
        return {**{name: getattr(self, name) for name in own}, **vars(self).get("others", {})}

    def to_dict(self) -> dict[str, Any]:
        return {
            "column": self.column,
            **{name: None if e is None else e.to_dict() for name, e in self.estimates.items()},
            "top": [{"value": item.value, "share": item.share.to_dict()} for item in self.top],
            "flags": list(self.flags),
            "error": self.error,
        }


@dataclass(frozen=True, kw_only=True, repr=False)
class Profile:
    """The profiles of a table's columns. Index it by label, or iterate over it."""

    rows: int | None
    """None only if every column failed."""
    columns: tuple[ColumnProfile, ...]
    confidence: float
    seed: int

    def __getitem__(self, label: Label) -> ColumnProfile:
        for column in self.columns:
            if column.column == label:
                return column
        raise ColumnError(f"the profile has no column {label!r}")

    def __iter__(self) -> Iterator[ColumnProfile]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def to_dict(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "confidence": self.confidence,
            "seed": self.seed,
            "columns": [column.to_dict() for column in self.columns],
        }

    def to_json(self) -> str:
        return to_json(self.to_dict())

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with one row per column, and `_low` and `_high` beside each estimate."""
        pandas = require("pandas", "pandas")
        labels = pandas.Index([c.column for c in self], name="column", tupleize_cols=False)
        frame: pd.DataFrame = pandas.DataFrame([self._record(c) for c in self], index=labels)
        return frame

    def __repr__(self) -> str:
        lines = [_HEADER, *map(_cells, self.columns)]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([self._title(), *table])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: tuple[str, ...]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row("td", _cells(column)) for column in self.columns)
        head = f"<caption>{self._title()}</caption><thead>{row('th', _HEADER)}</thead>"
        # These classes keep notebooks from setting text between dollar signs as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'

    def _title(self) -> str:
        rows = "" if self.rows is None else f"{self.rows:,} row{'s' * (self.rows != 1)}; "
        return f"{rows}{self.confidence * 100:g}% bounds in brackets; seed {self.seed}"

    def _record(self, column: ColumnProfile) -> dict[str, Any]:
        record: dict[str, Any] = {"rows": self.rows}
        for name, estimate in column.estimates.items():
            for end, suffix in (("value", ""), ("low", "_low"), ("high", "_high")):
                record[name + suffix] = getattr(estimate, end, math.nan)
        top = [(item.value, item.share.value) for item in column.top]
        return {**record, "top": top, "flags": list(column.flags), "error": column.error}


def _cells(column: ColumnProfile) -> tuple[str, ...]:
    name = str(column.column)
    top = "".join(
        f"{quote_value(item.value, _LONGEST_VALUE)} {item.share.value:.1%}"
        for item in column.top[:1]
    )
    failure = [f"error: {printable(column.error)}"] if column.error else []
    return (
        name if name.isprintable() else repr(name),
        "" if column.null_share is None else f"{column.null_share.value:.1%}",
        _with_bounds(column.distinct),
        "" if column.collision_norm is None else format_number(column.collision_norm.value),
        _with_bounds(column.sum),
        top,
        ", ".join([*column.flags, *failure]),
    )


def _with_bounds(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    bounds = "" if estimate.exact else f" [{format_range(estimate.low, estimate.high)}]"
    return format_number(estimate.value) + bounds
