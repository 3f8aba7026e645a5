"""A sample's fingerprint as arrays."""

from collections.abc import Mapping

import numpy as np

from ..samples import Floats


class Fingerprint:
    """How many values were seen once, twice, and so on: f_1, f_2, ..."""

    def __init__(self, counts: Mapping[int, float]) -> None:
        self.counts = counts
        self.times: Floats = np.fromiter(counts.keys(), float, len(counts))
        self.values: Floats = np.fromiter(counts.values(), float, len(counts))
        self.seen = float(self.values.sum())
        self.draws = float(self.times @ self.values)

    @property
    def repeats(self) -> float:
        """Draws of a value that had been drawn before."""
        return self.draws - self.seen

    def at(self, times: int) -> float:
        return float(self.counts.get(times, 0))

    def head(self, length: int) -> Floats:
        """f_1 to f_length."""
        return np.array([self.at(times) for times in range(1, length + 1)])
