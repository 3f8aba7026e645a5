"""Which rows fail a check, in terms that every engine can test row by row."""

from dataclasses import dataclass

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
