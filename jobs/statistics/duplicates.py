"""The rows that repeat an earlier row's value."""

from typing import Any

from ... import estimators
from ...connectors.requests import EVERY_ROW, SKETCH_LIMIT, Count, Rate
from ...estimators.result import Estimate
from .base import Statistic


class Duplicates(Statistic):
    """The rows that have a value, less the distinct values."""

    name = "duplicates"
    quantity = "duplicate count"
    whole = True

    def request(self, rate: Rate) -> Count:
        # Thinning a sample would lose the few duplicates that it holds.
        return Count(self.columns, rate, limit=None)

    def request_every_row(self) -> Count:
        return Count(self.columns, EVERY_ROW, limit=SKETCH_LIMIT, frequencies=False)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.duplicates.estimate_duplicates(summary, confidence=confidence)
