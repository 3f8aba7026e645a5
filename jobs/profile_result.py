"""A profile, and its forms as text, JSON, a DataFrame and HTML."""

import math
import shutil
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..connectors.extras import require
from ..connectors.plan import Label
from ..estimators.errors import ColumnError
from .groups import ByKey
from .profiles import page, terminal
from .profiles.column import ColumnProfile, FrequentValue
from .text import printable, quote_value, to_json

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["ColumnProfile", "FrequentValue", "GroupProfiles", "Profile"]

_SHOWN_GROUPS = 20
_WIDTH = 120
"""Of text that goes to no terminal."""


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

    def to_html(self, title: str = "Profile") -> str:
        """A page that needs no other file."""
        return page.document(title, [("", self.caption, self.columns)])

    def to_text(self, width: int | None = None) -> str:
        """As much as fits in so many characters a line. The default is the terminal's width."""
        width = width or shutil.get_terminal_size((_WIDTH, 0)).columns
        return "\n".join(
            [*textwrap.wrap(self.caption, width), *terminal.lines(self.columns, width)]
        )

    def without_values(self) -> "Profile":
        """Without the cells: frequent values, ranges, quantiles, histograms and examples."""
        return replace(self, columns=tuple(column.without_values() for column in self))

    @property
    def caption(self) -> str:
        rows = "" if self.rows is None else f"{self.rows:,} row{'s' * (self.rows != 1)}; "
        return (
            f"{rows}~ marks an estimate; bounds are at {self.confidence * 100:g}%; seed {self.seed}"
        )

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return page.fragment([("", self.caption, self.columns)])

    def _record(self, column: ColumnProfile) -> dict[str, Any]:
        def figures(estimates: Mapping[str, Any]) -> dict[str, Any]:
            ends = ("value", ""), ("low", "_low"), ("high", "_high")
            pairs = ((name, estimate, *end) for name, estimate in estimates.items() for end in ends)
            return {name + tail: getattr(own, end, math.nan) for name, own, end, tail in pairs}

        top = [(item.value, item.share.value) for item in column.top]
        return {
            "rows": self.rows,
            **figures(column.estimates),
            "top": top,
            "flags": list(column.flags),
            "error": column.error,
            "type": column.type,
            **figures({**column.details, "median": column.quantiles.get(0.5)}),
        }


class GroupProfiles(ByKey[Profile]):
    """A read-only mapping from each group to its Profile, in the order of the keys.

    A group of several columns is a tuple, and a missing key is None.
    """

    def to_dict(self) -> dict[str, Any]:
        groups = [{"group": key, **each.to_dict()} for key, each in self.items()]
        return {"by": list(self.by), "seed": self.seed, "groups": groups}

    def to_json(self) -> str:
        return to_json(self.to_dict())

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with one row for each group and column."""
        pandas = require("pandas", "pandas")
        pairs = [(key, each, column) for key, each in self.items() for column in each]
        keys = [(*(key if self.by[1:] else [key]), column.column) for key, _, column in pairs]
        index = pandas.MultiIndex.from_tuples(keys, names=[*self.by, "column"])
        frame: pd.DataFrame = pandas.DataFrame([p._record(c) for _, p, c in pairs], index=index)
        return frame

    def to_html(self, title: str = "Profile") -> str:
        """A page that needs no other file."""
        return page.document(title, self._sections(len(self)))

    def to_text(self, width: int | None = None, most: int | None = None) -> str:
        """The first `most` groups, by default all, in so many characters a line."""
        shown = list(self)[:most]
        parts = [f"{self._name(key)}\n{self[key].to_text(width)}" for key in shown]
        rest = [f"and {len(self) - len(shown):,} more"] * (len(shown) < len(self))
        return "\n\n".join([self._title(), *parts, *rest])

    def __repr__(self) -> str:
        return self.to_text(most=_SHOWN_GROUPS)

    def _repr_html_(self) -> str:
        return page.fragment(self._sections(_SHOWN_GROUPS))

    def _sections(self, most: int) -> list[page.Section]:
        rest = f"; the first {most} are shown" * (len(self) > most)
        shown = [
            (self._name(key), self[key].caption, self[key].columns) for key in list(self)[:most]
        ]
        return [("", self._title() + rest, ()), *shown]

    def _title(self) -> str:
        return printable(f"{len(self):,} groups by {', '.join(map(str, self.by))}")

    def _name(self, key: Any) -> str:
        pairs = zip(self.by, key if self.by[1:] else [key], strict=True)
        return printable(", ".join(f"{label} = {quote_value(value)}" for label, value in pairs))
