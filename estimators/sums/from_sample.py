"""The sum estimators for those who hold a sample, or a way to draw one."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import DataError, OptionError
from ..intervals import Interval
from ..options import check_confidence, check_integer, check_number, resolve_seed
from ..result import Estimate
from ..samples import Stratum, SumSample
from .arrays import DrawTable, exact_total, listed, to_chances, to_floats
from .biased import BiasedSumEstimate, Draws, check_gamma, check_order, estimate_biased_sum
from .planner import plan_biased_sum
from .rows import check_value_range, estimate_sum

Sampler = Callable[[int], tuple[Iterable[Hashable], Iterable[Any], float | Iterable[float]]]

_FIRST_DRAWS = 2000


def total(
    values: Iterable[Any],
    *,
    rows: int | None = None,
    probabilities: float | Iterable[float] | None = None,
    value_range: Interval | None = None,
    confidence: float = 0.95,
) -> Estimate:
    """Estimate a total from sampled values. A missing value counts as 0.

    Args:
        rows: The size of the table that `values` were drawn from, evenly, without replacement.
        probabilities: In place of `rows`, for draws with replacement: each value's chance in a
            single draw (Hansen and Hurwitz).
        value_range: Limits on every value of the table. With `rows`, they make the bounds
            guaranteed.

    >>> total([2, 4, None, 6], rows=400).value
    1200.0
    """
    confidence, value_range = check_confidence(confidence), check_value_range(value_range)
    if (rows is None) == (probabilities is None):
        raise OptionError("pass one of rows (even draws) and probabilities (weighted draws)")
    if probabilities is not None and value_range is not None:
        raise OptionError("value_range gives no guarantee for weighted draws; leave one out")
    values = listed(values, "values")
    floats = to_floats(values, "values")
    finite = np.isfinite(floats)
    y = np.where(finite, floats, 0.0)
    sample = SumSample(
        # Draws with replacement never use up their table.
        rows=len(y) + 1 if rows is None else check_integer("rows", rows, len(y)),
        sampled_rows=len(y),
        missing=int(np.isnan(floats).sum()),
        positive_infinities=int(np.isposinf(floats).sum()),
        negative_infinities=int(np.isneginf(floats).sum()),
    )
    if not len(y) and rows != 0:
        raise DataError("there are no values to estimate from")
    if probabilities is not None:
        stratum = Stratum.of(y / to_chances(probabilities, len(y)), 1.0)
        sample = replace(sample, strata=(stratum,), weighted=True)
        return replace(estimate_sum(sample, confidence=confidence), rows=len(y))
    if sample.rows == len(y):
        sample = replace(sample, certain=exact_total(values, finite))
    else:
        sample = replace(sample, strata=(Stratum.of(y, sample.rows),))
    return estimate_sum(sample, confidence=confidence, value_range=value_range)


def biased_sum(
    values: Iterable[Any],
    *,
    ids: Iterable[Hashable],
    probabilities: float | Iterable[float],
    gamma: float,
    order: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
) -> BiasedSumEstimate:
    """Estimate a total from draws whose true probabilities are only nearly the stated ones.

    This is Algorithm 2 of Eden et al., "Bias Reduction for Sum Estimation".

    Args:
        values, ids, probabilities: One entry per draw with replacement. One number will do
            for `probabilities`. Over the whole population they must add up to 1.
        gamma: The true probabilities are within a factor 1 +- gamma of the stated ones.
        order: Order k shrinks the bias to gamma**k. None picks the order.
        seed: Decides which draws go to the pilot.

    >>> biased_sum([1, 5, 1], ids="aba", probabilities=0.5, gamma=0.1, order=1).order
    1
    """
    gamma, order, confidence = check_gamma(gamma), check_order(order), check_confidence(confidence)
    table = DrawTable(resolve_seed(seed))
    table.add(ids, values, probabilities)
    summary = table.summary(order)
    estimate = estimate_biased_sum(summary, gamma=gamma, order=order, confidence=confidence)
    return replace(estimate, seed=table.seed)


def biased_sum_from_sampler(
    sampler: Sampler,
    *,
    gamma: float,
    rtol: float = 0.05,
    order: int | None = None,
    confidence: float = 0.95,
    max_draws: int = 10_000_000,
    seed: int | None = None,
) -> BiasedSumEstimate:
    """Draw from a sampler until the bounds are within `rtol` of the total.

    Args:
        sampler: ``sampler(n)`` returns the ids, values and stated probabilities of n new draws.
        max_draws: If the bounds are still too wide after this many, a note says so.

    The other arguments are as for `biased_sum`.
    """
    gamma, order, confidence = check_gamma(gamma), check_order(order), check_confidence(confidence)
    rtol, max_draws = check_number("rtol", rtol, 0), check_integer("max_draws", max_draws, 2)
    if not callable(sampler):
        raise OptionError(f"sampler must be a function of n, not {type(sampler).__name__}")
    table, wanted = DrawTable(resolve_seed(seed)), _FIRST_DRAWS
    while True:
        table.draw(sampler, min(wanted, max_draws) - table.count)
        planned, needed = _plan(table, gamma, rtol, order, confidence)
        spent = table.count == max_draws
        if needed <= table.count or spent:
            chosen = planned if needed <= table.count else order
            estimate = estimate_biased_sum(
                table.summary(chosen), gamma=gamma, order=chosen, confidence=confidence
            )
            error = estimate.high - estimate.value
            met = error <= rtol * (abs(estimate.value) - error)
            if met or spent:
                short = () if met else (f"max_draws={max_draws:,} did not reach rtol={rtol:g}",)
                return replace(estimate, seed=table.seed, notes=(*estimate.notes, *short))
        # Steps are limited, because an early plan rests on few draws.
        wanted = int(min(max(1.1 * needed, 1.3 * table.count), 10 * table.count))


def _plan(
    table: DrawTable, gamma: float, rtol: float, order: int | None, confidence: float
) -> tuple[int | None, float]:
    """The order and the number of draws that the draws so far call for."""
    draws = Draws(table.summary(2))
    # The mean of the draws may overstate the total by its bias.
    size = abs(draws.mean) / (1 + gamma)
    if not size or draws.main < 2:
        return order, math.inf
    errors = draws.errors(gamma, 2, confidence)
    first, second = errors.noise
    try:
        plan = plan_biased_sum(
            gamma=gamma,
            rtol=rtol / (1 + rtol),
            population=max(second / first * draws.main, 1.0) if first else 1.0,
            spread=math.sqrt(first) / size,
            order=order,
            confidence=confidence,
        )
    except OptionError:
        # A total near 0 puts rtol out of reach for now; more draws may change that.
        if order:
            raise
        return None, math.inf
    return plan.order, plan.draws
