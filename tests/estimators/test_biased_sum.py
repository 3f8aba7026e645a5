"""Eden et al.'s estimator, its automatic order and its planner."""

import itertools
import math

import numpy as np
import pytest

from dfestimate.estimators import biased_sum, biased_sum_from_sampler, plan_biased_sum
from dfestimate.estimators.errors import DataError, OptionError
from dfestimate.estimators.sums import estimate_biased_sum, merge_draw_summaries, summarise_draws
from dfestimate.estimators.sums.biased import Draws

GAMMA, IDS = 0.4, 2000
AMOUNTS = np.sort(np.random.default_rng(0).lognormal(0, 0.7, IDS))
FAVOURED = np.repeat([1 - GAMMA, 1 + GAMMA], IDS // 2) / IDS


def summaries(chances, draws, trials, values=AMOUNTS):
    rng, stated = np.random.default_rng(1), np.full(IDS, 1 / IDS)
    for _ in range(trials):
        main, pilot = (rng.multinomial(n, chances) for n in (draws, draws // 19))
        yield summarise_draws(values, stated, main, pilot, 8)


def sampler_of(chances, values=AMOUNTS):
    rng = np.random.default_rng(2)

    def sampler(n):
        ids = rng.choice(IDS, n, p=chances)
        return ids, values[ids], 1 / IDS

    return sampler


@pytest.mark.parametrize("pilot_draws", [0, 1])
def test_expectation_by_exact_enumeration(pilot_draws):
    values, stated = np.array([3.0, -1.0, 5.0]), np.array([0.2, 0.3, 0.5])
    deviations = np.array([0.4, -0.4, 0.08])
    true, expectation = stated * (1 + deviations), np.zeros(4)
    for draws in itertools.product(range(3), repeat=5 + pilot_draws):
        main, pilot = (np.bincount(np.array(d, int), minlength=3) for d in (draws[:5], draws[5:]))
        found = Draws(summarise_draws(values, stated, main, pilot, 4)).estimates(4)
        expectation += true[list(draws)].prod() * found
    centred = values - stated * pilot_draws * (true @ (values / stated))
    for k in range(1, 5):
        bias = expectation[k - 1] - values.sum()
        assert bias == pytest.approx(-centred @ (-deviations) ** k)
        assert abs(bias) <= GAMMA**k * np.abs(values).sum()


def test_variance_formula_matches_simulation():
    draws = [Draws(summary) for summary in summaries(FAVOURED, 3000, 400)]
    observed = np.var([d.estimates(3) for d in draws], axis=0)
    models = [d.errors(GAMMA, 3, 0.95) for d in draws]
    for k in (1, 2, 3):
        limit = np.mean([model.covariance(k, k, worst=True) for model in models])
        assert 0.8 * observed[k - 1] <= limit <= 3 * observed[k - 1]


@pytest.mark.parametrize("order", [1, 2, 3, 4, None])
@pytest.mark.parametrize("draws", [1200, 20_000])
def test_bounds_hold_against_the_worst_sampler(order, draws):
    ones = (FAVOURED > 1 / IDS) * 1.0
    found = [
        estimate_biased_sum(summary, gamma=GAMMA, order=order, confidence=0.95)
        for summary in summaries(FAVOURED, draws, 60, ones)
    ]
    assert np.mean([e.low <= ones.sum() <= e.high for e in found]) >= 0.95
    assert not any(e.notes for e in found)


@pytest.mark.parametrize("chances", [FAVOURED, np.resize(FAVOURED[[0, -1]], IDS)])
def test_automatic_order_is_near_the_best(chances):
    found = [
        [
            estimate_biased_sum(s, gamma=GAMMA, order=None, confidence=0.95).value,
            *Draws(s).estimates(8),
        ]
        for s in summaries(chances, 10_000, 80)
    ]
    errors = np.sqrt(np.mean((np.array(found) - AMOUNTS.sum()) ** 2, axis=0))
    assert errors[0] <= 1.5 * errors[1:].min()


def test_summaries_of_disjoint_ids_merge():
    rng = np.random.default_rng(3)
    arrays = AMOUNTS, rng.dirichlet(np.full(IDS, 5)), rng.poisson(3, IDS), rng.poisson(0.2, IDS)
    parts = [summarise_draws(*(a[i::3] for a in arrays), 8) for i in range(3)]
    whole, merged = Draws(summarise_draws(*arrays, 8)), Draws(merge_draw_summaries(parts))
    assert merged.estimates(8) == pytest.approx(whole.estimates(8))


def test_collisions_are_between_ids_not_values():
    ids, _, stated = sampler_of(FAVOURED)(20_000)
    found = biased_sum(ids >= IDS // 2, ids=ids, probabilities=stated, gamma=GAMMA, order=4, seed=1)
    assert found.value == pytest.approx(IDS / 2, rel=0.03)


def test_tiny_probabilities_do_not_overflow():
    found = biased_sum(np.ones(500), ids=range(500), probabilities=1e-100, gamma=0.1)
    assert (found.order, found.value) == (1, pytest.approx(1e100))
    assert math.isfinite(found.high)


def test_a_high_order_stays_accurate():
    rng = np.random.default_rng(4)
    ids = rng.choice(2, 100_000, p=[0.9, 0.1])
    found = biased_sum(1 + 9 * ids, ids=ids, probabilities=0.5, gamma=0.8, order=25, seed=1)
    assert found.low <= 11 <= found.high < 11.3


def test_equal_values_need_no_correction():
    ids = np.arange(20_000) % 50
    found = biased_sum([2**62] * 20_000, ids=ids, probabilities=0.02, gamma=0.9, order=12, seed=1)
    assert found.low <= 50 * 2**62 <= found.high < 51 * 2**62


def test_draws_without_replacement_are_noticed():
    ids = np.arange(1000)
    found = biased_sum(AMOUNTS[2 * ids], ids=ids, probabilities=1 / IDS, gamma=GAMMA)
    assert found.order == 1
    assert "far less often" in found.notes[0]


def test_a_gamma_that_is_too_small_is_noticed():
    ids, values, stated = sampler_of(FAVOURED)(20_000)
    assert "far more often" in biased_sum(values, ids=ids, probabilities=stated, gamma=0.1).notes[0]


def test_reported_seed_replays():
    ids, values, stated = sampler_of(FAVOURED)(3000)
    options = {"ids": ids, "probabilities": stated, "gamma": GAMMA, "order": 2}
    first = biased_sum(values, **options)
    assert biased_sum(values, **options, seed=first.seed) == first


@pytest.mark.parametrize(
    ("changes", "error", "named"),
    [
        ({"gamma": 1}, OptionError, r"gamma must be a number in \[0, 1\)"),
        ({"gamma": -0.1}, OptionError, "gamma"),
        ({"order": 0}, OptionError, "order"),
        ({"order": 31}, OptionError, "order must be at most"),
        ({"order": 3}, DataError, "too few for order 3"),
        ({"probabilities": 1.5}, DataError, r"1.5, outside \(0, 1\]"),
        ({"probabilities": [0.1, math.nan, 0.1]}, DataError, "outside"),
        ({"probabilities": 0.9}, DataError, "add up to"),
        ({"probabilities": [0.1, 0.1, 0.2]}, DataError, "'a' has two probabilities"),
        ({"values": [1, 2, 3]}, DataError, "'a' has two values"),
        ({"values": [1, math.inf, 1]}, DataError, "infinite"),
        ({"values": [1e300, 1, 1e300]}, DataError, "too large"),
        ({"ids": ["a", None, "a"]}, DataError, "id is missing"),
        ({"ids": ["a"]}, DataError, "1 ids for 3 values"),
        ({"ids": [], "values": []}, DataError, "no draws"),
    ],
)
def test_refusals(changes, error, named):
    good = {"values": [1, 2, 1], "ids": "aba", "probabilities": 0.01, "gamma": 0.1, "seed": 0}
    with pytest.raises(error, match=named):
        biased_sum(**good | changes)


def test_planner_trades_order_against_draws():
    loose, tight = (plan_biased_sum(gamma=0.4, rtol=r, population=10**6) for r in (0.3, 0.02))
    assert loose.order < tight.order
    assert loose.draws < tight.draws
    assert tight.bias + tight.noise == pytest.approx(0.02, rel=0.01)
    assert plan_biased_sum(gamma=0, rtol=0.02, population=10**6).order == 1
    with pytest.raises(OptionError, match="bias of order 2 alone"):
        plan_biased_sum(gamma=0.4, rtol=0.02, population=10**6, order=2)
    with pytest.raises(OptionError, match="would take over"):
        plan_biased_sum(gamma=0.3, rtol=1e-12, population=1e30)


@pytest.mark.parametrize("order", [2, 3])
def test_order_k_takes_the_population_to_the_power_one_minus_one_over_k(order):
    few, many = (
        plan_biased_sum(gamma=0.1, rtol=0.05, population=n, order=order) for n in (1e8, 1e14)
    )
    assert math.log(many.draws / few.draws, 1e6) == pytest.approx(1 - 1 / order, abs=0.01)


def test_sampler_is_drawn_until_rtol_is_met():
    found = biased_sum_from_sampler(sampler_of(FAVOURED), gamma=GAMMA, rtol=0.03, seed=1)
    assert found.value / 1.03 <= found.low <= AMOUNTS.sum() <= found.high <= found.value / 0.97
    assert found.sampled_rows < 30 * IDS


@pytest.mark.parametrize(
    "values", [AMOUNTS, np.zeros(IDS), AMOUNTS - AMOUNTS @ FAVOURED], ids=["plain", "0", "cancels"]
)
def test_sampler_stops_at_max_draws_and_says_so(values):
    found = biased_sum_from_sampler(sampler_of(FAVOURED, values), gamma=GAMMA, max_draws=2500)
    assert found.sampled_rows == 2500
    assert "did not reach rtol" in found.notes[-1]


def test_bad_samplers():
    with pytest.raises(DataError, match="three things"):
        biased_sum_from_sampler(range, gamma=0.1)
    with pytest.raises(DataError, match="returned 1 draws"):
        biased_sum_from_sampler(lambda n: ([1], [1], 0.5), gamma=0.1)
