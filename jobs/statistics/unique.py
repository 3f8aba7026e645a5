"""Whether a key has no duplicates."""

import math
from collections.abc import Sequence
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import EVERY_ROW, Aggregate, Rate
from ...estimators.result import Estimate
from ..text import quote_value
from .base import Property, Verdict


class Unique(Property):
    """No value of these columns occurs twice. Missing values are ignored."""

    name = "unique"
    quantity = "duplicates"
    repeats = True

    def request(self, rate: Rate) -> Aggregate:
        # Thinning loses duplicates.
        return aggregates.Count(self.columns, rate, limit=None)

    def request_every_row(self) -> Aggregate:
        return aggregates.Count(self.columns, EVERY_ROW, limit=None, frequencies=False)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.duplicates.estimate_duplicates(summary, confidence=confidence)

    def verdict(self, summaries: Sequence[Any], estimate: Estimate) -> Verdict:
        sample, seen = summaries[-1], estimators.duplicates.duplicates_seen(summaries[-1])
        where = f"{'' if sample.exact else 'a sample of '}{sample.sampled_rows:,} rows"
        if not seen:
            return Verdict(sample.exact or None, f"no duplicates in {where}")
        found = f"{seen:,} duplicate{'s' * (seen > 1)} in {where}"
        # In a sample no values are compared. Each round has a new salt, so their chances multiply.
        if (
            math.prod(map(estimators.duplicates.chance_of_clash, summaries))
            > estimators.duplicates.CLASH_RISK
        ):
            return Verdict(None, f"{found} may be different values with equal hashes")
        repeated = [quote_value(value) for value, times in sample.top if times > 1]
        return Verdict(False, f"{found}, such as {repeated[0]}" if repeated else found)
