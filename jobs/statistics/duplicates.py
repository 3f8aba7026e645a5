"""The rows that repeat an earlier row's value."""

from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.blame import Repeated, Rule
from ...connectors.plan import EVERY_ROW, SKETCH_LIMIT, Aggregate, Rate
from ...estimators.result import Estimate
from .base import Statistic


class Duplicates(Statistic):
    """The rows that have a value, less the distinct values."""

    name = "duplicates"
    quantity = "duplicate count"
    whole = repeats = True
    blamed = "max"

    def request(self, rate: Rate) -> Aggregate:
        # Thinning a sample would lose the few duplicates that it holds.
        return aggregates.Count(self.columns, rate, limit=None)

    def request_every_row(self) -> Aggregate:
        return aggregates.Count(self.columns, EVERY_ROW, limit=SKETCH_LIMIT, frequencies=False)

    def blame(self) -> Rule:
        return Repeated(self.columns, dropna=True)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.duplicates.estimate_duplicates(summary, confidence=confidence)
