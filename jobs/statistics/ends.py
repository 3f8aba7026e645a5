"""The least and the greatest value."""

import math
from typing import Any, ClassVar

from ...connectors import aggregates
from ...connectors.plan import Aggregate, Rate
from ...estimators.result import Estimate, exact_estimate
from .ordered import Ordered


class _End(Ordered):
    """No sample can bound it, so it is found from every row, or from footers."""

    end: ClassVar[str]

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Extremes(self.columns[0])

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        value = getattr(summary, self.end)
        return exact_estimate(
            math.nan if value is None else value,
            rows=summary.rows,
            confidence=confidence,
            null_share=summary.null_share,
        )


class Minimum(_End):
    """The least value of one column. NaN if it has none."""

    name, end = "minimum", "least"


class Maximum(_End):
    """The greatest value of one column. NaN if it has none."""

    name, end = "maximum", "greatest"
