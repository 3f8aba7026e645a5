"""What a comparison of two tables found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NoReturn

from ...connectors.plan import Label
from ...estimators.errors import ColumnError, OptionError
from ...estimators.result import Estimate, format_number, format_range
from ..text import printable, quote_value, to_json

KINDS = ("added", "removed", "changed")


@dataclass(frozen=True, kw_only=True)
class ColumnComparison:
    """A column that both tables have.

    Attributes:
        types: Its kind of type in this table and in the other. None if only values tell.
        metric: "largest gap", "total variation" or "L2": what `distance` measures.
        distance: Between its two distributions. None if just one of the tables is empty.
        changed: The rows of both tables whose cell differs. None without a key.
        examples: Some of their keys, with `show_values`.
    """

    column: Label
    types: tuple[str | None, str | None]
    metric: str
    distance: Estimate | None
    changed: Estimate | None = None
    examples: Sequence[Any] = ()


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """Indexing it by a column's name gives a ColumnComparison.

    Attributes:
        rows, other_rows: The exact sizes of this table and of the other.
        added_columns, removed_columns: Those in the other table only, and in this one only.
        added, removed: The rows whose key is in the other table only, and in this one only.
        changed: The rows of both tables in which a cell differs. All three are None without a key.
        examples: Some keys of each of these three kinds, with `show_values`.
        notes: What the comparison could not see, in words.
    """

    key: tuple[Label, ...]
    rows: int
    other_rows: int
    added_columns: tuple[Label, ...]
    removed_columns: tuple[Label, ...]
    added: Estimate | None = None
    removed: Estimate | None = None
    changed: Estimate | None = None
    examples: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    columns: tuple[ColumnComparison, ...]
    seed: int
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """One of "different", "equal" and "undecided". Only all rows, by key, can show "equal"."""
        counts = [getattr(self, kind) for kind in KINDS]
        found = [*counts, *(column.distance for column in self.columns)]
        unlike = self.added_columns or self.removed_columns or self.rows != self.other_rows
        if unlike or any(each.low > 0 for each in found if each is not None):
            return "different"
        proven = all(each is not None and each.exact for each in counts)
        return "equal" if proven or not self.rows else "undecided"

    def __bool__(self) -> NoReturn:
        raise OptionError("a comparison may be undecided, so test its `verdict`")

    def __iter__(self) -> Iterator[ColumnComparison]:
        return iter(self.columns)

    def __getitem__(self, label: Label) -> ColumnComparison:
        for column in self.columns:
            if column.column == label:
                return column
        raise ColumnError(f"no column {label!r} was compared")

    def to_dict(self) -> dict[str, Any]:
        """The verdict and the fields, as plain Python values."""
        return {"verdict": self.verdict, **_plain(self)}

    def to_json(self) -> str:
        return to_json(self.to_dict())

    def __repr__(self) -> str:
        return "\n".join(printable(line).rstrip() for line in self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"{self.verdict}: {self.rows:,} rows, and {self.other_rows:,} in the other table"
        for kind in KINDS[:2]:
            if labels := getattr(self, f"{kind}_columns"):
                yield f"columns {kind}: {', '.join(map(str, labels))}"
        for kind in KINDS if self.key else ():
            keys = _keys(self.examples.get(kind, ()))
            yield f"rows {kind}: {_brief(getattr(self, kind))}{keys}"
        table = [("column", "type", "distance", "as", "changed" if self.key else "")]
        for each in self.columns:
            types = " / ".join(dict.fromkeys(own or "any" for own in each.types))
            changed = _brief(each.changed) + _keys(each.examples) if self.key else ""
            name = printable(str(each.column))
            table.append((name, types, _brief(each.distance), each.metric, changed))
        widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
        yield ""
        yield from ("  ".join(map(str.ljust, cells, widths)) for cells in table)
        yield ""
        yield from (f"note: {note}" for note in self.notes)
        yield f"[seed {self.seed}]"


def _brief(found: Estimate | None) -> str:
    if found is None:
        return "-"
    bounds = "" if found.exact else f" ({format_range(found.low, found.high)})"
    return format_number(found.value) + bounds


def _keys(keys: Sequence[Any]) -> str:
    def shown(key: Any) -> str:
        return f"({', '.join(map(shown, key))})" if isinstance(key, tuple) else quote_value(key)

    return f", such as {', '.join(map(shown, keys))}" if keys else ""


def _plain(value: Any) -> Any:
    if isinstance(value, Comparison | ColumnComparison):
        return {own.name: _plain(getattr(value, own.name)) for own in fields(value)}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.to_dict() if isinstance(value, Estimate) else value
