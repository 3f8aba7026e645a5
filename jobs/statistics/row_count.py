"""The number of rows."""

from dataclasses import replace
from typing import Any, Self

from ... import estimators
from ...connectors import aggregates
from ...connectors.expressions.tree import TRUE, Computed
from ...connectors.plan import EVERY_ROW, Aggregate, Rate
from ...estimators.errors import OptionError
from ...estimators.result import Estimate, exact_estimate
from ..arguments import Cols
from .base import Statistic


class RowCount(Statistic):
    """The number of rows, which is always exact."""

    name = "row_count"
    whole = counts_rows = additive = True
    argument = "nothing"

    def on(self, connector: Any, cols: Cols) -> Self:
        if not (cols is None or (isinstance(cols, str) and cols == "*")):
            raise OptionError('row_count takes no column; in a check, write "*"')
        if not connector.capabilities.nulls:
            return replace(self, columns=(connector.columns()[0].label,))
        return replace(self, columns=(Computed("every row", TRUE),))

    def known(self, connector: Any) -> Any:
        rows, samples = connector.rows(), estimators.samples
        route = samples.Route.ROWS if connector.capabilities.in_memory else samples.Route.METADATA
        return (
            None if rows is None else samples.NullSample(rows=rows, sampled_rows=rows, route=route)
        )

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Nulls(self.columns, EVERY_ROW)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        return exact_estimate(summary.rows, rows=summary.rows, confidence=confidence)
