"""The error of each order of Eden et al.'s estimator, and the choice among the orders.

An id has value x, stated probability p and true probability p (1 + a), with |a| <= gamma.
Order k, centred on W, has the expectation  total - sum of (x - p W) (-a)**k.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import comb, factorial

from ..intervals import quantile, score_width
from ..samples import Floats, Ints

HIGHEST_ORDER = 30
"""Its terms cancel to a relative 1e-16 (2 + gamma)**30, and past it soon to nothing."""

HIGHEST_AUTOMATIC_ORDER = 8

_SCALES = np.geomspace(2e-4, 2, 17)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """With y = x / p, and means taken over m draws:"""

    gamma: float
    draws: float
    absolute: float
    """A limit on the sum of |x - p W|."""
    noise: Floats
    """Entry h - 1 is the mean of (y - W)**2 / (m p)**(h - 1)."""
    jump: float
    """How far one draw of a large value would move order 1."""

    def bias(self, order: int) -> float:
        return self.gamma**order * self.absolute

    def covariance(self, first: int, second: int, worst: bool = False) -> float:
        """Of two orders, with a = gamma and a = -gamma equally often, or at the `worst` a.

        The terms are those of the Poisson-Charlier expansion of the paper's Lemma 12.
        """
        h = np.arange(1, min(first, second) + 1)
        up, down = (
            (-a) ** (first + second - 2 * h) * (1 + a) ** (h - 1) for a in (self.gamma, -self.gamma)
        )
        moment = up if worst else ((1 + self.gamma) * up + (1 - self.gamma) * down) / 2
        terms = comb(first, h) * comb(second, h) * factorial(h) * moment * self.noise[: len(h)]
        return float(terms.sum() / self.draws)

    def spread(self, order: int, confidence: float) -> float:
        """A limit on the order's distance from its expectation."""
        variance = self.covariance(order, order, worst=True)
        if not (variance and self.noise[0]):
            return score_width(0.0, self.jump, quantile(confidence))
        # Few collisions of the top order make a skewed count of them.
        rarity = math.factorial(order) * self.noise[order - 1] / (self.noise[0] * self.draws)
        jump = self.jump + math.sqrt(variance * min(rarity, 1.0))
        return score_width(variance, jump, quantile(confidence))

    def error(self, order: int, confidence: float) -> float:
        return self.bias(order) + self.spread(order, confidence)

    def choose(self, estimates: Floats) -> int:
        """The order nearest the truth, as far as `estimates` of orders 1, 2, ... can tell.

        The real bias is often far below its limit, and the steps between the orders show how
        far. We weigh each scale of bias by how well it explains them.
        """
        orders = range(1, len(estimates) + 1)
        # No order beyond the best for the worst sampler can be best for a better one.
        safest = min(orders, key=lambda k: self.bias(k) ** 2 + self.covariance(k, k))
        if safest == 1:
            return 1
        k = range(1, safest + 1)
        noise = np.array([[self.covariance(i, j) for j in k] for i in k]) / self.absolute**2
        found = (estimates[:safest] - estimates[0]) / self.absolute
        steps, shape = np.diff(np.eye(safest), axis=0), _bias_shape(self.gamma, safest)
        weights, truths = [], []
        for scale in _SCALES:
            errors = noise + scale**2 * shape
            covariance = steps @ errors @ steps.T
            solved = np.linalg.solve(covariance, steps @ found)
            weights.append(-(steps @ found @ solved + np.linalg.slogdet(covariance)[1]) / 2)
            truths.append(-errors[0] @ steps.T @ solved)
        # The root favours large scales: overlooking a bias costs more than imagining one.
        truth = np.average(truths, weights=np.exp(np.array(weights) - max(weights)) * _SCALES**0.5)
        return int(np.argmin(np.abs(found - truth))) + 1


def _bias_shape(gamma: float, most: int) -> Floats:
    """The covariance of the orders' biases, over values that depend on `a` in a random way."""

    def moment(power: Ints) -> Floats:
        # Of deviations that are even about 0, half at the limits and half spread between them.
        return np.where(power % 2, 0, gamma**power * (1 + 1 / (power + 1)) / 2)

    k = np.arange(1, most + 1)
    # The centre W has order 1's bias, and passes some of it on to the even orders.
    passed = np.eye(most) + np.outer(moment(k), k == 1)
    return np.asarray(
        passed @ (moment(np.add.outer(k, k)) - np.outer(moment(k), moment(k))) @ passed.T
    )


def absolute_limit(deviation: float, gamma: float, draws: float = math.inf) -> float:
    """A limit on the sum of |x - p W| from the root mean square of y - W (Cauchy-Schwarz)."""
    # The deviation is itself estimated from the draws.
    return deviation * (1 + 2 / math.sqrt(draws)) / math.sqrt(1 - gamma**2)


def draws_for_order(order: int, repeat_rate: float) -> int:
    """The draws at which one `order`-fold repeat is expected, given the sum of p**order."""
    if order == 1:
        return 1
    log = (math.lgamma(order + 1) - math.log(max(repeat_rate, 1e-300))) / order
    return max(order, math.ceil(math.exp(log) - 1e-9))
