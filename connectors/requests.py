"""What a job can ask a connector to measure."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

Label = Hashable

STATE_LIMIT = 2**20
"""Values that one count keeps by default: 16 MB, and 0.1% of noise from thinning."""


@dataclass(frozen=True)
class Rate:
    """A sampling rate that may depend on the table's size, and never rises with it."""

    fraction: float = 0.0
    rows: int = 0
    """Draw at least about this many rows."""
    logarithmic: bool = False
    """Draw at least N / ln N rows."""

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


@dataclass(frozen=True)
class Count:
    """Count the values of a key. Gives a Sample, or a BlockSample from `scan_blocks`."""

    columns: tuple[Label, ...]
    rate: Rate = DEFAULT_RATE
    dropna: bool = True
    limit: int | None = STATE_LIMIT
    """The connector may thin by hash past this many values. None forbids thinning."""
    top: int = 0
    """How many of the most frequent values to name. Only for one column and `limit=None`."""


@dataclass(frozen=True)
class Sum:
    """Total a numeric column. Gives a SumSample, or BlockSums from `scan_blocks`."""

    column: Label
    rate: Rate = DEFAULT_RATE
    weights: Label | None = None
    """A size column. A row of weight w is then drawn with chance min(1, w * scale), whatever
    `rate` is. Rows of weight 0 are always drawn. A negative, infinite or missing weight is a
    DataError."""
    scale: float = 0.0


@dataclass(frozen=True)
class Draws:
    """Merge all rows, which are draws with replacement, by id. Gives a DrawSummary.

    A missing value counts as 0. These are DataErrors that name the column: a missing id, an
    infinite value, a probability outside (0, 1], and an id with two values or probabilities.
    """

    column: Label
    id: Label
    probability: Label | None
    """The column of stated probabilities, or None if every id has `constant`."""
    constant: float
    powers: int
    """How many powers of u to sum, from u**0."""
    pilot_share: float


Request = Count | Sum | Draws


def labels_of(request: Request) -> tuple[Label, ...]:
    """The columns that a request reads."""
    if isinstance(request, Count):
        return request.columns
    if isinstance(request, Sum):
        return (request.column,) if request.weights is None else (request.column, request.weights)
    stated = () if request.probability is None else (request.probability,)
    return (request.column, request.id, *stated)
