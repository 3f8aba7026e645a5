"""The distinct count."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import EVERY_ROW, SKETCH_LIMIT, Aggregate, Rate
from ...estimators.options import check_choice, check_flag
from ...estimators.result import Estimate
from .base import KEEP_MISSING, Progress, Round, Statistic, option, two_digits

_MAX_CHANGE = 0.5


@dataclass(frozen=True, kw_only=True)
class Distinct(Statistic):
    """The number of distinct values."""

    name = "distinct"
    quantity = "distinct count"
    whole = True
    by_blocks = True

    method: str = option("auto", help="the estimator (default: auto)")
    dropna: bool = option(True, **KEEP_MISSING)

    def __post_init__(self) -> None:
        check_choice("method", self.method, estimators.cardinality.METHODS)
        check_flag("dropna", self.dropna)

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Count(self.columns, rate, bool(self.dropna))

    def request_every_row(self) -> Aggregate:
        return aggregates.Count(
            self.columns, EVERY_ROW, bool(self.dropna), SKETCH_LIMIT, frequencies=False
        )

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        options: dict[str, Any] = {"method": self.method, "confidence": confidence}
        if isinstance(summary, estimators.samples.BlockSample):
            return estimators.cardinality.estimate_distinct_blocks(summary, **options)
        return estimators.cardinality.estimate_distinct(summary, **options)

    def against_blocks(self, estimate: Estimate) -> str | None:
        note = estimators.cardinality.blocks.CLUSTERED
        return note if note in estimate.notes else None

    def next_round(self, last: Progress, rtol: float, confidence: float, in_memory: bool) -> Round:
        """At best the bounds narrow in proportion to the rate."""
        estimate = last.estimate
        if not (last.share and estimate.low):
            return Round(EVERY_ROW)
        width = max(estimate.value / estimate.low - 1, 1 - estimate.value / estimate.high)
        return Round(Rate(last.share * max(3, 1.5 * width / rtol)))

    @classmethod
    def profiles(cls, column: object) -> bool:
        return True

    @classmethod
    def suggest(cls, found: Mapping[str, Estimate], is_key: bool) -> dict[str, Any] | None:
        count = found["distinct"]
        if is_key or count.low < 1:
            return None
        least = {"min": int(two_digits(count.low / 2, math.floor)) or 1}
        # Where a sample gives loose bounds, a baseline would cost a full pass on every run.
        return least | {"max_change": _MAX_CHANGE} if count.high <= 1.05 * count.low else least
