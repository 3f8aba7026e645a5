"""Adar's algorithm, stage by stage and as a whole."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binomtest, chisquare

from dfestimate.estimators import adar_collision_norm
from dfestimate.estimators.collision import adar
from dfestimate.estimators.collision.adar_stages import Stages
from dfestimate.estimators.collision.source import Source
from dfestimate.estimators.errors import DataError, OptionError
from dfestimate.estimators.samples import Sample

WEIGHTS = {
    "small, uniform": np.ones(500),
    "small, skewed": np.arange(1.0, 201) ** -0.6,
    "medium": np.arange(1.0, 51) ** -0.9,
    "large, friendly": np.append(np.full(4, 500.0), np.ones(40)),
    "large, skewed": np.append(500.0, np.ones(1000)),
}


def stages_of(weights, seed=0):
    edges, rng = np.cumsum(weights) / np.sum(weights), np.random.default_rng(seed)
    return Stages(Source(lambda n: edges.searchsorted(rng.random(n)), np.inf), adar.CALIBRATED)


def moments(weights):
    shares = np.array(weights) / np.sum(weights)
    return np.sum(shares**2), np.sum(shares**3)


@pytest.mark.parametrize("name", WEIGHTS)
def test_within_rtol_and_unbiased(name):
    source, (q, _) = stages_of(WEIGHTS[name]).source, moments(WEIGHTS[name])
    sizes = [adar.adar_size(source, 0.05, 0.95) for _ in range(40)]
    errors = np.array([adar.adar_estimate(source, n, 0.95).value / q - 1 for n in sizes])
    assert binomtest(int(np.sum(abs(errors) <= 0.05)), 40, 0.95, "less").pvalue > 0.01
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(40)


@pytest.mark.parametrize(
    ("advise", "name"),
    [
        (adar.advice_for_small, "small, uniform"),
        (adar.advice_for_small, "small, skewed"),
        (adar.advice_for_medium, "medium"),
        (adar.advice_for_large, "large, friendly"),
        (adar.advice_for_large, "large, skewed"),
    ],
)
def test_advice_is_above_t_but_not_far(advise, name):
    stages, (q, cubes) = stages_of(WEIGHTS[name]), moments(WEIGHTS[name])
    t, advice = cubes / q**2 - 1, np.array([advise(stages, 0.0125, 0.05) for _ in range(20)])
    assert np.mean(advice >= t) >= 0.85
    assert np.median(advice) <= 2 * (t + 1)


def test_friendly_advice_sees_that_a_uniform_column_needs_little():
    advice = [adar.advice_for_large(stages_of(np.ones(4), seed), 0.0125, 0.05) for seed in range(9)]
    assert np.median(advice) < 0.25


def test_good_partition_keeps_the_heavy_values():
    heavy = adar.good_partition(stages_of(WEIGHTS["large, friendly"]), 0.01, 0.05)
    assert heavy.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [13, 7, 13, 7], [4, 1, 1, 1, 1, 1, 1]])
def test_sums_of_squares_and_cubes_are_upper_limits(weights):
    stages, excess = stages_of(weights), len(weights) * np.array(weights) / sum(weights) - 1
    squares = adar.sum_of_squares(stages, len(weights), 0.01, 0.05)
    assert np.mean(excess**2) <= squares <= 5 * np.mean(excess**2) + 0.15
    cubes = np.mean(np.where(excess >= 1, excess**3, 0))
    assert cubes <= adar.sum_of_cubes(stages, len(weights), 0.01) <= 16 * cubes + 0.1


def test_small_norms_are_told_from_large():
    assert adar.is_small(stages_of(np.ones(400)), 0.01, 0.05)
    assert not adar.is_small(stages_of(np.ones(100)), 0.01, 0.05)


def test_stopping_counts_collisions_and_keeps_the_unused_draws():
    # Draw 4 brings the second and third collision.
    script = itertools.chain([7, 8, 7, 7], itertools.count(9))
    source = Source(lambda n: np.fromiter(script, np.int64, n), np.inf)
    assert Stages(source, adar.CALIBRATED).stopped(0.5, 0.55) == 3 / 6
    assert source.take(3).tolist() == [9, 10, 11]


def test_reference_estimators():
    stages, (q, cubes) = stages_of(WEIGHTS["medium"]), moments(WEIGHTS["medium"])
    assert stages.stopped(0.01, 0.1) == pytest.approx(q, rel=0.25)
    assert stages.moments(0.01, 0.1) == pytest.approx(q, rel=0.1)
    assert stages.cubes(0.01, 0.1) == pytest.approx(cubes, rel=0.15)


def test_pool_gives_draws_with_replacement():
    # Three sampled rows of a key of four: without replacement they would never collide.
    sample, rng = Sample(counts={1: 3}, rows=4, sampled_rows=3), np.random.default_rng(2)
    seen = Counter(len(set(Source.of_sample(sample, rng).take(3))) for _ in range(1600))
    assert chisquare([seen[1], seen[2], seen[3]], [100, 900, 600]).pvalue > 0.001


def test_any_hashable_values_and_an_honest_count_of_draws():
    rng, asked = np.random.default_rng(3), []
    values = ["a", ("b", 1), 3]

    def draw(n):
        asked.append(n)
        return [values[i] if i < 3 else float("nan") for i in rng.integers(4, size=n)]

    found = adar_collision_norm(draw, rtol=0.1)
    assert found.low <= 0.25 <= found.high
    assert (found.method, found.sampled_rows) == ("adar", sum(asked))


def test_source_that_never_repeats_is_refused_at_max_draws():
    fresh = itertools.count()
    with pytest.raises(DataError, match="max_draws"):
        adar_collision_norm(lambda n: itertools.islice(fresh, n), max_draws=5000)
    assert next(fresh) <= 5000


@pytest.mark.parametrize(
    ("draw", "options", "error", "named"),
    [
        (lambda n: [1], {}, DataError, "returned 1 values"),
        (lambda n: [[1]] * n, {}, DataError, "hashable"),
        ([1, 2], {}, OptionError, "function"),
        (range, {"rtol": 0}, OptionError, "rtol"),
    ],
)
def test_bad_arguments(draw, options, error, named):
    with pytest.raises(error, match=named):
        adar_collision_norm(draw, **options)
