"""Collision moments of a sample, their bounds, and the sample size that they call for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..intervals import Interval, jump_share, least_size, quantile, score_width


def collisions(counts: Mapping[int, int], order: int) -> int:
    """The ordered tuples of `order` different draws that hold one value."""
    return sum(math.perm(int(times), order) * int(values) for times, values in counts.items())


@dataclass(frozen=True)
class Moments:
    """What `draws` rows, taken without replacement from `population`, say about collisions."""

    draws: float
    population: float
    """Infinite for draws with replacement."""
    rate: float
    """R, the chance that two different rows agree."""
    spread: float
    """The variance of the share of a random row's value: T - Q**2, T being the sum of cubes."""
    top: float
    """The share of the most frequent value."""

    @classmethod
    def of(cls, counts: Mapping[int, int], population: float) -> "Moments":
        draws, pairs, triples = (collisions(counts, order) for order in (1, 2, 3))
        rate = pairs / math.perm(draws, 2) if pairs else 0.0
        spread = 0.0
        if draws > 3:
            # Both terms are unbiased, and whole numbers keep their small difference exact.
            apart = pairs**2 - 2 * pairs - 4 * triples
            spread = (triples * (draws - 3) - apart) / math.perm(draws, 4) + rate / population
        top = max((times for times, values in counts.items() if values), default=0)
        return cls(draws, population, rate, max(spread, 0.0), top / max(draws, 1))

    def norm(self, rate: float, population: float | None = None) -> float:
        """Q for a rate R: a row also collides with itself."""
        return rate + (1 - rate) / (population or self.population)

    @property
    def variance(self) -> float:
        """Of `rate`: Skorski's two terms, each with its finite-population factor."""
        n, unseen = self.draws, self._unseen
        linear = 4 * (n - 2) * self.spread
        return unseen * (linear + 2 * unseen * self.rate * (1 - self.rate)) / (n * (n - 1))

    def bounds(self, confidence: float) -> Interval:
        """Bounds on R, in the shape of Skorski's tail bound, with calibrated constants."""
        n, rate, z = self.draws, self.rate, quantile(confidence)
        if n < 2:
            return 0.0, 1.0
        # A higher truth is hardest to see if its excess sits on the top value, or, where all
        # values are alike, is spread over them. With a top count of 1 this is the n sqrt(eps) tail.
        up = max(6 * (self.top - rate), 4 * rate * (1 - rate)) / n + 2 / n**2
        # A lower truth has rare values that the sample missed.
        down = 2 * rate / n
        share = jump_share(self._unseen)
        below, above = (score_width(self.variance, jump * share, z) for jump in (down, up))
        return max(rate - below, 0.0), min(rate + above, 1.0)

    def draws_for(self, rtol: float, confidence: float) -> float:
        """The size of a fresh sample whose bounds would be within `rtol`, if these moments hold."""
        rate, spread, value = self.rate, self.spread, self.norm(self.rate)
        # The top share: of one heavy value, or at the edge of many similar ones.
        excess = max(spread / rate, 2 * math.sqrt(spread)) if rate else 0.0
        heavy = min(rate + excess, max(self.top, rate))

        def enough(draws: float) -> bool:
            lucky = (1 + (heavy > 0) + 2.5 * math.sqrt(draws * heavy * (1 - heavy))) / draws
            future = replace(self, draws=draws, top=min(heavy + lucky, 1.0))
            low, high = map(self.norm, future.bounds(confidence))
            return value - low <= rtol * low and high - value <= rtol * high

        return least_size(enough, min(self.population, 1e18))

    def optimistic(self) -> "Moments":
        """Less the `spread` that chance alone would show on a uniform column."""
        noise = math.sqrt(6 * self.rate**2 / self.draws**3 + 2 * self.rate**3 / self.draws**2)
        return replace(self, spread=max(self.spread - noise, 0.0))

    @property
    def _unseen(self) -> float:
        return max(1 - self.draws / self.population, 0.0)
