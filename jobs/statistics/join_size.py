"""The size of a join."""

from typing import Any

from ... import estimators
from ...estimators.result import Estimate
from .two_tables import TwoTables


class JoinSize(TwoTables):
    """The rows of the inner join with another table."""

    name = "join_size"
    whole = True
    counts = True

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.joins.estimate_join_size(summary, confidence=confidence)
