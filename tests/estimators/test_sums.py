"""Totals and shares from even and weighted draws."""

import itertools
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, hypergeom

from dfestimate import estimators
from dfestimate.estimators.errors import DataError, OptionError
from dfestimate.estimators.share import estimate_share

_rng = np.random.default_rng(0)
COLUMNS = {
    "normal": _rng.normal(1, 3, 50_000),
    "log-normal": _rng.lognormal(0, 1.5, 50_000),
    "negative tail": -_rng.lognormal(0, 1.5, 50_000),
    "rare ones": (_rng.random(50_000) < 0.005) * 1.0,
}


def holds_often(results, truth):
    held = sum(bool(found.low <= truth <= found.high) for found in results)
    return binomtest(held, len(results), 0.95, "less").pvalue > 0.001


def test_unbiased_over_every_sample():
    table = [1, -4, 10, None, 2.5]
    found = [estimators.sum(s, rows=5).value for s in itertools.combinations(table, 3)]
    assert np.mean(found) == pytest.approx(9.5)


@pytest.mark.parametrize("name", COLUMNS)
def test_approximate_bounds_hold(name):
    column, rng = COLUMNS[name], np.random.default_rng(1)
    found = [estimators.sum(rng.choice(column, 500, False), rows=50_000) for _ in range(300)]
    assert holds_often(found, column.sum())
    assert not found[0].guaranteed


@pytest.mark.parametrize("left_out", [1, 4, 20])
def test_bounds_hold_when_nearly_every_row_is_drawn(left_out):
    large, rng = 120 // left_out, np.random.default_rng(3)
    column = np.repeat([1.0, 100.0], [1000 - large, large])
    samples = (rng.choice(column, 1000 - left_out, False) for _ in range(1000))
    assert holds_often([estimators.sum(s, rows=1000) for s in samples], column.sum())


def test_a_range_covers_values_that_no_sample_sees():
    column, rng = np.ones(50_000), np.random.default_rng(2)
    column[:20] = 1e4
    found = [
        estimators.sum(rng.choice(column, 500, False), rows=50_000, value_range=(0, 1e4))
        for _ in range(100)
    ]
    assert all(e.guaranteed and e.low <= column.sum() <= e.high for e in found)


def test_draws_by_size_hold_and_are_tighter():
    column, rng = COLUMNS["log-normal"][:5000], np.random.default_rng(3)
    chances = column * rng.uniform(0.5, 2, 5000)
    chances /= chances.sum()
    picks = rng.choice(5000, (200, 300), p=chances)
    found = [estimators.sum(column[i], probabilities=chances[i]) for i in picks]
    assert holds_often(found, column.sum())
    even = estimators.sum(column[:300], rows=5000)
    assert found[0].high - found[0].low < (even.high - even.low) / 3


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.full(4, 2**62 + 1), 2**64 + 4),
        ([Decimal("1e30"), Decimal("0.01"), None], Decimal("1" + "0" * 30 + ".01")),
        (pd.Series([1, None, 2], dtype="Int64"), 3),
        ([1.0, math.inf, math.nan], math.inf),
        ([], 0),
    ],
)
def test_every_row_gives_the_exact_total(values, expected):
    found = estimators.sum(values, rows=len(values))
    assert (found.value, found.low, found.high, found.exact) == (expected, expected, expected, True)


def test_a_sample_of_zeros_claims_nothing():
    found = estimators.sum([0] * 100, rows=10**6)
    assert (found.low, found.high) == (-math.inf, math.inf)
    assert "value_range" in found.notes[0]


def test_one_dominant_value_is_noted():
    assert "large values" in estimators.sum([1] * 200 + [10**6], rows=10**6).notes[0]


@pytest.mark.parametrize(
    ("values", "options", "error", "named"),
    [
        ([1], {}, OptionError, "one of rows"),
        ([1, 2], {"rows": 1}, OptionError, "rows"),
        ([1], {"rows": 9, "value_range": (2, 1)}, OptionError, "value_range"),
        ([1], {"rows": 9, "value_range": 5}, OptionError, "value_range"),
        ([9], {"rows": 9, "value_range": (0, 5)}, DataError, "outside value_range"),
        (["1"], {"rows": 9}, DataError, "numbers"),
        ([], {"rows": 9}, DataError, "no values"),
        ([math.inf, -math.inf], {"rows": 9}, DataError, "both"),
        ([1e308, 1e307], {"rows": 9}, DataError, "too large"),
        ([1, 2], {"probabilities": [0.5, 0]}, DataError, r"outside \(0, 1\]"),
        ([1, 2], {"probabilities": [0.5]}, DataError, "1 probabilities for 2"),
    ],
)
def test_refusals(values, options, error, named):
    with pytest.raises(error, match=named):
        estimators.sum(values, **options)


@pytest.mark.parametrize("drawn", [1, 20, 150])
def test_share_bounds_hold_for_every_table(drawn):
    found = [estimate_share(hits, drawn, 200, confidence=0.95) for hits in range(drawn + 1)]
    for having in range(201):
        held = [e.low - 1e-12 <= having / 200 <= e.high + 1e-12 for e in found]
        assert hypergeom.pmf(np.flatnonzero(held), 200, having, drawn).sum() >= 0.95
