"""Whether a key has no duplicates."""

import math
from collections.abc import Sequence
from typing import Any

from ... import estimators
from ...connectors.requests import Count, Rate
from ...estimators.result import Estimate
from ..text import quote_value
from .base import Property, Verdict

_CLASH_RISK = 1e-4
"""Duplicates are real once equal hashes are less likely than this to explain them."""


class Unique(Property):
    """No value of these columns occurs twice. Missing values are ignored."""

    name = "unique"
    quantity = "duplicates"

    def request(self, rate: Rate) -> Count:
        # Thinning loses duplicates.
        return Count(self.columns, rate, limit=None)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.duplicates.estimate_duplicates(summary, confidence=confidence)

    def verdict(self, summaries: Sequence[Any], estimate: Estimate) -> Verdict:
        sample, seen = summaries[-1], int(estimate.low)
        where = f"{'' if sample.exact else 'a sample of '}{sample.sampled_rows:,} rows"
        if not seen:
            return Verdict(sample.exact or None, f"no duplicates in {where}")
        found = f"{seen:,} duplicate{'s' * (seen > 1)} in {where}"
        # Each round hashes with a new salt, so their chances multiply.
        if math.prod(map(estimators.duplicates.chance_of_clash, summaries)) > _CLASH_RISK:
            return Verdict(None, f"{found} may be different values with equal hashes")
        repeated = [quote_value(value) for value, times in sample.top if times > 1]
        return Verdict(False, f"{found}, such as {repeated[0]}" if repeated else found)
