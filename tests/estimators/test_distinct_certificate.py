"""The pieces that the guarantee of the distinct count's bounds rests on."""

import numpy as np
import pytest
from scipy import optimize, stats

from dfestimate.estimators.cardinality.bounds import (
    REPEATS_SHARE,
    SEEN_SHARE,
    SPLIT,
    _excess,
    before_thinning,
    count_bounds,
)
from dfestimate.estimators.cardinality.fingerprint import Fingerprint
from dfestimate.estimators.cardinality.model import BlockDraw, RowDraw
from dfestimate.estimators.cardinality.simplex import shadow_prices


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (RowDraw(0.07), lambda j, a: stats.binom.pmf(j, a, 0.07)),
        (RowDraw(1.5, replacement=True), lambda j, a: stats.poisson.pmf(j, 1.5 * a)),
        (BlockDraw(20, 200), lambda j, a: stats.hypergeom.pmf(j, 200, a, 20)),
    ],
)
def test_chances_follow_their_laws(draw, law):
    sizes = np.array([1.0, 2, 7, 50, 190, 200])
    assert draw.chances(sizes, 12) == pytest.approx(law(np.arange(13)[:, None], sizes))


def test_simplex_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(20):
        rows, costs = rng.random((6, 40)), rng.random(40)
        middle = rows @ rng.random(40)
        matrix, limits = np.vstack([rows, -rows]), np.r_[1.1 * middle, -0.9 * middle]
        for goal, prices in zip((costs, -costs), shadow_prices(costs, matrix, limits), strict=True):
            assert -prices @ limits == pytest.approx(optimize.linprog(goal, matrix, limits).fun)
            assert (goal + prices @ matrix >= -1e-8).all()


def test_simplex_reports_limits_that_conflict():
    assert shadow_prices(np.ones(1), np.array([[1.0], [-1.0]]), np.array([1.0, -2.0])) is None


@pytest.mark.parametrize("draw", [RowDraw(0.001), RowDraw(0.3), RowDraw(0.05, replacement=True)])
@pytest.mark.parametrize("sign", [1, -1])
def test_excess_covers_every_size(draw, sign):
    rng = np.random.default_rng(0)
    chances = draw.chances(np.arange(1, 100 / draw.rate), 8)
    for _ in range(10):
        weights = rng.normal(size=8) * 10 ** rng.uniform(-1, 2, 8)
        worst = max(((weights @ chances[1:] - sign * chances[0]) / (1 - chances[0])).max(), 0)
        assert worst * (1 - 1e-9) <= _excess(weights, sign, draw) <= 1.4 * worst + 1e-9


@pytest.mark.parametrize("size", [1, 23, 101, 333, 1009])
def test_sizes_between_grid_points_are_covered(size):
    # With so many values the bands are narrow, and only the grid's gaps could break the bounds.
    draw, values = RowDraw(0.01), 10**12
    expected = values * draw.chances(np.array([float(size)]), 60)[1:, 0]
    low, high = count_bounds(Fingerprint(dict(enumerate(expected.round(), 1))), draw, 0.05)
    assert low <= values <= high


@pytest.mark.parametrize(
    "draw", [RowDraw(1e-6), RowDraw(0.999), RowDraw(9, replacement=True), BlockDraw(20, 200)]
)
def test_shares_of_the_risk_add_up(draw):
    shares = np.hstack([*SPLIT.shares(draw), REPEATS_SHARE, SEEN_SHARE])
    assert shares.min() > 0
    assert shares.sum() == pytest.approx(1)


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.6])
@pytest.mark.parametrize("risk", [0.05, 0.5])
def test_high_spends_its_risk_on_hidden_singletons_and_no_more(rate, risk):
    # Beside one heavy value, f_1 is binomial, so the chance of failure is known exactly.
    drawn = np.arange(40)
    highs = [count_bounds(Fingerprint({1: k, 10**4: 1}), RowDraw(rate), risk)[1] for k in drawn]
    singles = np.arange(1, highs[-1])[:, None]
    failures = (stats.binom.pmf(drawn, singles, rate) * (highs < 1 + singles)).sum(axis=1)
    assert failures.max() <= risk
    assert rate > 0.01 or failures.max() >= risk / 3


def test_thinning_bounds_are_binomial_quantiles():
    low, high = before_thinning(500, 500, 0.1, 0.05)
    assert stats.binom.sf(499, low - 1, 0.1) <= 0.025 < stats.binom.sf(499, low, 0.1)
    assert stats.binom.cdf(500, high + 1, 0.1) <= 0.025 < stats.binom.cdf(500, high, 0.1)
