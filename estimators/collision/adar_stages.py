"""The reference estimators of Adar, "Instance-optimal estimation of L2-norm", and all constants.

As in the paper, `eta` is a stage's chance of failing and `eps` its error. Where the paper has
Chebyshev's 1 / eta, we have the squared normal quantile, which Skorski's tail bound allows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from ..intervals import quantile
from .moments import collisions
from .source import Source


@dataclass(frozen=True)
class Constants:
    """The paper's constants serve its proofs. These come from benchmarks/adar_constants.py."""

    repeats: float = 0.5
    """A median takes this many runs per unit of ln(1 / eta). In the paper, 18."""
    collisions: float = 0.25
    """Algorithm 2 waits for this many collisions over eps**4. In the paper, 10**6."""
    pairs: float = 1.4
    """Algorithm 3's factor on 1 / (eps sqrt(Q)). In the paper, 1,000."""
    skew: float = 3.0
    """Algorithm 3's factor on advice / eps**2. In the paper, 10**6."""
    cubes: float = 2.5
    """The sample size factor of Algorithms 5 and 6. In the paper, 10**12."""
    slack: float = 0.05
    """Algorithm 9 adds this share of eps / sqrt(Q) to its advice. In the paper, 4.5."""
    safety: float = 1.4
    """Algorithms 9, 10 and 14 raise their advice by this factor. In the paper, up to 360."""
    resolution: float = 0.2
    """The error to which Algorithm 15 first estimates t. In the paper, 1 / 10,000."""
    learning: float = 10.0
    """Draws per value, times a logarithm, in Algorithms 13 and 15. In the paper, up to 10,000."""
    indicator: float = 1.0
    """Algorithm 1's sample size factor. In the paper, 6 and 12."""
    outside: float = 2.0
    """Algorithm 15's advice per unit of mass outside the partition. In the paper, 5."""


@dataclass(frozen=True)
class Stages:
    source: Source
    constants: Constants

    def amplified(self, eta: float, run: Callable[[], float]) -> float:
        """Lemma 4.1: the median of runs that are each right two times in three."""
        runs = 2 * int(self.constants.repeats * math.log(1 / eta) / 2) + 1
        return median_low(run() for _ in range(runs))

    def indicator(self, eta: float, eps: float, share: Callable[[int], float]) -> float:
        """Algorithm 1: a probability to within eps, from its `share` in so many fresh draws."""
        scale = self.constants.indicator * math.log(10 / eta)
        rough = share(math.ceil(scale / eps))
        return share(math.ceil(scale * (rough + eps) / eps**2))

    def stopped(self, eta: float, eps: float) -> float:
        """Algorithm 2: Q, from the draws that it takes to see k collisions."""
        wanted = math.ceil(self.constants.collisions / eps**4)
        return self.amplified(eta, lambda: wanted / math.comb(self._draws_until(wanted), 2))

    def base_size(self, eta: float, eps: float, advice: float | None) -> int:
        """The size of Algorithm 3's sample. The advice is a limit on t = T / Q**2 - 1."""
        norm, z = self.stopped(eta / 6, 1 / 3), quantile(1 - eta)
        advice = math.sqrt(2 / norm) if advice is None else advice
        pairs = self.constants.pairs * z / (eps * math.sqrt(norm))
        return math.ceil(max(pairs, self.constants.skew * advice * (z / eps) ** 2, 2))

    def base(self, eta: float, eps: float, advice: float | None = None) -> float:
        """Algorithm 3: Q, without bias."""
        return self._rate(self.base_size(eta, eps, advice), 2)

    def moments(self, eta: float, eps: float) -> float:
        """Algorithm 4: Q, from a run on which the two estimators agree, so never 0."""

        def run() -> float:
            while True:
                unbiased, stopped = self.base(1 / 6, eps), self.stopped(1 / 6, min(eps, 1 / 4))
                if stopped / 2 <= unbiased <= 2 * stopped:
                    return unbiased

        return self.amplified(eta, run)

    def cubes(self, eta: float, eps: float) -> float:
        """Algorithm 5: T, the sum of cubes, to a relative error."""
        norm = self.stopped(eta / 6, 1 / 2)
        return self.cubes_magnitude(eta, eps**2 * norm ** (2 / 3))

    def cubes_magnitude(self, eta: float, resolution: float) -> float:
        """Algorithm 6: T, unless it is below `resolution` cubed."""
        size = self.constants.cubes * quantile(1 - eta) ** 2 / resolution
        return self._rate(max(math.ceil(size), 3), 3)

    def _rate(self, size: int, order: int) -> float:
        return collisions(self.source.fingerprint(size), order) / math.perm(size, order)

    def _draws_until(self, wanted: int) -> int:
        draws = self.source.take(math.isqrt(2 * wanted) + 2)
        while True:
            # A draw collides with each earlier one of its value: its rank among them.
            order = np.argsort(draws, kind="stable")
            ranks = np.empty(len(draws), np.int64)
            ranks[order] = np.arange(len(draws)) - np.searchsorted(draws[order], draws[order])
            used = int(np.searchsorted(np.cumsum(ranks), wanted)) + 1
            if used <= len(draws):
                self.source.put_back(draws[used:])
                return used
            draws = np.concatenate([draws, self.source.take(len(draws) // 2 + 1)])
