"""A sample's fingerprint as arrays."""

from collections.abc import Mapping

import numpy as np

from ..samples import Floats


class Fingerprint:
    """How many values were seen once, twice, ... when each unit was drawn at `rate`."""

    def __init__(self, counts: Mapping[int, int], rate: float) -> None:
        self.counts = counts
        self.rate = rate
        self.times: Floats = np.fromiter(counts.keys(), float, len(counts))
        self.values: Floats = np.fromiter(counts.values(), float, len(counts))
        self.seen = float(self.values.sum())
        self.draws = float(self.times @ self.values)

    def at(self, times: int) -> float:
        return float(self.counts.get(times, 0))

    def head(self, length: int) -> Floats:
        """f_1 to f_length."""
        return np.array([self.at(times) for times in range(1, length + 1)])
