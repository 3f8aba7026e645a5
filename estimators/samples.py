"""What connectors hand to estimators: small summaries of a sample, never its rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Number = int | float | Decimal


class Route(IntEnum):
    """How values were found, cheapest first. A table's route is that of its dearest part."""

    METADATA = 0
    DICTIONARY = 1
    ROWS = 2


@dataclass(frozen=True, kw_only=True)
class NullSample:
    """How many rows of a Bernoulli sample are missing."""

    rows: int
    """Rows in the table, missing ones included."""
    sampled_rows: int
    """Rows drawn, missing ones included."""
    missing: int = 0
    """Drawn rows whose key has a missing part."""
    route: Route = field(default=Route.ROWS, compare=False)

    @property
    def null_share(self) -> float | None:
        return self.missing / self.sampled_rows if self.sampled_rows else None


@dataclass(frozen=True, kw_only=True)
class Sample(NullSample):
    """The fingerprint of a Bernoulli sample of rows."""

    counts: Mapping[int, int]
    """j to the number of kept values seen j times."""
    dropna: bool = True
    """Whether the missing rows are left out of `counts`."""
    keep: float = 1.0
    """The chance that a value is in `counts`; below 1 once the state was thinned by hash."""
    top: tuple[tuple[Any, int], ...] = ()
    """The most frequent values, as Python objects, with their counts in the sample."""
    hashed: bool = field(default=True, compare=False)
    """Two different values may have been taken for one, as their 64-bit hashes agree."""
    frequencies: bool = True
    """If False, `counts` has every value once, however many rows hold it."""
    probe: "Sample | None" = None
    """Beside a thinned full pass: a sample of rows with the same values, none of them missing."""
    most: int | None = None
    """The most values that the key's types and known ranges allow."""
    suspects: "Repeats | None" = field(default=None, compare=False, repr=False)
    """Where a count is to be proven: hashes that repeat, whose values are yet to be compared."""

    @property
    def counted_rows(self) -> int:
        """Drawn rows that take part in the count, before thinning."""
        return self.sampled_rows - (self.missing if self.dropna else 0)

    @property
    def exact(self) -> bool:
        return self.sampled_rows == self.rows and self.keep == 1


@dataclass(frozen=True, eq=False)
class Repeats:
    """Hashes of an engine's own, under its `salt`, and how many rows have each."""

    hashes: NDArray[Any]
    counts: Ints
    salt: int
    complete: bool
    """False if more hashes repeat than are listed."""


@dataclass(frozen=True, kw_only=True, eq=False)
class KeySample(NullSample):
    """The distinct keys of a Bernoulli sample of rows, missing ones aside."""

    pieces: Sequence[Sequence[Any]]
    """Each holds one array of values for each column of the key."""
    counts: Ints
    """The drawn rows that hold each key, through all pieces."""


@dataclass(frozen=True, kw_only=True)
class JoinSample(NullSample):
    """The matches in another table of a Bernoulli sample of rows."""

    matches: Mapping[int, int]
    """m to the number of drawn rows with a key that m rows of the other table hold."""
    certain: int = 0
    """Pairs whose keys were counted in all of both tables. Their rows have 0 in `matches`."""
    most_matches: float = math.inf
    """About the most that any other key can have, or it would have been among those."""


@dataclass(frozen=True, kw_only=True)
class Ends(NullSample):
    """The least and greatest value of all rows, as Python objects. None if no row has one."""

    least: Any = None
    greatest: Any = None


@dataclass(frozen=True, kw_only=True)
class SpreadSample(NullSample):
    """How the finite values of all rows spread."""

    finite: int = 0
    mean: float = 0.0
    m2: float = 0.0
    """The sum of squared deviations from their mean."""


@dataclass(frozen=True, kw_only=True)
class RankSample(NullSample):
    """The values of a Bernoulli sample of rows, in rising bins. The ends are Python objects.

    Each row of a bin lies between its `least` and its `greatest`, which both occur in the column.
    """

    least: Sequence[Any] = ()
    greatest: Sequence[Any] = ()
    upto: Sequence[int] = ()
    """The drawn rows in each bin and in those before it."""

    @property
    def present(self) -> int:
        return self.sampled_rows - self.missing


@dataclass(frozen=True, kw_only=True)
class GroupSamples:
    """A summary of all rows of each group. A key of several columns is a tuple."""

    groups: Mapping[Any, NullSample]

    @property
    def rows(self) -> int:
        return sum(group.rows for group in self.groups.values())

    @property
    def sampled_rows(self) -> int:
        return self.rows


@dataclass(frozen=True, kw_only=True)
class Footer:
    """What a file says of one column of one block without reading it. None is unknown.

    From a Parquet file it holds only what its writer is believed in:

    - `missing` is the number of nulls. It leaves out NaN, as the bounds do.
    - `minimum <= value <= maximum` for every value. Both are known, or neither.
    - Bounds of flags, integers, decimals, dates and timestamps are values that occur. One with
      nanoseconds is a pandas Timestamp, or unknown. Bounds of text and bytes may be in no row:
      they may be cut short, or be a category's. A float's zero may have either sign.

    From a table's log the bounds may be wider, and deleted rows count.
    """

    rows: int
    missing: int | None
    minimum: Any
    maximum: Any
    read: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Blocks:
    """A simple random sample of blocks. Arrays have one entry per block read, empty ones too."""

    blocks: int
    """Blocks in the table."""
    rows: int | None
    """Rows in the table, or None if only reading the other blocks would tell."""
    block_rows: Ints
    block_missing: Ints
    footers: tuple[Footer, ...] = ()
    """One per block of the table, where the source has them and the key is one column."""

    @property
    def read(self) -> int:
        return len(self.block_rows)

    @property
    def sampled_rows(self) -> int:
        return int(self.block_rows.sum())

    @property
    def estimated_rows(self) -> int:
        if self.rows is not None:
            return self.rows
        return round(self.sampled_rows * self.blocks / self.read)


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockSample(Blocks):
    """Value counts of sampled blocks. Below, value v has c rows in the block and C in all read.

    Everything here covers the kept values only.
    """

    counts: Mapping[int, int]
    """j to the number of values seen in j blocks."""
    values: Ints
    """Distinct values in the block."""
    singles: Ints
    """Values seen in this block and no other."""
    doubles: Ints
    """Values seen in this block and exactly one other."""
    within: Floats
    """The sum over v of c squared."""
    across: Floats
    """The sum over v of c (C - c)."""
    dropna: bool = True
    keep: float = 1.0
    most: int | None = None
    """As in a Sample."""


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockSums(Blocks):
    """Totals of sampled blocks."""

    totals: Floats
    """Infinite or NaN where the block holds infinities."""
    extremes: tuple[float, ...] = ()
    """The least and greatest values of the blocks read."""


@dataclass(frozen=True, kw_only=True)
class Stratum:
    """Moments of y over the rows drawn, at one rate, from one part of a table.

    With uniform draws y is the value and `size` the number of rows in the part. With weighted
    draws y is value / weight and `size` the part's total weight. A missing or infinite value
    is drawn like any other and has y = 0.
    """

    size: float
    count: int
    mean: float
    m2: float
    """The sum of squared deviations from the mean."""
    m3: float
    """The sum of cubed deviations from the mean."""
    minimum: float
    """Of y; +inf if nothing was drawn."""
    maximum: float
    """Of y; -inf if nothing was drawn."""

    @classmethod
    def of(cls, y: Floats, size: float) -> "Stratum":
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(y.mean()) if len(y) else 0.0
            deviations = y - mean
            squares = deviations * deviations
            return cls(
                size=float(size),
                count=len(y),
                mean=mean,
                m2=float(squares.sum()),
                m3=float((squares * deviations).sum()),
                minimum=float(y.min(initial=np.inf)),
                maximum=float(y.max(initial=-np.inf)),
            )


@dataclass(frozen=True, kw_only=True)
class SumSample(NullSample):
    """A column's total is `certain` plus the totals of the strata."""

    certain: Number = 0
    """The total of the finite values that were sure to be drawn; exact for int and Decimal."""
    strata: tuple[Stratum, ...] = ()
    """Empty when every row was drawn."""
    weighted: bool = False
    positive_infinities: int = 0
    negative_infinities: int = 0
    value_range: tuple[float, float] | None = None
    """Limits on every value of the column, where footers give them."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DrawSummary:
    """Draws with replacement, merged by id and then grouped by (`times`, `octave`).

    Each draw goes to the pilot or the main stage at random. For an id with value x and stated
    probability p: y = x / p, octave = floor(log2 p) and u = 2**octave / p. As u is near 1, its
    powers cannot overflow. The estimator needs only that u and octave agree.
    """

    pilot_draws: int
    pilot_total: float
    """The sum of y over the pilot's draws."""
    absolute_total: float
    """The sum of |y| over all draws."""
    absolute_squares: float
    """The sum of y squared over all draws."""
    times: Ints
    """Per group: how often each of its ids was drawn in the main stage, at least 1."""
    octave: Ints
    power_sums: Floats
    """[group, s, r] is the sum over the group's ids of y**s * u**r, for s = 0, 1, 2."""
