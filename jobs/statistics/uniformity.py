"""The uniformity test: one round of a size known in advance, unless many values are missing."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import DEFAULT_RATE, Aggregate, Rate
from .base import Round, Stage, Statistic, option


@dataclass(frozen=True, kw_only=True)
class UniformityTest(Statistic):
    """Whether the rows spread evenly over a number of values."""

    name = "uniformity"
    rated = False

    domain_size: int = option(type=int, metavar="N", help="the possible values")
    epsilon: float = option(
        0.1, type=float, help="the departure from uniform to detect (default: 0.1)"
    )

    def __post_init__(self) -> None:
        estimators.collision.tester.check_tester(self.domain_size, self.epsilon, 0.5)

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Count(self.columns, rate, limit=None)

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        size = self._draws(confidence)[1]
        return Round(Rate.of(size if in_memory else max(2 * size, DEFAULT_RATE.rows)))

    def advance(self, summary: Any, confidence: float, seed: int) -> Any:
        (needed, ample), found = self._draws(confidence), summary.counted_rows
        if found < needed and not summary.exact:
            size = 1.2 * ample * summary.sampled_rows / found if found else math.inf
            return Stage(self, Rate.of(size))
        return estimators.collision.tester.judge(
            summary.counts,
            lambda level: estimators.collision.estimate_collision(summary, confidence=level),
            domain_size=int(self.domain_size),
            epsilon=float(self.epsilon),
            confidence=confidence,
        )

    def finish(self, result: Any, **facts: Any) -> Any:
        seed = facts["seed"]
        distance = replace(result.distance, seed=seed, notes=facts["notes"])
        return replace(result, seed=seed, distance=distance)

    def _draws(self, confidence: float) -> tuple[int, float]:
        """Those needed and, as the size of a sample is random, a little more to ask for."""
        tester = estimators.collision.tester
        needed = tester.draws_to_test(self.domain_size, self.epsilon, confidence)
        return needed, needed + 5 * math.sqrt(needed)
