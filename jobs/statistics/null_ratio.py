"""The share of rows that are missing."""

import math
from collections.abc import Mapping
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.blame import Missing, Rule
from ...connectors.plan import Aggregate, Rate
from ...estimators.result import Estimate
from .base import Statistic, two_digits


class NullRatio(Statistic):
    """The share of rows whose value is missing."""

    name = "null_ratio"
    share = True
    blamed = "max"

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Nulls(self.columns, rate)

    def blame(self) -> Rule:
        return Missing(self.columns)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        counts = summary.missing, summary.sampled_rows, summary.rows
        return estimators.share.estimate_share(*counts, confidence=confidence)

    @classmethod
    def profiles(cls, column: object) -> bool:
        return True

    @classmethod
    def suggest(cls, found: Mapping[str, Estimate], is_key: bool) -> dict[str, Any]:
        high = found["null_share"].high
        return {"max": min(two_digits(min(max(2 * high, 0.01), (1 + high) / 2), math.ceil), 1.0)}
