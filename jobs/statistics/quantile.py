"""The value at a rank."""

from dataclasses import dataclass
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import EVERY_ROW, Aggregate, Rate
from ...estimators.options import check_number
from ...estimators.result import Estimate
from .base import Progress, Round, Stage, option
from .ordered import Ordered


@dataclass(frozen=True, kw_only=True)
class Quantile(Ordered):
    """The least value of one column that a share q of its values is at or below."""

    name = "quantile"

    q: float = option(0.5, in_checks=True, type=float, help="the share, by default 0.5")

    def __post_init__(self) -> None:
        check_number("q", self.q, 0, 1, "[]")

    def request(self, rate: Rate) -> Aggregate:
        # No sample bounds the least or the greatest value.
        rate = rate if 0 < self.q < 1 else EVERY_ROW
        return aggregates.Ranks(self.columns[0], rate, (float(self.q),))

    def default_rate(self) -> Rate:
        return aggregates.Ranks.rate

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        return Round(self.default_rate())

    def next_round(self, last: Progress, rtol: float, confidence: float, in_memory: bool) -> Round:
        if not isinstance(last.estimate.value, float | int):
            return Round(EVERY_ROW)
        return super().next_round(last, rtol, confidence, in_memory)

    def advance(self, summary: Any, confidence: float, seed: int) -> Estimate | Stage:
        if not estimators.quantiles.can_bound(summary, float(self.q), confidence):
            return Stage(self, EVERY_ROW)
        return self.estimate(summary, confidence)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.quantiles.estimate_quantile(summary, float(self.q), confidence=confidence)
