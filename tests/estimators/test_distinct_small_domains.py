"""The distinct count of codes, flags and categories."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from dfestimate.estimators.cardinality import distinct
from dfestimate.estimators.cardinality.closed import closed_fit
from dfestimate.estimators.cardinality.forecast import Forecast
from dfestimate.estimators.cardinality.model import BlockDraw, RowDraw

pytestmark = pytest.mark.filterwarnings("error")

PACKAGED = Path(__file__).parents[2] / "benchmarks" / "data" / "packaged_profiles.json"


@pytest.fixture(scope="module")
def columns():
    """Each column's name, and the rows of each of its values."""
    return {
        f"{table['table']}.{name}": np.repeat(*np.transpose(profile))
        for table in json.loads(PACKAGED.read_text())
        for name, profile in table["profiles"].items()
    }


def estimates(sizes, rate, draws, rng):
    for _ in range(draws):
        times = rng.binomial(sizes, rate)
        yield distinct(Counter(times[times > 0].tolist()), rows=sizes.sum())


@pytest.mark.parametrize("rate", [0.01, 0.08])
def test_likely_allows_for_an_hour_with_one_flight(columns, rate):
    sizes = columns["flights.hour"]
    assert (len(sizes), sizes.min()) == (20, 1)
    found = list(estimates(sizes, rate, 40, np.random.default_rng(0)))
    assert np.mean([e.likely[0] <= 20 <= e.likely[1] for e in found]) >= 0.9


def test_one_rare_code_does_not_stand_for_many():
    found = list(estimates(np.array([20_000, 8000, 150]), 0.01, 100, np.random.default_rng(0)))
    assert np.mean([max(e.value / 3, 3 / e.value) for e in found]) <= 1.4
    assert np.mean([e.likely[0] <= 3 <= e.likely[1] for e in found]) >= 0.9


def test_a_few_frequent_values_are_all_there_is():
    estimate = distinct({1000: 1, 1100: 1, 1200: 1}, rows=330_000)
    assert (estimate.value, estimate.likely, estimate.low) == (3, (3, 4), 3)
    assert not estimate.exact
    assert distinct({1000: 1, 1100: 1, 1200: 1}, rows=3400).likely == (3, 3)


def test_many_singletons_beside_few_values_are_no_stragglers():
    assert distinct({1: 100, 3000: 1, 6900: 1}, rows=1_000_000).value > 5000


def test_likely_holds_on_real_small_domains(columns):
    rng = np.random.default_rng(0)
    held = [
        e.likely[0] <= len(sizes) <= e.likely[1]
        for sizes in columns.values()
        if len(sizes) <= 30
        for e in estimates(sizes, 0.01, 2, rng)
    ]
    assert np.mean(held) >= 0.9


def test_the_value_is_the_whole_number_of_least_expected_q_error():
    rng, guesses = np.random.default_rng(0), np.arange(1.0, 201)[:, None]
    for size in (1, 2, 3, 8) * 25:
        totals, chances = rng.integers(1, 201, size).astype(float), rng.random(size) ** 4
        costs = np.maximum(guesses / totals, totals / guesses) @ chances
        assert Forecast(totals, chances).best() == 1 + costs.argmin()


@pytest.mark.parametrize("draw", [RowDraw(0.05), RowDraw(1.5, replacement=True), BlockDraw(9, 90)])
def test_stragglers_follow_the_log_series(draw):
    sizes = np.arange(1.0, 91 if isinstance(draw, BlockDraw) else 3000)
    missed, *shown = draw.chances(sizes, 4) @ (1 / sizes)
    fit = closed_fit(1e6 * np.array(shown), draw)
    # The prior is worth one more unit of exposure than the sample's sum of 1 / j.
    assert fit.unseen[0] == pytest.approx(1e6 * missed * sum(shown) / (1 + 25 / 12), rel=0.03)
