"""The share of a column's values that are distinct."""

import math
from collections.abc import Mapping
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

    @classmethod
    def suggest(cls, found: Mapping[str, Estimate], is_key: bool) -> dict[str, Any] | None:
        # Only a full pass can show that a column is unique.
        if not is_key or (count := found["distinct"]).exact:
            return None
        return {"min": math.floor(95 * count.low / count.rows) / 100}
