"""The share of a column's values that are distinct."""

from typing import Any

from ... import estimators
from ...connectors.requests import Count, Rate
from ...estimators.result import Estimate
from .base import Statistic
from .distinct import Distinct


class DistinctRatio(Statistic):
    """Distinct values divided by the rows that have a value."""

    name = "distinct_ratio"
    share = True
    next_round: Any = Distinct.next_round
    request_every_row: Any = Distinct.request_every_row

    def request(self, rate: Rate) -> Count:
        return Count(self.columns, rate)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.duplicates.estimate_distinct_ratio(summary, confidence=confidence)
