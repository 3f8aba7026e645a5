"""The least and the greatest value."""

import math
from dataclasses import replace
from typing import Any, ClassVar, Self

from ...connectors import aggregates
from ...connectors.expressions.literals import parse_text
from ...connectors.expressions.tree import LOOSE, Call, Computed, Family, Ref
from ...connectors.plan import EVERY_ROW, Aggregate, Label, Rate
from ...estimators.result import Estimate, exact_estimate
from ..arguments import Cols, family_of
from .base import Round, Statistic


class _End(Statistic):
    """No sample can bound it, so it is found from every row, or from footers."""

    composite = False
    end: ClassVar[str]

    def on(self, connector: Any, cols: Cols) -> Self:
        """A text file's numbers do not sort as their text does."""
        [label] = (bound := super().on(connector, cols)).columns
        family = family_of(connector, label)
        if family not in LOOSE or (family is Family.UNTYPED and not _has_numbers(connector, label)):
            return bound
        number = Call("number", (Ref(label, (), Family.NUMERAL),), Family.DECIMAL)
        return replace(bound, columns=(Computed(f"{label} as a number", number),))

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Extremes(self.columns[0])

    def default_rate(self) -> Rate:
        return EVERY_ROW

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        return Round(EVERY_ROW)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        value = getattr(summary, self.end)
        return exact_estimate(
            math.nan if value is None else value,
            rows=summary.rows,
            confidence=confidence,
            null_share=summary.null_share,
        )


def _has_numbers(connector: Any, label: Label) -> bool:
    """The head of a file may be empty in a column whose later rows hold numbers."""
    ends = connector.measure(aggregates.Extremes(label), 0)
    try:
        return all(parse_text(end, Family.DECIMAL) for end in (ends.least, ends.greatest))
    except (AttributeError, ValueError):
        return False


class Minimum(_End):
    """The least value of one column. NaN if it has none."""

    name, end = "minimum", "least"


class Maximum(_End):
    """The greatest value of one column. NaN if it has none."""

    name, end = "maximum", "greatest"
