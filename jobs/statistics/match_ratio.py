"""The share of rows that meet a condition."""

from dataclasses import replace
from typing import Any, Self

from ... import estimators
from ...connectors import aggregates
from ...connectors.blame import Missing, Rule
from ...connectors.plan import Aggregate, Rate
from ...estimators.result import Estimate
from ..arguments import Cols
from ..expressions import matching
from .base import Statistic


class MatchRatio(Statistic):
    """The share of all rows for which a predicate is true. Null is not true."""

    name = "match_ratio"
    argument = "predicate"
    share = True
    blamed = "min"
    composite = False

    def on(self, connector: Any, cols: Cols) -> Self:
        predicate = cols[0] if isinstance(cols, list) and len(cols) == 1 else cols
        return replace(self, columns=(matching(connector, predicate),))

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Nulls(self.columns, rate)

    def blame(self) -> Rule:
        return Missing(self.columns)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        counts = summary.sampled_rows - summary.missing, summary.sampled_rows, summary.rows
        return estimators.share.estimate_share(*counts, confidence=confidence)
