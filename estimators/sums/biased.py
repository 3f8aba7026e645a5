"""Algorithm 2 of Eden et al., "Bias Reduction for Sum Estimation", from a summary of draws."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import DataError, OptionError
from ..intervals import LIKELY, Interval, bounded, quantile
from ..options import check_integer, check_number
from ..result import Estimate
from ..samples import DrawSummary, Floats
from .orders import (
    HIGHEST_AUTOMATIC_ORDER,
    HIGHEST_ORDER,
    ErrorModel,
    absolute_limit,
    draws_for_order,
)
from .rows import TOO_LARGE, UNBOUNDED

PILOT_SHARE = 0.05
"""The share of the draws that go to the pilot."""

ALL_ZERO = "every value drawn is 0, so the draws say nothing of how large one can be"
ODD_REPEATS = (
    "ids repeat far {} often than the stated probabilities and gamma allow, so the bounds "
    "may not hold: draws must be with replacement, and the probabilities must add up to 1"
)


@dataclass(frozen=True, kw_only=True, repr=False)
class BiasedSumEstimate(Estimate):
    """A total from an inexact sampler. `rows` and `sampled_rows` both count the draws.

    Attributes:
        order: The order of the estimator.
        bias_limit: The part of the bounds, on each side, that allows for the bias.
    """

    order: int
    bias_limit: float


def check_gamma(gamma: object) -> float:
    return check_number("gamma", gamma, 0, 1, "[)")


def check_order(order: object) -> int | None:
    if order is None:
        return None
    if (checked := check_integer("order", order, 1)) > HIGHEST_ORDER:
        raise OptionError(f"order must be at most {HIGHEST_ORDER}: beyond it rounding takes over")
    return checked


def powers_for(order: int | None) -> int:
    """The `powers` that a summary needs."""
    return max(order or 0, HIGHEST_AUTOMATIC_ORDER)


class Draws:
    """The moments of a summary that the estimator and its error are made of."""

    def __init__(self, summary: DrawSummary) -> None:
        self.summary = summary
        self.sums = summary.power_sums
        self.main = round(float(summary.times @ self.sums[:, 0, 0]))
        self.count = self.main + summary.pilot_draws
        if not self.count:
            raise DataError("there are no draws")
        if not (np.isfinite(self.sums).all() and math.isfinite(summary.absolute_squares)):
            raise DataError(TOO_LARGE)
        self.mean = (summary.pilot_total + float(summary.times @ self.sums[:, 1, 0])) / self.count
        self.centre = summary.pilot_total / max(summary.pilot_draws, 1)
        # Each group's harmonic mean, which is at most its mean.
        self.chances: Floats = np.ldexp(self.sums[:, 0, 0] / self.sums[:, 0, 1], summary.octave)

    def collision_sums(self, terms: Floats, most: int) -> Floats:
        """Entry h - 1 is the paper's h-wise collision estimator, of the sum of p * term."""
        times, octave = self.summary.times, self.summary.octave
        weight, sums = times / self.main, []
        with np.errstate(over="ignore", invalid="ignore"):
            for h in range(most):
                sums.append(weight @ terms[:, h])
                weight = np.ldexp(weight * (times - h - 1) / max(self.main - h - 1, 1), -octave)
        return np.array(sums)

    def estimates(self, most: int) -> Floats:
        """The estimates of orders 1 to `most`. The first needs no centre, so takes all draws."""
        if most == 1:
            return np.array([self.mean])
        sums = self.collision_sums(self.sums[:, 1] - self.centre * self.sums[:, 0], most)
        higher = (
            sum((-1) ** h * math.comb(k, h + 1) * sums[h] for h in range(k))
            for k in range(2, most + 1)
        )
        return np.array([self.mean, *(self.centre + rest for rest in higher)])

    def needed(self, order: int) -> int:
        """The main stage's draws that the order needs."""
        ids = self.summary.times * self.sums[:, 0, 0]
        return draws_for_order(order, float(ids @ self.chances ** (order - 1)) / max(self.main, 1))

    def errors(self, gamma: float, most: int, confidence: float) -> ErrorModel:
        summary, count, centre = self.summary, self.count, self.centre if most > 1 else self.mean
        size, squares = summary.absolute_total / count, summary.absolute_squares / count
        deviation = max(squares - self.mean**2, 0.0) + (self.mean - centre) ** 2
        noise = [deviation]
        centred = self.sums[:, 2] - 2 * centre * self.sums[:, 1] + centre**2 * self.sums[:, 0]
        centred = np.maximum(centred, 0)
        weight = repeats = summary.times / max(self.main, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for h in range(1, most):
                weight = np.ldexp(weight / self.main, -summary.octave)
                repeats = np.ldexp(
                    repeats * (summary.times - h) / self.main**2, -2 * summary.octave
                )
                # If the ids that did repeat have extreme values, they are the better guide.
                seen = repeats @ centred[:, 2 * h] if 2 * h < centred.shape[1] else 0.0
                noise.append(float(max(weight @ centred[:, h], seen)))
        # Heavy tails make the first limit loose; the second goes through the sum of |x|.
        size_limit = (size + quantile(confidence) * math.sqrt(squares / count)) / (1 - gamma)
        absolute = min(
            absolute_limit(math.sqrt(deviation), gamma, count),
            size_limit + abs(centre) * (most > 1),
        )
        jump = 2 * squares / size / count if size else 0.0
        return ErrorModel(gamma, self.main if most > 1 else count, absolute, np.array(noise), jump)

    def odd_repeats(self, gamma: float) -> str | None:
        """Whether ids repeat far "more" or "less" often than they should, if either."""
        if self.main < 2:
            return None
        # The expectation is the sum of p (1 + a)**2, which lies between 1 and 1 + gamma**2.
        repeats = self.collision_sums(self.sums[:, 0], 2)[1]
        ids = self.summary.times * self.sums[:, 0, 0] / self.main
        variance = (4 * float(ids @ (1 / self.chances)) / self.main + 4 * gamma**2) / self.main
        slack = 0.01 + 6 * math.sqrt(variance)
        return "less" if repeats < 1 - slack else "more" if repeats > 1 + gamma**2 + slack else None


def estimate_biased_sum(
    summary: DrawSummary, *, gamma: float, order: int | None, confidence: float
) -> BiasedSumEstimate:
    draws = Draws(summary)
    stated = float(draws.sums[:, 0, 0] @ draws.chances)
    if stated > 1.001:
        raise DataError(
            f"the stated probabilities of the ids drawn add up to at least {stated:.4g}; "
            "each must be the chance of that id in a single draw, so that all add up to 1"
        )
    odd = draws.odd_repeats(gamma)
    if order is None:
        # Without the repeats that they count on, the higher orders are wrong.
        order = 1 if odd == "less" else _best_order(draws, gamma, confidence)
    elif order > 1 and draws.main < (needed := draws.needed(order)):
        raise DataError(
            f"{draws.count:,} draws are too few for order {order}, which needs an id drawn "
            f"{order} times: take at least {math.ceil(needed / (1 - PILOT_SHARE)):,}, "
            "or a lower order"
        )
    value, errors = float(draws.estimates(order)[-1]), draws.errors(gamma, order, confidence)
    if not math.isfinite(value):
        raise DataError(TOO_LARGE)
    blind = draws.count < 2 or not summary.absolute_total
    rounding = 1e-15 * (2 + gamma) ** order * summary.absolute_total / draws.count

    def bounds(level: float) -> Interval:
        error = math.inf if blind else errors.error(order, level) + rounding
        return (value - error, value + error) if math.isfinite(error) else UNBOUNDED

    notes = [ODD_REPEATS.format(odd)] if odd else []
    return BiasedSumEstimate(
        **bounded(value, bounds(confidence), bounds(LIKELY)),
        confidence=confidence,
        guaranteed=False,
        rows=draws.count,
        sampled_rows=draws.count,
        method=f"order-{order}",
        notes=tuple(notes if summary.absolute_total else [*notes, ALL_ZERO]),
        order=order,
        bias_limit=errors.bias(order),
    )


def _best_order(draws: Draws, gamma: float, confidence: float) -> int:
    most = 1
    while most < HIGHEST_AUTOMATIC_ORDER and draws.main >= draws.needed(most + 1):
        most += 1
    errors = draws.errors(gamma, most, confidence)
    usable = int(np.cumprod(np.isfinite(errors.noise) & (errors.noise > 0)).sum())
    return errors.choose(draws.estimates(usable)) if usable > 1 else 1
