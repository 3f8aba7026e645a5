"""Whether a key has no duplicates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.blame import Repeated, Rule
from ...connectors.plan import EVERY_ROW, Aggregate, Rate
from ...estimators.result import Estimate
from ..text import quote_value
from .base import KEEP_MISSING, Property, Verdict, option


@dataclass(frozen=True, kw_only=True)
class Unique(Property):
    """No value of these columns occurs twice. Rows with a missing value are skipped."""

    name = "unique"
    quantity = "duplicates"
    repeats = True
    blamed = ""

    dropna: bool = option(
        True, in_checks=True, **KEEP_MISSING | {"help": "if false, a missing value is a value too"}
    )

    def request(self, rate: Rate) -> Aggregate:
        # Thinning loses duplicates.
        return aggregates.Count(self.columns, rate, self.dropna, limit=None)

    def request_every_row(self) -> Aggregate:
        return aggregates.Count(self.columns, EVERY_ROW, self.dropna, limit=None, frequencies=False)

    def blame(self) -> Rule:
        return Repeated(self.columns, self.dropna)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.duplicates.estimate_duplicates(summary, confidence=confidence)

    def verdict(self, summaries: Sequence[Any], estimate: Estimate) -> Verdict:
        sample, seen = summaries[-1], estimators.duplicates.duplicates_seen(summaries[-1])
        where = f"{'' if sample.exact else 'a sample of '}{sample.sampled_rows:,} rows"
        if skipped := sample.missing * self.dropna:
            where += f" ({skipped:,} skipped for a missing value)"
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
