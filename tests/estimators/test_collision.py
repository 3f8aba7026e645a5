"""The collision norm of one sample: its formulas, its bounds and what follows from it."""

import itertools
import json
import math
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binomtest

from dfestimate.estimators import collision_norm
from dfestimate.estimators.collision import estimate_collision
from dfestimate.estimators.collision.moments import Moments
from dfestimate.estimators.errors import DataError, OptionError
from dfestimate.estimators.samples import Sample

COLUMNS = {
    "uniform": np.full(2000, 100),
    "two values": np.array([100_000, 100_000]),
    "zipf": np.ceil(20_000 / np.arange(1, 3000)).astype(int),
    "one heavy value": np.append(2000, np.full(5000, 20)),
    "one faint value": np.append(400, np.full(5000, 20)),
    "nearly constant": np.append(200_000, np.ones(300, int)),
}


def fingerprint(values):
    return Counter(Counter(values).values())


def test_unbiased_over_every_sample_without_replacement():
    table = "aaabbcd"
    found = [Moments.of(fingerprint(s), 7) for s in itertools.combinations(table, 4)]
    assert np.mean([m.norm(m.rate) for m in found]) == pytest.approx(15 / 49)


def test_mean_and_variance_over_every_sequence_of_draws():
    shares, n = np.array([0.5, 0.3, 0.2]), 5
    q, t = np.sum(shares**2), np.sum(shares**3)
    sequences = list(itertools.product(range(3), repeat=n))
    chances = [shares[list(s)].prod() for s in sequences]
    values = np.array([collision_norm(fingerprint(s)).value for s in sequences])
    assert values @ chances == pytest.approx(q)
    assert (values - q) ** 2 @ chances == pytest.approx(
        Moments(n, math.inf, q, t - q * q, 0).variance
    )


@pytest.mark.parametrize("rate", [0.002, 0.03, 0.6])
@pytest.mark.parametrize("name", COLUMNS)
def test_bounds_hold(name, rate):
    counts, rng = COLUMNS[name], np.random.default_rng(1)
    truth, held = np.sum((counts / counts.sum()) ** 2), 0
    for _ in range(200):
        seen = np.unique(rng.binomial(counts, rate), return_counts=True)
        found = collision_norm({j: n for j, n in zip(*seen, strict=True) if j}, rows=counts.sum())
        assert found.low <= found.likely[0] <= found.value <= found.likely[1] <= found.high
        held += found.low <= truth <= found.high
    assert not found.guaranteed
    assert binomtest(int(held), 200, 0.95, "less").pvalue > 0.001


def test_bounds_hold_when_nearly_every_row_is_drawn():
    counts, rng = np.array([9750, 250]), np.random.default_rng(2)
    samples = counts - rng.multivariate_hypergeometric(counts, 4, 1000)
    found = [collision_norm(Counter(seen.tolist()), rows=10_000) for seen in samples]
    held = sum(bool(each.low <= 0.975**2 + 0.025**2 <= each.high) for each in found)
    assert binomtest(held, 1000, 0.95, "less").pvalue > 0.001


def test_a_sample_of_a_key_gives_one_over_the_rows():
    found = collision_norm({1: 30_000}, rows=10**6)
    assert found.value == found.low == pytest.approx(1e-6)
    assert 1e-6 < found.high < 1.05e-6
    assert found.self_join_size.value == pytest.approx(10**6)


def test_exact_count_and_derived_quantities():
    found = collision_norm({1: 2, 2: 1}, rows=4)
    assert (found.value, found.low, found.high, found.exact) == (0.375, 0.375, 0.375, True)
    assert found.l2_norm.value == pytest.approx(math.sqrt(0.375))
    assert found.effective_values.value == pytest.approx(8 / 3)
    assert found.renyi2_entropy.value == pytest.approx(math.log2(8 / 3))
    assert found.self_join_size.value == 6


def test_exact_self_join_size_passes_the_range_of_floats_and_int64():
    rows = 2**40 + 1
    assert collision_norm({rows: 1}, rows=rows).self_join_size.value == rows**2


def test_derived_bounds_follow_the_norm():
    found = collision_norm({1: 500, 2: 200, 3: 40}, rows=10**6)
    assert found.effective_values.low == pytest.approx(1 / found.high)
    assert found.renyi2_entropy.high == pytest.approx(-math.log2(found.low))
    assert found.self_join_size.high == pytest.approx(found.high * 10**12)
    assert pickle.loads(pickle.dumps(found)) == found
    assert json.loads(json.dumps(found.to_dict()))["l2_norm"]["low"] == found.l2_norm.low
    assert "effective values" in str(found)


def test_draws_without_a_collision_claim_no_limit_on_the_values():
    found = collision_norm({1: 100})
    assert (found.value, found.effective_values.high) == (0, math.inf)
    assert found.effective_values.low > 100
    with pytest.raises(DataError, match="rows="):
        _ = found.self_join_size


def test_sample_of_only_missing_rows_claims_nothing():
    sample = Sample(counts={}, rows=10**6, sampled_rows=100, missing=100)
    found = estimate_collision(sample, confidence=0.95)
    assert (found.low, found.high) == (0, 1)
    assert found.effective_values.low <= 1
    assert found.effective_values.high > 30_000


@pytest.mark.parametrize(
    ("counts", "options", "named"),
    [
        ([1, 2], {}, "fingerprint"),
        ({0: 5}, {}, "key"),
        ({1: -1}, {}, "fingerprint"),
        ({1: 1}, {}, "two draws"),
        ({2: 5}, {"rows": 9}, "rows"),
        ({2: 5}, {"confidence": 95}, "confidence"),
    ],
)
def test_bad_arguments(counts, options, named):
    with pytest.raises(OptionError, match=named):
        collision_norm(counts, **options)
