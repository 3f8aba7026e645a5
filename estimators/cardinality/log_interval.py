"""A count with its bounds and the error of its logarithm, on its way to an Estimate."""

import math
from typing import Any, NamedTuple

from ..intervals import Interval, bounded

LIKELY_DEVIATIONS = 1.35
"""The unit of a deviation: `likely` reaches this many to either side."""


class LogInterval(NamedTuple):
    value: float
    deviation: float
    """The expected error of the value's logarithm."""
    low: float
    high: float
    likely: Interval | None = None
    """If unknown, it follows from the deviation."""

    def within(self, low: float, high: float) -> "LogInterval":
        """Cut to limits that are known for certain."""
        value, least, most = (min(max(x, low), high) for x in (self.value, self.low, self.high))
        return LogInterval(value, self.deviation, least, most, self.likely)

    def fields(self, named: float | None = None) -> dict[str, Any]:
        """Whole numbers. The value of a `named` method stays as it is: the ranges grow round it."""
        best = min(max(self.value, self.low), self.high)
        reach = math.exp(min(LIKELY_DEVIATIONS * self.deviation, 50))
        least, most = self.likely or (best / reach, best * reach)
        return bounded(
            round(best if named is None else named),
            (math.floor(self.low), math.ceil(self.high) if self.high < math.inf else self.high),
            (round(min(least, best)), round(max(most, best))),
        )
