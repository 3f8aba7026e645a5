"""The share of a column's values that are distinct."""

from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import Aggregate, Rate
from ...estimators.result import Estimate
from .base import Statistic
from .distinct import Distinct


class DistinctRatio(Statistic):
    """Distinct values divided by the rows that have a value."""

    name = "distinct_ratio"
    share = repeats = True
    next_round: Any = Distinct.next_round

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Count(self.columns, rate)

    def request_every_row(self) -> Aggregate:
        return Distinct(columns=self.columns).request_every_row()

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.duplicates.estimate_distinct_ratio(summary, confidence=confidence)
