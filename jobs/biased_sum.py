"""A total from a table of draws whose stated probabilities are slightly off."""

from dataclasses import replace
from decimal import Decimal
from numbers import Real

from ..connectors.base import Connector
from ..connectors.requests import Draws, Label
from ..estimators.options import check_confidence, check_number
from ..estimators.sums import BiasedSumEstimate, estimate_biased_sum
from ..estimators.sums.biased import PILOT_SHARE, check_gamma, check_order, powers_for
from .arguments import Cols, resolve_column, resolve_seed


def biased_sum(
    connector: Connector,
    col: Cols,
    *,
    id: Label,
    probability: Label | float,
    gamma: float,
    order: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
) -> BiasedSumEstimate:
    gamma, order, confidence = check_gamma(gamma), check_order(order), check_confidence(confidence)
    seed = resolve_seed(seed)
    column, ids = resolve_column(connector, col), resolve_column(connector, id, "id")
    stated, constant = _probability(connector, probability)
    request = Draws(column, ids, stated, constant, powers_for(order), PILOT_SHARE)
    summary = connector.measure(request, seed)
    estimate = estimate_biased_sum(summary, gamma=gamma, order=order, confidence=confidence)
    return replace(estimate, seed=seed)


def _probability(connector: Connector, probability: Label | float) -> tuple[Label | None, float]:
    """The column of stated probabilities, or else the one number."""
    number = float(probability) if isinstance(probability, Decimal) else probability
    labels = [column.label for column in connector.columns()]
    # Frames may have whole numbers for labels.
    if isinstance(number, Real) and (isinstance(number, float) or number not in labels):
        return None, check_number("probability", number, 0, 1, "(]")
    return resolve_column(connector, probability, "probability"), 1.0
