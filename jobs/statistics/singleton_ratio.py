"""The share of rows whose value is in no other row."""

from typing import Any

from ... import estimators
from ...connectors.requests import Count, Rate
from ...estimators.result import Estimate
from .base import Statistic


class SingletonRatio(Statistic):
    """The share of the rows with a value whose value occurs once."""

    name = "singleton_ratio"
    share = True

    def request(self, rate: Rate) -> Count:
        return Count(self.columns, rate)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.singletons.estimate_singleton_ratio(summary, confidence=confidence)
