"""A total as a ratio to that of another table."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from ...connectors.base import Connector, Selection, counting_passes
from ...connectors.plan import Rate, Request
from ...estimators.errors import DataError
from ...estimators.result import Estimate, format_number
from ..arguments import Cols
from ..sampling.call import measure
from ..statistics.base import Statistic

_LEAST_STEP = 1e-14
"""Limits are compared to 15 digits, in which totals that differ must not look equal."""


@dataclass(frozen=True, kw_only=True)
class Ratio(Statistic):
    """The other table's total is always exact."""

    each: Statistic
    other: Selection
    other_columns: Cols

    def on(self, connector: Connector, cols: Cols) -> Self:
        theirs = cols if self.other_columns is None else self.other_columns
        # A wrong name is an error before any row is read.
        self.each.on(self.other.connector, theirs)
        return replace(self, each=self.each.on(connector, cols), other_columns=theirs)

    def request(self, rate: Rate) -> Request:
        return self.each.request(rate)

    def known(self, connector: Connector) -> Any:
        return self.each.known(connector)

    @cached_property
    def theirs(self) -> Any:
        with counting_passes():
            return measure(self.other, self.each, self.other_columns, seed=0, rtol=0).value

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        ours: Estimate = self.each.estimate(summary, confidence)
        if not (math.isfinite(ours.value) and math.isfinite(self.theirs)):
            raise DataError("a total is not finite, so the two have no ratio")
        low, high = sorted(map(self._divided, (ours.low, ours.high)))
        least, most = sorted(map(self._divided, ours.likely))
        value = self._divided(ours.value)
        return replace(ours, value=value, low=low, high=high, likely=(least, most))

    def terms(self, summary: Any, confidence: float) -> str:
        """The start of a message."""
        ours = self.each.estimate(summary, confidence)
        about = "" if ours.exact else "about "
        return f"{about}{format_number(ours.value)} against {format_number(self.theirs)}: "

    def _divided(self, ours: Any) -> float:
        """Two totals of 0 agree, so their ratio is 1. Any other total over 0 is infinite."""
        if ours == self.theirs:
            return 1.0
        if self.theirs == 0 or not math.isfinite(ours):
            return math.copysign(math.inf, float(ours) * (float(self.theirs) or 1))
        ratio = Fraction(ours) / Fraction(self.theirs)
        rounded = isinstance(ours, float) or isinstance(self.theirs, float)
        if abs(ratio - 1) < _LEAST_STEP and not rounded:
            return 1 + math.copysign(_LEAST_STEP, ratio - 1)
        return float(ratio)
