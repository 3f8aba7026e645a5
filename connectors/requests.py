"""What a job can ask a connector to measure."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar

from ..estimators.errors import DataError

if TYPE_CHECKING:
    from ..estimators.samples import KeySample

Label = Hashable

STATE_LIMIT = 2**20
"""Values that one count keeps by default: 16 MB, and 0.1% of noise from thinning."""
SKETCH_LIMIT = 2**17
"""Values that a count of every row keeps at the least. Past them, high / low is under 1.02."""


@dataclass(frozen=True)
class Rate:
    """A sampling rate that may depend on the table's size, and never rises with it."""

    fraction: float = 0.0
    rows: int = 0
    """Draw at least about this many rows."""
    logarithmic: bool = False
    """Draw at least N / ln N rows."""

    @classmethod
    def of(cls, rows: float) -> "Rate":
        return cls(rows=math.ceil(min(rows, 2**63)))

    @property
    def fixed(self) -> bool:
        """Whether the rate is known without the table's size."""
        return self.fraction >= 1 or not (self.rows or self.logarithmic)

    def at(self, rows: int) -> float:
        if self.fixed:
            return min(self.fraction, 1.0)
        if rows <= max(self.rows, 2):
            return 1.0
        floor = 1 / math.log(rows) if self.logarithmic else 0.0
        return max(self.fraction, self.rows / rows, floor)


DEFAULT_RATE = Rate(rows=100_000, logarithmic=True)
EVERY_ROW = Rate(1.0)


class Request:
    """Something to measure in a pass. Each engine finds its handler by the request's type."""

    work: ClassVar[float] = 1.0
    """The cost of a row once it is read, where hashing and counting it costs 1."""

    @property
    def labels(self) -> tuple[Label, ...]:
        """The columns that it reads."""
        raise NotImplementedError

    @property
    def numbers(self) -> tuple[Label, ...]:
        """Those of them that must hold numbers."""
        return ()

    @property
    def uniform_rate(self) -> Rate | None:
        """The rate at which it draws all rows alike, or None if it weighs each row itself."""
        return getattr(self, "rate", None)

    def share(self, rows: int) -> float:
        """The share of a table's rows that the engine must visit."""
        return (self.uniform_rate or EVERY_ROW).at(rows)

    def joined(self, other: "Request") -> "Request | None":
        """One request whose answer serves both, at no more cost than the two."""
        return self if self == other else None


@dataclass(frozen=True)
class Nulls(Request):
    """Count the rows in which a part of the key is missing. Gives a NullSample."""

    columns: tuple[Label, ...]
    rate: Rate = DEFAULT_RATE
    work = 0.05

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.columns


@dataclass(frozen=True)
class Count(Request):
    """Count the values of a key. Gives a Sample, or a BlockSample from `scan_blocks`."""

    columns: tuple[Label, ...]
    rate: Rate = DEFAULT_RATE
    dropna: bool = True
    limit: int | None = STATE_LIMIT
    """The connector may thin by hash past this many values. None forbids thinning."""
    top: int = 0
    """How many of the most frequent values to name. Only for one column and `limit=None`."""
    frequencies: bool = True
    """If False, only the set of values is wanted. Only at the rate EVERY_ROW."""

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.columns

    def joined(self, other: Request) -> Request | None:
        if other.labels != self.labels or self.rate not in (other.uniform_rate, EVERY_ROW):
            return None
        if isinstance(other, Count) and other.dropna == self.dropna:
            limit = self.limit and other.limit and max(self.limit, other.limit)
            fits = self.rate == other.rate or self.limit is None
            if not fits or (other.frequencies and not self.frequencies):
                return None
            return replace(self, limit=limit, top=max(self.top, other.top))
        return self if isinstance(other, Nulls) else None


def with_room(request: Request, values: int) -> Request:
    """A set of values is kept to at least this size, where the source can afford it."""
    if isinstance(request, Count) and request.limit and not request.frequencies:
        return replace(request, limit=max(request.limit, values))
    return request


def is_bounded(request: Request) -> bool:
    """Whether its state stays small however many rows it sees."""
    request = request.each if isinstance(request, Grouped) else request
    return not isinstance(request, Count | Keys | Join) or bool(getattr(request, "limit", None))


@dataclass(frozen=True)
class Sum(Request):
    """Total a numeric column. Gives a SumSample, or BlockSums from `scan_blocks`."""

    column: Label
    rate: Rate = DEFAULT_RATE
    weights: Label | None = None
    """A size column. A row of weight w is then drawn with chance min(1, w * scale), whatever
    `rate` is. Rows of weight 0 are always drawn. A negative, infinite or missing weight is a
    DataError."""
    scale: float = 0.0
    work = 0.2

    @property
    def labels(self) -> tuple[Label, ...]:
        return (self.column,) if self.weights is None else (self.column, self.weights)

    @property
    def numbers(self) -> tuple[Label, ...]:
        return self.labels

    @property
    def uniform_rate(self) -> Rate | None:
        return self.rate if self.weights is None else None


@dataclass(frozen=True)
class Draws(Request):
    """Merge all rows, which are draws with replacement, by id. Gives a DrawSummary.

    A missing value counts as 0. Any DrawFault is a DataError.
    """

    column: Label
    id: Label
    probability: Label | None
    """The column of stated probabilities, or None if every id has `constant`."""
    constant: float
    powers: int
    """How many powers of u to sum, from u**0."""
    pilot_share: float

    @property
    def labels(self) -> tuple[Label, ...]:
        return (*self.numbers, self.id)

    @property
    def numbers(self) -> tuple[Label, ...]:
        return (self.column,) if self.probability is None else (self.column, self.probability)

    def refusal(self, fault: int) -> DataError:
        value, stated = f"column {self.column!r}", f"column {self.probability!r}"
        clash = f"one id in column {self.id!r} has two"
        rule = "an id must name one row of the population"
        messages = (
            f"column {self.id!r}: an id is missing; every draw needs one",
            f"{value}: a value is infinite, so the total cannot be estimated",
            f"{stated}: a probability is missing or outside (0, 1]",
            f"{clash} values in {value}; {rule}",
            f"{clash} probabilities in {stated}; {rule}",
        )
        return DataError(messages[fault - 1])


@dataclass(frozen=True)
class Extremes(Request):
    """Find the least and greatest value of a column. Gives Ends."""

    column: Label
    work = 0.1

    @property
    def labels(self) -> tuple[Label, ...]:
        return (self.column,)

    @property
    def uniform_rate(self) -> Rate:
        return EVERY_ROW


MOST_GROUPS = 20_000


@dataclass(frozen=True)
class Grouped(Request):
    """A Count, Nulls or Sum of every row, for each value of `by`. Gives GroupSamples.

    A count's limit is for each group, and is raised where the groups are few.
    """

    each: Request
    by: tuple[Label, ...]
    partitions: int = 0
    """So many of `by` name a partition. The limit then stays, so a partition's count repeats."""

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(dict.fromkeys((*self.by, *self.each.labels)))

    @property
    def numbers(self) -> tuple[Label, ...]:
        return self.each.numbers

    @property
    def uniform_rate(self) -> Rate:
        return EVERY_ROW

    def refusal(self) -> DataError:
        named = ", ".join(map(repr, self.by))
        return DataError(f"{named} has more than {MOST_GROUPS:,} groups; filter, or group by less")


@dataclass(frozen=True, eq=False)
class Keys(Request):
    """Fetch the keys of sampled rows, and how many of those rows hold each. Gives a KeySample."""

    columns: tuple[Label, ...]
    rate: Rate
    among: "KeySample | None" = None
    """Only these keys are wanted. Others may come with them, and `rows` need not be counted."""

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.columns


@dataclass(frozen=True, eq=False)
class Join(Request):
    """Find the keys of sampled rows in all of another table. Gives a JoinSample."""

    columns: tuple[Label, ...]
    rate: Rate
    other: Any
    """Its connector."""
    other_columns: tuple[Label, ...]
    counts: bool
    """The number of matches is wanted, and not only whether there is one."""
    routed: bool = False
    """Every row may be used where that costs no more."""

    work = 30.0

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.columns


DrawFault = IntEnum("DrawFault", "NO_ID INFINITE IMPROBABLE TWO_VALUES TWO_PROBABILITIES")
