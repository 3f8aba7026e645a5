"""What an aggregate's `form` is made of. The engine adds the filter, the groups and the draw."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType, SimpleNamespace
from typing import Any, NamedTuple

from ...estimators.samples import KeySample
from ..base import Selection
from ..expressions.tree import Family
from ..plan import Label

ALWAYS, NEVER = "1 = 1", "1 = 0"


class Total(NamedTuple):
    """An SQL aggregate that skips NULL, such as ``Total("min", x)``."""

    function: str
    """Its name, or a call with {0} for the argument."""
    sql: str

    def of(self, argument: str) -> str:
        return (self.function if "{0}" in self.function else f"{self.function}({{0}})").format(
            argument
        )


@dataclass(frozen=True)
class Derived:
    """A value that the client works out from several totals."""

    parts: Sequence[Total]
    combine: Callable[..., Any]


class Found(SimpleNamespace):
    """What the engine found: `rows`, `sampled_rows`, their `rate`, and each total by its name.

    For a KeyedForm it has `lines` in place of totals, and `keep`, the chance that a key was kept.
    """

    @property
    def sizes(self) -> dict[str, Any]:
        return {"rows": self.rows, "sampled_rows": self.sampled_rows}


@dataclass(frozen=True)
class Form:
    """Totals of the drawn rows, and how to make the summary of them."""

    totals: Mapping[str, Total | Derived]
    read: Callable[[Found], Any]

    @property
    def parts(self) -> list[Total]:
        own = (t.parts if isinstance(t, Derived) else [t] for t in self.totals.values())
        return list(dict.fromkeys(part for parts in own for part in parts))


class Partner(NamedTuple):
    """Another table of the same engine, in which each key's `matches` are counted."""

    table: Selection
    labels: Sequence[Label]
    counts: bool
    """If False, the engine may leave out the keys that have a match."""


@dataclass(frozen=True, kw_only=True)
class KeyedForm(Form):
    """The rows are merged by key, with totals for each, and the keys are then merged by class.

    `classes` and `sums` get the SQL of one key's `keys`, `times`, `matches` and totals. A line
    comes back for each class. It has the classes by name, `sums`, whether a part of the key is
    `missing`, the numbers of `keys` and `rows`, and the `key` itself if that is named.
    """

    keys: Sequence[str]
    classes: Callable[[Any], Mapping[str, str]] = field(default=lambda each: {})
    """Whole numbers."""
    sums: Callable[[Any], Sequence[str]] = field(default=lambda each: ())
    """Floats."""
    named: int | None = 0
    """So many of the most frequent keys get a line of their own. None is all."""
    picked: str = ""
    """If given, the keys that meet this condition get a line instead, and `named` must be 1.

    It may use `times` and the columns of `rank_columns`, and so may `classes`. Only for one key.
    """
    most: int | None = None
    """Past so many keys, the engine may keep a random share of those with no missing part."""
    among: KeySample | None = None
    """Only rows with these values in the aggregate's columns are wanted."""
    partner: Partner | None = None
    mostly_single: bool = False
    """Nearly every key is expected to have one row. An engine may leave such keys out."""


class Rows(ABC):
    """Spells the SQL of one row. A missing value, NaN included, is NULL."""

    certain = ALWAYS
    """The condition under which every row is drawn."""
    block = ""
    """In a sample of blocks, the id of the row's block."""
    places: Mapping[int, int] = MappingProxyType({})
    """By that id, the block's position among those read."""

    @abstractmethod
    def family(self, label: Label) -> Family: ...

    @abstractmethod
    def value(self, label: Label) -> str:
        """Under the engine's own equality, which follows collations."""

    @abstractmethod
    def ordered(self, label: Label) -> str:
        """Equal and ordered as in Python, so text goes by code point."""

    @abstractmethod
    def digest(self, label: Label) -> str:
        """`value`, or a hash of it where that groups faster."""

    @abstractmethod
    def is_hash(self, digest: str) -> bool: ...

    @abstractmethod
    def number(self, label: Label) -> str:
        """As a float. Raises DataError unless the column holds numbers."""

    @abstractmethod
    def is_infinite(self, label: Label) -> str: ...

    @abstractmethod
    def real(self, number: float) -> str: ...

    @abstractmethod
    def chance(self) -> str:
        """A number in [0, 1) for each row, independent of the draw."""

    @abstractmethod
    def total(self, label: Label, condition: str) -> Derived:
        """Of the rows that meet the condition; exact for whole numbers and decimals."""

    @abstractmethod
    def deviations(self, number: str) -> Derived:
        """The sums of the squares and of the cubes of the deviations from the mean."""

    def float_sum(self, number: str) -> Total:
        return Total("sum", number)

    def matched(self, labels: Sequence[Label], partner: Partner) -> str | None:
        """The condition that the row's key is in the partner, where a look-up beats a merge."""
        return None

    def is_null(self, value: str) -> str:
        return f"{value} IS NULL"

    def present(self, *labels: Label, among: str = ALWAYS) -> Total:
        """Counts the rows that have a value in all of these columns."""
        values = list(map(self.value, labels))
        if not values[1:]:
            return Total("count", when(among, values[0]))
        return count_if(both(among, f"NOT ({' OR '.join(map(self.is_null, values))})"))


def rank_columns(within: Sequence[str], order: Sequence[str], keys: Sequence[str]) -> list[str]:
    """Beside each key: the rows with a value `upto` it, its group's `all_rows` and `all_keys`."""
    valued = " OR ".join(f"{key} IS NOT NULL" for key in keys)
    rows = f"sum(CASE WHEN {valued} THEN times ELSE 0 END)"
    window = f"PARTITION BY {', '.join(within)} " * bool(within) + f"ORDER BY {', '.join(order)}"
    start = f"OVER ({window} ROWS BETWEEN UNBOUNDED PRECEDING AND"
    return [
        f"{rows} {start} CURRENT ROW) AS upto",
        f"{rows} {start} UNBOUNDED FOLLOWING) AS all_rows",
        f"count(*) {start} UNBOUNDED FOLLOWING) AS all_keys",
    ]


def when(condition: str, value: str) -> str:
    """NULL elsewhere, where the value is not evaluated."""
    return value if condition == ALWAYS else f"CASE WHEN {condition} THEN {value} END"


def count_if(condition: str) -> Total:
    return Total("count", when(condition, "1"))


def both(*conditions: str) -> str:
    tests = (f"({each})" for each in conditions if each not in (ALWAYS, f"NOT ({NEVER})"))
    return " AND ".join(tests) or ALWAYS
