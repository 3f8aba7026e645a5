"""Bernoulli sampling of one partition."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ...estimators.samples import Ints
from ..plan import Label, Rate
from .families import decoded, to_arrow
from .part import Part
from .selected import Selected

# Above this rate, one coin per row is cheaper than one gap per kept row.
_DENSE_RATE = 0.4


def random_stream(seed: int, *path: int) -> np.random.Generator:
    """The stream of one task. It depends on the task's place alone, so a retry repeats it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=path)))


def sample_positions(rows: int, rate: float, rng: np.random.Generator) -> Ints:
    """Keep each of `rows` positions with chance `rate`, at a cost that follows the sample."""
    if rate >= _DENSE_RATE:
        return np.flatnonzero(rng.random(rows) < rate)
    runs, last = [], -1
    while True:
        expected = (rows - last) * rate
        gaps = rng.standard_exponential(int(expected + 4 * math.sqrt(expected)) + 4)
        gaps *= -1 / math.log1p(-rate)
        positions = np.minimum(gaps, rows, out=gaps).astype(np.int64)
        positions += 1
        positions[0] += last
        np.cumsum(positions, out=positions)
        runs.append(positions[: np.searchsorted(positions, rows)])
        last = int(positions[-1])
        if last >= rows:
            return runs[0] if len(runs) == 1 else np.concatenate(runs)


@dataclass
class Sampler:
    """The rows of one part that a filter keeps. Measures at the same rate share their sample."""

    part: Part
    position: int
    rng: np.random.Generator
    table_rows: int
    """The table is known to have at least this many rows."""
    rows_known: bool
    """It has exactly that many, so every partition samples at one rate."""
    salt: int
    """For hashes, which all parts of a pass must take alike."""
    _positions: dict[float, Ints] = field(default_factory=dict)
    memo: dict[Any, Any] = field(default_factory=dict)
    """Work that the next measure on the same columns can use again."""
    groups: dict[Any, Any] = field(default_factory=dict)
    """The rows' groups, by the columns that make them."""

    def arrow(self, label: Label, positions: Ints | None = None) -> pa.Array:
        """A column as one plain Arrow array, with null for every missing value."""
        return decoded(to_arrow(self.part.take(label, positions)))

    def of(self, rows: Ints) -> "Sampler":
        """For one group, all of whose rows are taken."""
        return Sampler(Selected(self.part, rows), self.position, self.rng, 0, False, self.salt)

    def rate(self, rate: Rate) -> float:
        """No lower than the whole table's rate, since rates fall as tables grow."""
        return rate.at(max(self.table_rows, self.part.rows))

    def positions(self, rate: float) -> Ints | None:
        if rate >= 1:
            return None
        if rate not in self._positions:
            self._positions[rate] = sample_positions(self.part.rows, rate, self.rng)
        return self._positions[rate]
