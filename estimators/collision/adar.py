"""The top-level algorithm of Adar, "Instance-optimal estimation of L2-norm".

A pilot finds an advice r >= t = T / Q**2 - 1. A fresh sample of about
1 / (eps sqrt(Q)) + r / eps**2 draws then gives Q without bias.
"""

import math
from dataclasses import replace

import numpy as np

from ..samples import Ints, Sample
from .adar_stages import Constants, Stages
from .planner import Size
from .result import CollisionEstimate
from .rows import counted_rows, estimate_from_draws
from .source import OutOfDraws, Source

CALIBRATED = Constants()


class _TooManyRejections(Exception):
    """The partition holds far less of the mass than a good one would."""


def adar_size(
    source: Source, rtol: float, confidence: float, constants: Constants = CALIBRATED
) -> int:
    """Algorithm 8 up to its last sample, whose size this returns."""
    stages, eta = Stages(source, constants), (1 - confidence) / 4
    return stages.base_size(eta, rtol, find_advice(stages, eta, rtol))


def adar_estimate(source: Source, size: int, confidence: float) -> CollisionEstimate:
    estimate = estimate_from_draws(source.fingerprint(size), confidence=confidence)
    return replace(estimate, method="adar")


def adar_on_pool(
    pool: Sample, rtol: float, confidence: float, seed: int
) -> CollisionEstimate | Size:
    """The estimate from a sample of a table's rows, or the rows to draw if it runs out."""
    source = Source.of_sample(pool, np.random.default_rng(seed))
    rows_per_draw, final = max(pool.sampled_rows, 100) / max(source.limit, 1), 0
    try:
        final = adar_size(source, min(rtol, 0.5), confidence)
        estimate = adar_estimate(source, final, confidence)
    except OutOfDraws as short:
        # Pools name their values differently, so an unfinished pilot must start again.
        draws = max(final, 100) if final else max(2 * short.needed, 4 * source.limit)
        return Size(draws * rows_per_draw, pilot=not final)
    counted = counted_rows(pool, confidence)
    return replace(estimate, rows=pool.rows, null_share=pool.null_share, counted_rows=counted)


def find_advice(stages: Stages, eta: float, eps: float) -> float:
    length = math.sqrt(stages.stopped(min(eps**2, eta), 1 / 4))
    if length <= 4 * eps:
        return advice_for_small(stages, eta, eps)
    if is_small(stages, eta, eps):
        return 0.0
    if length <= 2 * eps ** (2 / 3):
        return advice_for_medium(stages, eta, eps)
    return advice_for_large(stages, eta, eps)


def is_small(stages: Stages, eta: float, eps: float) -> bool:
    """Algorithm 7: True if sqrt(Q) <= eps, False if sqrt(Q) >= 2 eps."""
    threshold = (1.5 * min(eps, 1 / 4)) ** 2
    if stages.stopped(eta / 2, 1 / 4) <= threshold:
        return True
    norm = stages.moments(1 / 2, 1 / 2)
    # The majority of the paper's votes is the median's. Its cap on a vote's cost is the source's.
    return stages.stopped(eta * norm / 2, 1 / 4) < threshold


def advice_for_small(stages: Stages, eta: float, eps: float) -> float:
    """Algorithm 9."""
    norm = stages.moments(eta / 2, 1 / 2)
    floor = stages.constants.slack * eps * math.pow(norm, 1.5)
    cubes = stages.cubes_magnitude(eta / 2, floor ** (1 / 3))
    return stages.constants.safety * (cubes + floor) / norm**2


def advice_for_medium(stages: Stages, eta: float, eps: float) -> float:
    """Algorithm 11."""
    norm = stages.moments(1 / 3, 1 / 2)
    return t_directly(stages, eta, min(1.0, eps / math.sqrt(norm)))


def t_directly(stages: Stages, eta: float, delta: float) -> float:
    """Algorithm 10: a limit on t, from its definition."""
    eta = min(eta, delta) / 4
    fine = max(stages.cubes(eta, delta) / stages.moments(eta, delta) ** 2 - 1, 0.0)
    rough_cubes = stages.amplified(eta, lambda: stages.cubes(1 / 3, 1 / 2))
    rough = 4.5 * rough_cubes / stages.moments(eta, 1 / 2) ** 2
    return min(stages.constants.safety * (fine + delta), rough)


def advice_for_large(stages: Stages, eta: float, eps: float) -> float:
    """Algorithm 15: where t is small, split the values into a friendly part and a light rest."""
    constants, eta = stages.constants, eta / 10
    if t_directly(stages, min(eta, eps), constants.resolution) >= 2 * constants.resolution:
        return t_directly(stages, eta, constants.resolution)
    heavy = good_partition(stages, eta, eps)

    def share_outside(size: int) -> float:
        return 1 - float(np.isin(stages.source.take(size), heavy).mean())

    outside = stages.indicator(eta, eps, share_outside)
    try:
        inside = t_friendly(
            Stages(_restricted(stages.source, heavy, eta), constants), len(heavy), eta, eps
        )
    except _TooManyRejections:
        return 0.0
    return inside + constants.outside * (outside + eps)


def good_partition(stages: Stages, eta: float, eps: float) -> Ints:
    """The values whose share is above 3/5 of Q."""
    norm = stages.stopped(min(eta, eps), 1 / 8)
    size = math.ceil(stages.constants.learning * math.log(10 / (eta * eps * norm)) / norm)
    values, counts = np.unique(stages.source.take(size), return_counts=True)
    return values[counts > min(0.6 * norm * size, counts.max() - 1)]


def t_friendly(stages: Stages, domain: int, eta: float, eps: float) -> float:
    """Algorithm 14: a limit on t where each of `domain` values has at least half its even share."""
    norm = stages.stopped(eta / 3, 1 / 4)
    moments = sum_of_squares(stages, domain, eta / 3, eps)
    moments += sum_of_cubes(stages, domain, min(eta / 3, eps))
    return min(stages.constants.safety * moments / (domain * norm) ** 2, math.sqrt(domain))


def sum_of_squares(stages: Stages, domain: int, eta: float, eps: float) -> float:
    """Algorithm 12: a limit on domain * Q - 1, by halving the resolution until it shows."""
    halvings = math.ceil(math.log2(1 / eps))
    norm = stages.stopped(eta / 3**halvings, 1 / 8)
    if domain * norm >= 1.25:
        return max(3 * (domain * stages.stopped(min(eta / 2, eps), 1 / 8) - 1), 0.0)
    resolution = 1.0
    for halving in range(1, halvings + 1):
        if domain * norm >= 1 + resolution / 2:
            break
        advice = resolution * math.sqrt(domain)
        resolution /= 2
        norm = stages.base(eta / 3 ** (halvings - halving), resolution, advice)
    return 2 * resolution


def sum_of_cubes(stages: Stages, domain: int, eta: float) -> float:
    """Algorithm 13: a limit on the mean cubed excess of values with twice their even share."""
    size = math.ceil(stages.constants.learning * domain * math.log(domain**4 / eta))
    excess = domain * np.unique(stages.source.take(size), return_counts=True)[1] / size - 1
    return 8 * float(np.sum(excess[excess >= 0.5] ** 3)) / domain


def _restricted(source: Source, values: Ints, eta: float) -> Source:
    """Lemma 5.2: draws of `values` alone, by rejection."""
    tried = 0

    def fetch(size: int) -> Ints:
        nonlocal tried
        kept = np.empty(0, np.int64)
        while short := size - len(kept):
            tried += short
            if tried > 4 * (restricted.drawn + size + 12 * math.log(1 / eta)):
                raise _TooManyRejections
            draws = source.take(short)
            kept = np.concatenate([kept, draws[np.isin(draws, values)]])
        return kept

    restricted = Source(fetch, math.inf)
    return restricted
