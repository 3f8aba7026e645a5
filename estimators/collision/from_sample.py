"""The collision estimators for those who hold a sample, or a way to draw one."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace

from ..errors import DataError, OptionError
from ..options import check_confidence, check_fingerprint, check_integer, check_number
from ..samples import Sample
from .adar import adar_estimate, adar_size
from .moments import collisions
from .result import CollisionEstimate
from .rows import estimate_collision, estimate_from_draws
from .source import OutOfDraws, Source
from .tester import Uniformity, check_tester, draws_to_test, judge


def collision_norm(
    fingerprint: Mapping[int, int], *, rows: int | None = None, confidence: float = 0.95
) -> CollisionEstimate:
    """Estimate the sum of the values' squared shares from a sample.

    The bounds follow Skorski, "Concentration Bounds for the Collision Estimator".

    Args:
        fingerprint: Maps j to the number of values seen j times.
        rows: The size of the table that the sample was drawn from without replacement.
            Leave it out for draws with replacement.

    >>> collision_norm({1: 2, 2: 1}, rows=4).value
    0.375
    """
    confidence, counts = check_confidence(confidence), check_fingerprint(fingerprint)
    draws = collisions(counts, 1)
    if rows is None:
        if draws < 2:
            raise OptionError(f"a collision takes two draws, and the fingerprint holds {draws}")
        return estimate_from_draws(counts, confidence=confidence)
    rows = check_integer("rows", rows, draws)
    sample = Sample(counts=counts, rows=rows, sampled_rows=draws, dropna=False)
    return replace(estimate_collision(sample, confidence=confidence), null_share=None)


def uniformity(
    fingerprint: Mapping[int, int],
    *,
    domain_size: int,
    epsilon: float = 0.1,
    rows: int | None = None,
    confidence: float = 0.95,
) -> Uniformity:
    """Test whether a sample's values are spread evenly over `domain_size` values.

    `fingerprint` and `rows` are as for `collision_norm`. A sample too small to tell is a
    DataError that gives the size needed.

    >>> uniformity({1000: 6}, domain_size=6).uniform
    True
    """
    domain_size, epsilon, confidence = check_tester(domain_size, epsilon, confidence)
    counts = check_fingerprint(fingerprint)
    result = judge(
        counts,
        lambda level: collision_norm(counts, rows=rows, confidence=level),
        domain_size=domain_size,
        epsilon=epsilon,
        confidence=confidence,
    )
    needed, distance = draws_to_test(domain_size, epsilon, confidence), result.distance
    clear = distance.high < 2 * epsilon if result.uniform else distance.low > epsilon / 2
    if not clear and result.sampled_rows < needed:
        raise DataError(
            f"{result.sampled_rows:,} draws are too few to tell; draw {needed:,}, or raise epsilon"
        )
    return result


def adar_collision_norm(
    draw: Callable[[int], Iterable[Hashable]],
    *,
    rtol: float = 0.05,
    confidence: float = 0.95,
    max_draws: int = 10_000_000,
) -> CollisionEstimate:
    """Estimate the collision norm of a source, without bias, drawing as much as `rtol` needs.

    This is the top-level algorithm of Adar, "Instance-optimal estimation of L2-norm".

    Args:
        draw: ``draw(n)`` returns n new independent values.
        max_draws: A source that needs more is a DataError.

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> round(adar_collision_norm(lambda n: rng.integers(10, size=n)).value, 2)
    0.1
    """
    rtol, confidence = check_number("rtol", rtol, 0, 1), check_confidence(confidence)
    if not callable(draw):
        raise OptionError(f"draw must be a function from n to n values, not {type(draw).__name__}")
    source = Source.of_function(draw, check_integer("max_draws", max_draws, 2))
    try:
        estimate = adar_estimate(source, adar_size(source, rtol, confidence), confidence)
    except OutOfDraws as short:
        raise DataError(
            f"this source needs at least {short.needed:,} draws; raise max_draws or rtol"
        ) from None
    return replace(estimate, rows=source.drawn, sampled_rows=source.drawn)
