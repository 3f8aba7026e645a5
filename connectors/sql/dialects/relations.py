"""What a database's catalogue says of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from ....estimators.errors import DataError
from ...expressions.tree import NUMBERS, Family

Name = tuple[str, ...]
"""The parts of a table's full name."""
Types = dict[str, Family | tuple[Family, Family]]
"""By a pattern for the start of a type's name: its family, and the declared one if it differs."""

_LISTED = 12


@dataclass(frozen=True)
class Field:
    name: str
    type: str
    family: Family
    declared: Family | None = None
    most: int | None = None
    """The most values that its type holds, where that is few."""
    sql: str | None = None
    """For a computed column, its expression on the table `t`."""

    def check_numbers(self) -> None:
        if self.family not in (*NUMBERS, Family.BOOLEAN, Family.UNTYPED):
            raise DataError(
                f"column {self.name!r}: values of type {self.type} are not numbers; "
                "cast the column in a view"
            )


@dataclass(frozen=True)
class Relation:
    name: Name
    fields: dict[str, Field]
    addressed: bool = False
    """Each row has an address that we may read, so a sample need not depend on the rows' order."""
    divided: bool = False
    """It has partitions or children, whose addresses repeat each other's."""


def suggest(wanted: str | None, names: Sequence[Name]) -> str:
    """The tables whose names are near `wanted`, or else the first few."""
    full = {".".join(name): name[-1] for name in names}
    if wanted is not None:
        near = get_close_matches(wanted.casefold(), {bare.casefold() for bare in full.values()})
        if matches := [name for close in near for name in full if full[name].casefold() == close]:
            return f"did you mean {' or '.join(map(repr, matches[:3]))}?"
    if not full:
        return "the database has none that this user can see"
    rest = f" and {len(full) - _LISTED} more" if len(full) > _LISTED else ""
    return f"the tables are {', '.join(map(repr, list(full)[:_LISTED]))}{rest}"
