"""From gamma and a target error to an order and a number of draws."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import OptionError
from ..intervals import least_size
from ..options import check_confidence, check_number
from .biased import PILOT_SHARE, check_gamma, check_order
from .orders import HIGHEST_ORDER, ErrorModel, absolute_limit, draws_for_order

_MOST_DRAWS = 1e18


@dataclass(frozen=True)
class BiasedSumPlan:
    """An order and a number of draws, the pilot's included.

    Attributes:
        bias, noise: The two parts of the planned error, relative to the total.
    """

    order: int
    draws: int
    bias: float
    noise: float


def plan_biased_sum(
    *,
    gamma: float,
    rtol: float,
    population: float,
    spread: float = 1.0,
    order: int | None = None,
    confidence: float = 0.95,
) -> BiasedSumPlan:
    """The order that reaches bounds of `rtol` with the fewest draws, and that number.

    Args:
        gamma: The true probabilities are within a factor 1 +- gamma of the stated ones.
        population: The number of ids, or 1 / the least probability if they differ.
        spread: The standard deviation of value / probability, over the size of its mean.
        order: Plan for this order alone.

    >>> plan_biased_sum(gamma=0.4, rtol=0.05, population=30_000).order
    4
    """
    gamma, rtol = check_gamma(gamma), check_number("rtol", rtol, 0)
    population = check_number("population", population, 1, ends="[)")
    spread, confidence = check_number("spread", spread, 0, ends="[)"), check_confidence(confidence)
    order = check_order(order)

    def errors(draws: float, k: int) -> ErrorModel:
        noise = spread**2 * (population / draws) ** np.arange(k)
        jump = 2 * (1 + spread**2) / draws
        return ErrorModel(gamma, draws, absolute_limit(spread, gamma, draws), noise, jump)

    def plan(k: int) -> BiasedSumPlan:
        draws = least_size(lambda m: errors(m, k).error(k, confidence) <= rtol, _MOST_DRAWS)
        # Twice the least that the order needs, so that the pilot's random share cannot matter.
        draws = max(draws, 2 * draws_for_order(k, population ** (1 - k)))
        model = errors(draws, k)
        total = math.ceil(draws / (1 - PILOT_SHARE))
        return BiasedSumPlan(k, total, model.bias(k), model.spread(k, confidence))

    orders = [order] if order else range(1, HIGHEST_ORDER + 1)
    able = [k for k in orders if gamma**k * absolute_limit(spread, gamma) < rtol]
    if not able:
        raise OptionError(
            f"with gamma={gamma:g} the bias of order {orders[-1]} alone may exceed "
            f"rtol={rtol:g}; raise rtol{' or the order' if order else ''}"
        )
    # An error that overflows is simply too large.
    with np.errstate(over="ignore", invalid="ignore"):
        best = min(map(plan, able), key=lambda planned: planned.draws)
    if best.draws >= _MOST_DRAWS:
        raise OptionError(f"rtol={rtol:g} would take over 10**18 draws; raise it")
    return best
