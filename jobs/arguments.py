"""Turns a caller's columns into labels of the table."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from ..connectors.base import Column, Connector
from ..connectors.expressions.binding import bind
from ..connectors.expressions.tree import Call, Computed, Family, Native, Ref, engine_of
from ..connectors.plan import Label
from ..estimators.errors import ColumnError, OptionError

Cols = Label | Sequence[Label]


def resolve_columns(connector: Connector, cols: Cols) -> tuple[Label, ...]:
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
        if not isinstance(label, Hashable) and not engine_of(label):
            raise OptionError(f"a column label cannot be a {type(label).__name__}")
    return tuple(dict.fromkeys(_resolve(connector, label, present) for label in wanted))


def find_column(connector: Connector, ref: Ref) -> Ref:
    """As SQL finds it: a column of the whole name wins, and case matters only if it must."""
    columns = connector.columns()
    for search in range(3):
        for cut in range(len(ref.path), -1, -1):
            name = ".".join([str(ref.label), *ref.path[:cut]])
            found = (
                _named(columns, connector.label_of(name))
                if search < 2
                else connector.pruned_column(name)
            )
            if found is not None and (
                cut == len(ref.path) or found.family in (None, Family.NESTED)
            ):
                return _member(connector, found, ref.path[cut:])
        columns = connector.search_columns() if not search else columns
    raise ColumnError(f"no column {str(ref)!r}; {_hint(str(ref), [c.label for c in columns])}")


def family_of(connector: Connector, label: Label) -> Family | None:
    if isinstance(label, Computed):
        return label.node.family
    return next((c.family for c in connector.columns() if c.label == label), None)


def declared_of(connector: Connector, label: Label) -> Family | None:
    """The family that its values stand for, which may not be the one that they are stored in."""
    own = (c.declared for c in connector.columns() if c.label == label)
    return next(own, None) or family_of(connector, label)


def as_uuid(connector: Connector, label: Label) -> Computed:
    """A key that is to match UUIDs, whether it holds those, their bytes or text in any case."""
    node = (
        label.node if isinstance(label, Computed) else Ref(label, (), family_of(connector, label))
    )
    return Computed(f"{label} as UUID", bind(Call("digits", (node,)), lambda ref: ref))


def _resolve(connector: Connector, name: Any, present: Counter[Label]) -> Label:
    if engine_of(name):
        return Computed(str(name), Native(name))
    if isinstance(name, Computed):
        return name
    if connector.label_of(name) not in present:
        if isinstance(name, str) and (field := _field(connector, name, connector.columns())):
            return field
        present = Counter(column.label for column in connector.search_columns())
    if present[label := connector.label_of(name)] > 1:
        raise ColumnError(f"{present[label]} columns are named {label!r}; rename all but one")
    if label in present:
        return label
    if connector.pruned_column(label):
        # The files that are left may spell it in another case.
        return next((each for each in present if str(each).lower() == str(label).lower()), label)
    if isinstance(name, str) and (field := _field(connector, name, connector.search_columns())):
        return field
    if isinstance(name, str):
        texts = [each for each in connector.search_columns() if isinstance(each.label, str)]
        if found := _named(texts, name):
            return found.label
    raise ColumnError(f"no column {label!r}; {_hint(label, list(present))}")


def _field(connector: Connector, name: str, columns: Sequence[Column]) -> Computed | None:
    """The field of a struct that a dotted name stands for."""
    parts = name.split(".")
    for cut in range(len(parts) - 1, 0, -1):
        column = _named(columns, ".".join(parts[:cut]))
        if column and column.family in (None, Family.NESTED):
            return Computed(name, _member(connector, column, parts[cut:]))
    return None


def _named(columns: Sequence[Column], name: Label) -> Column | None:
    found = [c for c in columns if str(c.label) == name]
    found = found or [c for c in columns if str(c.label).lower() == str(name).lower()]
    if found[1:]:
        spellings = list(dict.fromkeys(column.label for column in found))
        if spellings[1:]:
            raise ColumnError(f"no column {name!r}; did you mean {_listing(spellings)}?")
        raise ColumnError(f"{len(found)} columns are named {name!r}; rename all but one")
    return next(iter(found), None)


def _member(connector: Connector, column: Column, path: Sequence[str]) -> Ref:
    names: list[str] = []
    inner = column
    for name in path:
        if inner.members is None and inner.family is None:
            if (fields := connector.fields_of(Ref(column.label, tuple(names)), name)) is None:
                return Ref(column.label, (*names, *path[len(names) :]))
            texts = sorted(each for each in fields if isinstance(each, str))
            inner = replace(inner, members=tuple(Column(each, False) for each in texts))
        if (found := _named(inner.members or (), name)) is None:
            hint = _hint(name, [each.label for each in inner.members or ()], "fields")
            raise ColumnError(f"column {column.label!r} has no field {name!r}; {hint}")
        names.append(str((inner := found).label))
    return Ref(column.label, tuple(names), inner.family)


def resolve_column(connector: Connector, col: Cols, option: str = "col") -> Label:
    labels = resolve_columns(connector, col)
    if len(labels) != 1:
        raise OptionError(f"{option} takes one column, not {len(labels)}")
    return labels[0]


def _as_labels(cols: Cols, present: Counter[Label]) -> list[Label]:
    if engine_of(cols):
        return [cols]
    if isinstance(cols, tuple):
        # A tuple is one label of a MultiIndex, or else a composite key.
        return [cols] if not any(map(engine_of, cols)) and cols in list(present) else list(cols)
    if isinstance(cols, list):
        return cols
    listed = cols.tolist() if getattr(cols, "ndim", 0) == 1 and hasattr(cols, "tolist") else [cols]
    return list(listed)


def _hint(label: Label, present: list[Label], what: str = "columns") -> str:
    by_name = {str(other).casefold(): other for other in present}
    near = get_close_matches(str(label).casefold(), by_name)
    if near:
        return f"did you mean {' or '.join(repr(by_name[name]) for name in near)}?"
    return f"the {what} are {_listing(present)}"


def _listing(labels: list[Label], most: int = 12) -> str:
    rest = f" and {len(labels) - most} more" if len(labels) > most else ""
    return (", ".join(map(repr, labels[:most])) or "none") + rest
