"""How much of a table each look draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...connectors.requests import DEFAULT_RATE, EVERY_ROW, Rate

LARGEST_SAMPLE = 0.25
"""A larger sample costs too much of a full pass to be worth the chance that it decides."""

# In memory a look costs its sample. Duplicates start to show at about sqrt(N) rows.
FIRST_ROOTS = 5
FIRST_ROWS_IN_MEMORY = 20_000
GROWTH_IN_MEMORY = 8

# Elsewhere a look costs a read, so there are few, far apart.
FIRST_ROWS_STORED = 300_000
GROWTH_STORED = 64
LARGEST_STORED = 0.1


@dataclass(frozen=True)
class Ladder:
    """The rising rates of one check's looks. Under a budget they add up to `max_fraction`."""

    in_memory: bool
    footers: bool
    """The source may know each column's least and greatest value without a pass."""
    max_fraction: float

    @property
    def unlimited(self) -> bool:
        return self.max_fraction == 1

    def next_rate(self, earlier: Sequence[float], rows: int | None) -> Rate | None:
        """The rate after looks at the `earlier` rates, or None if the budget is spent."""
        if rows is None:
            if self.unlimited:
                return Rate(rows=FIRST_ROWS_STORED)
            return Rate(self.max_fraction / (10 if self.max_fraction > LARGEST_STORED else 1))
        wanted = self._grow(earlier[-1]) if earlier else self._first(rows)
        if self.unlimited:
            return EVERY_ROW if wanted >= LARGEST_SAMPLE else Rate(wanted)
        left = self.max_fraction - sum(earlier)
        if earlier and left <= earlier[-1]:
            return None
        # The last look takes all that is left, and is at least twice the one before.
        return Rate(wanted if 3 * wanted <= left else left)

    def _first(self, rows: int) -> float:
        if rows <= DEFAULT_RATE.rows:
            return 1.0
        if self.in_memory:
            return max(FIRST_ROWS_IN_MEMORY, FIRST_ROOTS * math.sqrt(rows)) / rows
        return FIRST_ROWS_STORED / rows

    def _grow(self, last: float) -> float:
        if self.in_memory:
            return last * GROWTH_IN_MEMORY
        if last * GROWTH_IN_MEMORY > LARGEST_STORED:
            return 1.0
        return min(last * GROWTH_STORED, LARGEST_STORED)
