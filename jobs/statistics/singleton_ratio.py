"""The share of rows whose value is in no other row."""

from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import Aggregate, Rate
from ...estimators.result import Estimate
from .base import Statistic


class SingletonRatio(Statistic):
    """The share of the rows with a value whose value occurs once."""

    name = "singleton_ratio"
    share = True

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Count(self.columns, rate)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.singletons.estimate_singleton_ratio(summary, confidence=confidence)
