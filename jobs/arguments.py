"""Turns a caller's columns into labels of the table."""

from collections import Counter
from collections.abc import Hashable, Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING

from ..connectors.requests import Label
from ..estimators.errors import ColumnError, OptionError

if TYPE_CHECKING:
    from ..connectors.base import Connector

Cols = Label | Sequence[Label]


def resolve_columns(connector: "Connector", cols: Cols) -> tuple[Label, ...]:
    """The labels of a key. None stands for the only column, as of a Series."""
    present = Counter(column.label for column in connector.columns())
    if cols is None:
        if present.total() != 1:
            raise OptionError(f"name a column, or a list of them: {_listing(list(present))}")
        return tuple(present)
    wanted = _as_labels(cols, present)
    if not wanted:
        raise OptionError("the list of columns is empty; name at least one")
    for label in wanted:
        if not isinstance(label, Hashable):
            raise OptionError(f"a column label cannot be a {type(label).__name__}")
    if any(connector.label_of(label) not in present for label in wanted):
        present = Counter(column.label for column in connector.search_columns())
    for label in (wanted := [connector.label_of(label) for label in wanted]):
        if label not in present:
            raise ColumnError(f"no column {label!r}; {_hint(label, list(present))}")
        if present[label] > 1:
            raise ColumnError(f"{present[label]} columns are named {label!r}; rename all but one")
    return tuple(dict.fromkeys(wanted))


def resolve_column(connector: "Connector", col: Cols, option: str = "col") -> Label:
    labels = resolve_columns(connector, col)
    if len(labels) != 1:
        raise OptionError(f"{option} takes one column, not {len(labels)}")
    return labels[0]


def _as_labels(cols: Cols, present: Counter[Label]) -> list[Label]:
    if isinstance(cols, tuple):
        # A tuple is one label of a MultiIndex, or else a composite key.
        return [cols] if any(label == cols for label in present) else list(cols)
    if isinstance(cols, list):
        return cols
    listed = cols.tolist() if getattr(cols, "ndim", 0) == 1 and hasattr(cols, "tolist") else [cols]
    return list(listed)


def _hint(label: Label, present: list[Label]) -> str:
    by_name = {str(other).casefold(): other for other in present}
    near = get_close_matches(str(label).casefold(), by_name)
    if near:
        return f"did you mean {' or '.join(repr(by_name[name]) for name in near)}?"
    return f"the columns are {_listing(present)}"


def _listing(labels: list[Label], most: int = 12) -> str:
    rest = f" and {len(labels) - most} more" if len(labels) > most else ""
    return (", ".join(map(repr, labels[:most])) or "none") + rest
