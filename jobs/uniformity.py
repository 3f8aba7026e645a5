"""The uniformity test: one look of a size known in advance, unless many values are missing."""

import math
from dataclasses import replace

from ..connectors.base import Connector
from ..connectors.requests import DEFAULT_RATE
from ..estimators.collision import Uniformity, estimate_collision
from ..estimators.collision.tester import check_tester, draws_to_test, judge
from .arguments import Cols, resolve_columns, resolve_seed
from .collision import Looks


def uniformity(
    connector: Connector,
    cols: Cols,
    *,
    domain_size: int,
    epsilon: float = 0.1,
    confidence: float = 0.95,
    seed: int | None = None,
) -> Uniformity:
    domain_size, epsilon, confidence = check_tester(domain_size, epsilon, confidence)
    needed, seed = draws_to_test(domain_size, epsilon, confidence), resolve_seed(seed)
    # The size of a sample is random, so ask for a little more.
    ample = needed + 5 * math.sqrt(needed)
    with connector.snapshot():
        looks = Looks(connector, resolve_columns(connector, cols), dropna=True, seed=seed)
        sample = looks.of_size(ample if connector.in_memory else max(2 * ample, DEFAULT_RATE.rows))
        while not sample.exact and (found := sample.counted_rows) < needed:
            size = 1.2 * ample * sample.sampled_rows / found if found else math.inf
            sample = looks.of_size(size)
    result = judge(
        sample.counts,
        lambda level: replace(estimate_collision(sample, confidence=level), seed=seed),
        domain_size=domain_size,
        epsilon=epsilon,
        confidence=confidence,
    )
    return replace(result, seed=seed)
