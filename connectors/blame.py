"""Which rows fail a check, in terms that every engine can test row by row."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from .base import Selection
from .expressions.tree import Node
from .plan import Label

FAILED_CHECKS = "failed_checks"
"""The column that lists the names of the checks that a row fails."""


@dataclass(frozen=True)
class Missing:
    """A row fails if a part of the key is missing. The key is what the check's Nulls counts."""

    columns: tuple[Label, ...]


@dataclass(frozen=True)
class Repeated:
    """Every row of a key that occurs twice, among the kept rows of one group, fails."""

    columns: tuple[Label, ...]
    dropna: bool
    by: tuple[Label, ...] = ()


@dataclass(frozen=True, eq=False)
class Orphaned:
    """A row fails if it has a key that the other table lacks."""

    columns: tuple[Label, ...]
    other: Selection
    other_columns: tuple[Label, ...]


Rule = Missing | Repeated | Orphaned


@dataclass(frozen=True)
class Blame:
    """Only the rows that `where` keeps can fail. A label may be Computed."""

    name: str
    where: Node | None
    rule: Rule

    @property
    def labels(self) -> tuple[Label, ...]:
        """The columns of its key, after those of its groups."""
        return (*getattr(self.rule, "by", ()), *self.rule.columns)


@runtime_checkable
class FindsRows(Protocol):
    """A connector that finds failing rows on its own side. Each Blame's filter has `where`."""

    def failing_rows(self, where: Node | None, blames: Sequence[Blame], limit: int) -> Any:
        """At most `limit` of them, as an Arrow table."""


@runtime_checkable
class SplitsRows(Protocol):
    def split(self, where: Node | None, blames: Sequence[Blame]) -> tuple[Any, Any]:
        """Of the rows that `where` keeps, frames of those that pass and of those that fail."""


def free_name(wanted: str, labels: Iterable[Label]) -> str:
    """With a number, if it is taken. Some engines ignore case."""
    firsts = (label[0] if isinstance(label, tuple) and label else label for label in labels)
    taken, name, number = {str(label).lower() for label in firsts}, wanted, 1
    while name.lower() in taken:
        name = f"{wanted}_{(number := number + 1)}"
    return name
