"""The distinct count from a sample of rows: its value, its bounds and its arguments."""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from trials import assert_calibrated

from dfestimate.estimators.cardinality import METHODS, distinct, estimate_distinct
from dfestimate.estimators.errors import OptionError
from dfestimate.estimators.samples import Sample

pytestmark = pytest.mark.filterwarnings("error")

STORED = Path(__file__).parents[2] / "benchmarks" / "data" / "column_profiles.json"

# Each maps a size in rows to the number of values of that size.
HARD = {
    "one heavy value and singletons": {1: 3000, 997_000: 1},
    "a few singletons": {1: 30, 10_000: 100},
    "pairs": {2: 500_000},
    "equal sizes": {137: 7000},
    "singletons under a hump": {1: 20_000, 40: 25_000},
    "nearly a key": {1: 990_000, 2: 5000},
}


def draw(profile, rate, rng, *, keep=1.0, missing=0):
    counts = Counter()
    for size, values in profile.items():
        if values > size:
            chances = stats.binom.pmf(np.arange(size + 1), size, rate)
            counts.update(
                dict(enumerate(rng.multinomial(values, chances / chances.sum()).tolist()))
            )
        else:
            counts.update(rng.binomial(size, rate, values).tolist())
    nulls = int(rng.binomial(missing, rate))
    kept = {times: int(rng.binomial(values, keep)) for times, values in counts.items()}
    return Sample(
        counts={times: values for times, values in kept.items() if times and values},
        rows=missing + sum(size * values for size, values in profile.items()),
        sampled_rows=nulls + sum(times * values for times, values in counts.items()),
        missing=nulls,
        keep=keep,
    )


def q_error(value, truth):
    return max(value / truth, truth / value)


@pytest.mark.parametrize(
    ("rate", "keep", "missing"), [(0.01, 1, 0), (0.1, 1, 10**6), (0.3, 0.02, 0), (1, 0.02, 0)]
)
def test_bounds_hold_on_hard_columns(rate, keep, missing):
    rng, trials = np.random.default_rng(0), []
    for profile in HARD.values():
        samples = [draw(profile, rate, rng, keep=keep, missing=missing) for _ in range(100)]
        estimates = [estimate_distinct(sample, confidence=0.8) for sample in samples]
        trials.append([(estimate, sum(profile.values())) for estimate in estimates])
        assert all(e.guaranteed and not e.exact for e in estimates)
    assert_calibrated(trials, 0.8)


def test_real_columns_are_accurate_and_bounded():
    rng, results = np.random.default_rng(0), []
    for column in json.loads(STORED.read_text()):
        truth, rate = column["distinct"], max(1 / np.log(column["rows"]), 1e5 / column["rows"])
        e = estimate_distinct(draw(dict(column["profile"]), rate, rng))
        held, likely = e.low <= truth <= e.high, e.likely[0] <= truth <= e.likely[1]
        results.append((q_error(e.value, truth), held, likely, e.high / e.low))
    errors, held, likely, widths = np.array(results).T
    assert errors.mean() <= 1.04
    assert held.mean() >= 0.95
    assert likely.mean() >= 0.85
    assert np.median(widths) <= 2


@pytest.mark.parametrize(
    ("profile", "missing", "tolerance"),
    [
        ({1: 500_000}, 500_000, 1.01),
        ({1: 500_000, 45_000: 100}, 0, 1.02),
        ({50: 20_000}, 0, 1.005),
        ({2: 1_000_000}, 0, 1.02),
        ({4: 1_000_000}, 0, 1.02),
        ({1: 10**11, 7: 10**11}, 0, 1.05),
    ],
    ids=["half-null key", "keys and heavy values", "runs of 50", "pairs", "fours", "10^12 rows"],
)
def test_spiky_columns(profile, missing, tolerance):
    rng, truth = np.random.default_rng(0), sum(profile.values())
    estimates = [estimate_distinct(draw(profile, 0.07, rng, missing=missing)) for _ in range(5)]
    assert np.mean([q_error(e.value, truth) for e in estimates]) <= tolerance
    assert all(e.low <= truth <= e.high for e in estimates)


@pytest.mark.parametrize("confidence", [0.95, 0.999])
def test_a_key_is_bounded_tightly(confidence):
    rows = 30_000_000
    sample = Sample(counts={1: 300_000}, rows=rows, sampled_rows=300_000)
    estimate = estimate_distinct(sample, confidence=confidence)
    assert estimate.value == estimate.high == rows
    assert 0.995 * rows <= estimate.low < rows


def test_a_full_sample_is_exact_unless_thinned():
    assert distinct({1: 3, 2: 1}, rows=5).exact
    assert distinct({}, rows=0).value == 0
    thinned = estimate_distinct(
        Sample(counts={2: 10**6}, rows=10**8, sampled_rows=10**8, keep=0.02)
    )
    assert not thinned.exact
    assert thinned.value == 50_000_000
    assert thinned.high / thinned.low < 1.005


def test_an_empty_sample_says_that_it_knows_nothing():
    estimate = distinct({}, rows=1000)
    assert (estimate.low, estimate.high) == estimate.likely == (0, 1000)
    assert "no row was drawn" in estimate.notes[0]


def test_a_sample_of_missing_rows_leaves_room_for_a_few_values():
    estimate = estimate_distinct(Sample(counts={}, rows=10**6, sampled_rows=10**5, missing=10**5))
    assert (estimate.value, estimate.low, estimate.null_share) == (0, 0, 1)
    assert 27 <= estimate.high <= 100


def test_bounds_widen_with_confidence():
    counts = {1: 500, 2: 100, 3: 30, 50: 4}
    estimates = [distinct(counts, rows=20_000, confidence=c) for c in (0.5, 0.95, 1 - 1e-12)]
    assert estimates[0].low > estimates[1].low > estimates[2].low
    assert estimates[0].high < estimates[1].high < estimates[2].high


@pytest.mark.parametrize("method", ["duj1", "gee", "chao", "shlosser"])
def test_named_methods_follow_their_formulas(method):
    counts, share = {1: 45, 2: 20, 3: 5}, 1 / 9
    missed = sum((1 - share) ** j * n for j, n in counts.items())
    once = sum(j * share * (1 - share) ** (j - 1) * n for j, n in counts.items())
    formulas = {
        "duj1": 70 * 100 / (100 - 45 + 45 * share),
        "gee": 45 / share**0.5 + 25,
        "chao": 70 + 45**2 / 40,
        "shlosser": 70 + 45 * missed / once,
    }
    estimate = distinct(counts, rows=900, method=method)
    assert (estimate.value, estimate.method) == (round(formulas[method]), method)


@pytest.mark.parametrize(("rate", "tolerance"), [(0.1, 1.3), (1, 1.03), (3, 1.01)])
def test_draws_with_replacement(rate, tolerance):
    rng = np.random.default_rng(0)
    column = rng.zipf(1.3, 100_000)
    counts = Counter(Counter(rng.choice(column, int(rate * len(column))).tolist()).values())
    estimate, truth = distinct(counts, rows=len(column), replacement=True), len(set(column))
    assert not estimate.exact
    assert estimate.low <= truth <= estimate.high
    assert q_error(estimate.value, truth) < tolerance


COUNT = st.integers(0, 9).flatmap(lambda digits: st.integers(1, 10**digits))


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    counts=st.dictionaries(st.integers(1, 12) | st.integers(1, 1000), COUNT, max_size=8),
    undrawn=st.integers(0, 12).flatmap(lambda digits: st.integers(0, 10**digits)),
    missing=st.just(0) | COUNT,
    keep=st.sampled_from([1, 1, 0.999, 0.01]),
    method=st.sampled_from(METHODS),
    confidence=st.sampled_from([1e-9, 0.5, 0.95, 1 - 1e-15]),
    replacement=st.booleans(),
)
def test_any_fingerprint_gives_ordered_numbers(
    counts, undrawn, missing, keep, method, confidence, replacement
):
    drawn = missing + round(sum(times * values for times, values in counts.items()) / keep)
    sample = Sample(
        counts=counts, rows=drawn + undrawn, sampled_rows=drawn, missing=missing, keep=keep
    )
    e = estimate_distinct(sample, method=method, confidence=confidence, replacement=replacement)
    numbers = [sum(counts.values()), e.low, e.likely[0], e.value, e.likely[1], e.high]
    assert numbers == sorted(numbers)
    assert e.high <= sample.rows


def test_a_fingerprint_may_be_a_series():
    series = pd.Series([1, 1, 2, 3, 3, 3]).value_counts().value_counts()
    assert distinct(series, rows=50) == distinct({1: 1, 2: 1, 3: 1, 4: 0}, rows=np.int64(50))


@pytest.mark.parametrize(
    ("fingerprint", "options", "message"),
    [
        ([5, 2], {}, "must map j"),
        ({0: 5}, {}, "each key of fingerprint"),
        ({"a": 5}, {}, "each key of fingerprint"),
        ({1: -1}, {}, r"fingerprint\[1\]"),
        ({2: 1.5}, {}, r"fingerprint\[2\]"),
        ({2: 60}, {}, "120 rows, but rows is 100"),
        ({1: 101}, {"replacement": True}, "101 values"),
        ({1: 5}, {"rows": -1}, "rows must be"),
        ({1: 5}, {"rows": 2**64}, "rows must be"),
        ({1: 5}, {"method": "hll"}, "method must be one of"),
        ({1: 5}, {"confidence": 95}, "confidence must be"),
    ],
)
def test_bad_arguments_are_named(fingerprint, options, message):
    with pytest.raises(OptionError, match=message):
        distinct(fingerprint, **{"rows": 100, **options})


def test_slow_parts_of_scipy_are_not_imported():
    code = (
        "import sys; from dfestimate.estimators.cardinality import distinct;"
        "distinct({1: 9, 2: 3}, rows=99);"
        "sys.exit('scipy.stats' in sys.modules or 'scipy.optimize' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
