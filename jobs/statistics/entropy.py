"""Shannon's entropy."""

from dataclasses import dataclass
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import Aggregate, Rate
from ...estimators.options import check_flag
from ...estimators.result import Estimate
from .base import KEEP_MISSING, Statistic, option


@dataclass(frozen=True, kw_only=True)
class Entropy(Statistic):
    """The entropy of the values' shares, in bits. 0 if there is no value."""

    name = "entropy"

    dropna: bool = option(True, **KEEP_MISSING)

    def __post_init__(self) -> None:
        check_flag("dropna", self.dropna)

    def request(self, rate: Rate) -> Aggregate:
        # Thinning by hash would lose the heavy values.
        return aggregates.Count(self.columns, rate, bool(self.dropna), limit=None)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return estimators.entropy.estimate_entropy(summary, confidence=confidence)
