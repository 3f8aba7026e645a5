"""The share of keys that another table lacks."""

from typing import Any

from ... import estimators
from ...estimators.result import Estimate
from .two_tables import TwoTables


class OrphanRatio(TwoTables):
    """The share of the rows with a key whose key another table lacks."""

    name = "orphan_ratio"
    share = True
    blamed = "max"
    counts = False

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.joins.estimate_orphans(summary, confidence=confidence)
