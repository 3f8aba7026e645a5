"""What `max_change` is measured from, and how two uncertain values are compared."""

import math
from dataclasses import dataclass
from fractions import Fraction

from ...estimators.result import Estimate, Seconds


@dataclass(frozen=True)
class Baseline:
    """An earlier run's estimate."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, estimate: Estimate) -> "Baseline | None":
        """As floats, which the history keeps. None if the bounds are not finite."""
        numbers = float(estimate.value), float(estimate.low), float(estimate.high)
        return cls(*numbers) if all(map(math.isfinite, numbers)) else None

    def allows(self, now: "Baseline", max_change: float) -> bool | None:
        """Test every pair of values that the two runs' bounds admit. None if pairs disagree."""
        ends = [as_written(self.low), as_written(self.high)]
        if self.low < 0 < self.high:
            ends.append(Fraction(0))
        change = as_written(max_change)
        moved = [sorted((end * (1 - change), end * (1 + change))) for end in ends]
        floors, ceilings = zip(*moved, strict=True)
        low, high = as_written(now.low), as_written(now.high)
        if low >= max(floors) and high <= min(ceilings):
            return True
        return False if high < min(floors) or low > max(ceilings) else None

    def usable(self, max_change: float) -> bool:
        """Whether an unchanged table, measured as closely again, would pass."""
        return bool(self.allows(self, max_change))


def as_written(number: float) -> Fraction | float:
    """The number without binary noise, so that 0.1 + 0.2 meets a limit of 0.3."""
    if isinstance(number, Seconds):
        return Fraction(number.micros, 10**6)
    if not isinstance(number, float):
        return Fraction(number)
    if not math.isfinite(number):
        return number
    return Fraction(number) if number.is_integer() else Fraction(f"{number:.15g}")
