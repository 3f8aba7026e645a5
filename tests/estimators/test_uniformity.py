"""Skorski's tester."""

import json
import math

import numpy as np
import pytest

from dfestimate.estimators import uniformity
from dfestimate.estimators.collision.tester import draws_to_test
from dfestimate.estimators.errors import DataError, OptionError


def shares_at(distance, domain, raised):
    change = math.sqrt(distance * (domain - raised) / raised)
    changes = np.repeat([change, -change * raised / (domain - raised)], [raised, domain - raised])
    return (1 + changes) / domain


@pytest.mark.parametrize(("domain", "raised"), [(2, 1), (30, 1), (1000, 1), (1000, 500)])
@pytest.mark.parametrize(("distance", "expected"), [(0.05, True), (0.2, False)])
def test_error_rates_at_the_edges(domain, raised, distance, expected):
    rng, draws = np.random.default_rng(1), draws_to_test(domain, 0.1, 0.95)
    wrong = 0
    for counts in rng.multinomial(draws, shares_at(distance, domain, raised), 300):
        seen = dict(zip(*np.unique(counts[counts > 0], return_counts=True), strict=True))
        wrong += uniformity(seen, domain_size=domain).uniform != expected
    assert wrong <= 0.05 * 300


def test_draws_grow_as_the_root_of_the_domain():
    ratio = draws_to_test(10**10, 0.1, 0.95) / draws_to_test(10**6, 0.1, 0.95)
    assert ratio == pytest.approx(100, rel=0.02)


def test_exact_distance_with_an_inclusive_limit():
    found = uniformity({3: 1, 1: 1}, domain_size=2, epsilon=0.25, rows=4)
    assert (bool(found), found.exact, found.distance.value) == (True, True, 0.25)
    assert json.loads(json.dumps(found.to_dict()))["distance"]["high"] == 0.25
    assert str(found) == "uniform over 2 values (distance 0.25, epsilon 0.25; exact, 4 rows)"
    assert not uniformity({3: 1, 1: 1}, domain_size=2, epsilon=0.24, rows=4)


def test_values_that_never_occur_count_against_uniformity():
    assert uniformity({100: 5}, domain_size=10, rows=500).distance.value == pytest.approx(1)


def test_more_values_than_the_domain():
    with pytest.raises(DataError, match="at least 7 different values, more than domain_size=6"):
        uniformity({1000: 7}, domain_size=6)


def test_too_few_collisions_also_prove_more_values():
    with pytest.raises(DataError, match="more than domain_size=1,000,000"):
        uniformity({1: 150_000, 2: 1000}, domain_size=10**6)


def test_small_sample_gives_a_verdict_only_if_it_is_clear():
    assert not uniformity({50: 1}, domain_size=1000)
    with pytest.raises(DataError, match="too few to tell"):
        uniformity({1: 50}, domain_size=1000)


@pytest.mark.parametrize(
    "bad", [{"domain_size": 0}, {"domain_size": 2.5}, {"domain_size": 10**400}, {"epsilon": 0}]
)
def test_bad_options(bad):
    with pytest.raises(OptionError, match=next(iter(bad))):
        uniformity({5: 2}, **{"domain_size": 2} | bad)
