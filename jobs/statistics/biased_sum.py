"""A total from a table of draws whose stated probabilities are slightly off."""

from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Self

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import Aggregate, Label, Rate
from ...estimators.options import check_number
from ...estimators.result import Estimate
from ..arguments import Cols, resolve_column
from .base import Statistic, option


@dataclass(frozen=True, kw_only=True)
class BiasedSum(Statistic):
    """A population's total, from the draws of a biased sampler."""

    name = "biased_sum"
    composite = rated = False

    id: Label = option(metavar="COLUMN", help="names the row that was drawn")
    probability: Any = option(help="the stated probability: a column, or one number")
    gamma: float = option(type=float, help="how far off that may be, relatively")
    order: int | None = option(
        None, type=int, help="the order of the bias correction (default: the best)"
    )
    constant: float = 1.0

    def on(self, connector: Any, cols: Cols) -> Self:
        biased = estimators.sums.biased
        gamma, order = biased.check_gamma(self.gamma), biased.check_order(self.order)
        bound = replace(super().on(connector, cols), gamma=gamma, order=order)
        bound = replace(bound, id=resolve_column(connector, self.id, "id"))
        stated, labels = self.probability, [column.label for column in connector.columns()]
        # Frames may have whole numbers for labels, and a command line has only text.
        if isinstance(stated, float | Decimal) or (
            isinstance(stated, Real | str) and stated not in labels
        ):
            with suppress(ValueError):
                stated = stated if isinstance(stated, bool) else float(stated)
            if not isinstance(stated, str):
                constant = check_number("probability", stated, 0, 1, "(]")
                return replace(bound, probability=None, constant=constant)
        return replace(bound, probability=resolve_column(connector, stated, "probability"))

    def request(self, rate: Rate) -> Aggregate:
        biased = estimators.sums.biased
        stated = self.probability, self.constant
        return aggregates.Draws(
            self.columns[0], self.id, *stated, biased.powers_for(self.order), biased.PILOT_SHARE
        )

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        options: dict[str, Any] = {"gamma": self.gamma, "order": self.order}
        return estimators.sums.estimate_biased_sum(summary, confidence=confidence, **options)
