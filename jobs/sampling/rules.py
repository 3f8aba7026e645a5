"""Stopping rules: when a measurement has seen enough, and if not, what it wants next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...connectors.plan import EVERY_ROW
from ...estimators.result import Estimate
from ..statistics.base import Progress, Round, Statistic


class StoppingRule:
    """This one stops after the first round."""

    repeats = False
    """It may ask for more rounds, so they share the error probability."""
    proves = False
    """Only a full pass can give the answer that is hoped for."""
    rtol: float | None = None
    samples_expressions = False
    """In memory it starts small even for a computed column, which only the drawn rows pay for."""

    def first(
        self, statistic: Statistic, rows: int | None, in_memory: bool, confidence: float
    ) -> Round:
        return statistic.first_round(rows, in_memory, confidence)

    def met(self, last: Progress) -> bool:
        return True

    def next(
        self, statistic: Statistic, last: Progress, in_memory: bool, confidence: float
    ) -> Round:
        return Round(EVERY_ROW)


@dataclass
class Tolerance(StoppingRule):
    """Stops once the bounds are within `rtol`."""

    repeats = True
    rtol: float

    def met(self, last: Progress) -> bool:
        found = last.estimate
        estimates = found.values() if isinstance(found, Mapping) else [found]
        return all(within(each, self.rtol) for each in estimates)

    def next(
        self, statistic: Statistic, last: Progress, in_memory: bool, confidence: float
    ) -> Round:
        return statistic.next_round(last, self.rtol, confidence, in_memory)


def within(estimate: Estimate, rtol: float) -> bool:
    """Whether the value is within `rtol` of every number that the bounds allow."""
    if estimate.exact:
        return True
    if not hasattr(estimate.value, "__float__"):
        # A time has no relative error.
        return False
    value, low, high = float(estimate.value), float(estimate.low), float(estimate.high)
    finite = math.isfinite(low) and math.isfinite(high)
    return rtol > 0 and finite and all(abs(value - end) <= rtol * abs(end) for end in (low, high))
