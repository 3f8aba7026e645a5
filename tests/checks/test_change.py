import numpy as np
import pandas as pd
import pytest

from dfestimate.jobs.checks.baseline import Baseline

CHANGE = {"distinct": "v", "max_change": 0.2}


def table(values, rows=1000):
    return pd.DataFrame({"v": np.arange(rows) % values}).estimate


def chain(*sizes, spec=CHANGE):
    report, statuses = None, []
    for size in sizes:
        report = table(size).check(spec, previous=report)
        statuses.append(report.status)
    return statuses


def test_a_change_is_inclusive_and_measured_from_the_last_pass():
    assert chain(100, 120, 144, 173) == ["passed", "passed", "passed", "failed"]
    assert chain(100, 80, 63) == ["passed", "passed", "failed"]


def test_a_broken_limit_does_not_move_the_baseline():
    assert chain(100, 10, 10, 100) == ["passed", "failed", "failed", "passed"]
    assert chain(100, 10, 10, spec=CHANGE | {"severity": "warn"})[1:] == ["warned", "warned"]
    assert chain(10, 100, spec=CHANGE | {"min": 50}) == ["failed", "passed"]


@pytest.mark.parametrize(
    ("before", "now", "verdict"),
    [
        ((100, 98, 102), (110, 105, 117), True),
        ((100, 98, 102), (119, 119, 119), None),
        ((100, 100, 100), (119, 110, 125), None),
        ((100, 98, 102), (130, 123, 140), False),
        ((-100, -100, -100), (-115, -115, -115), True),
        ((-100, -100, -100), (100, 100, 100), False),
        ((0, 0, 0), (0, 0, 0), True),
        ((0, 0, 0), (1, 1, 1), False),
        ((1, -5, 5), (1, 1, 1), None),
    ],
)
def test_the_uncertainty_of_both_runs_counts(before, now, verdict):
    assert Baseline(*before).allows(Baseline(*now), 0.2) is verdict


def test_a_baseline_is_tight_so_an_unchanged_table_passes_and_a_collapse_fails():
    values = np.random.default_rng(0).zipf(1.2, 400_000)
    whole, collapsed = (pd.DataFrame({"v": v}).estimate for v in (values, values % 5000))
    report = None
    for seed in range(5):
        report = whole.check(CHANGE, previous=report, seed=seed)
        baseline = report[0].new_baseline
        assert report.status == "passed"
        assert baseline.high / baseline.low < 1.05
        assert collapsed.check(CHANGE, previous=report, seed=seed).status == "failed"


def test_a_run_on_a_small_budget_leaves_a_tight_baseline_alone():
    pairs = table(100_000, rows=200_000)
    first = pairs.check(CHANGE, seed=0)
    loose = pairs.check(CHANGE, previous=first, max_fraction=0.001, seed=0)
    assert loose.status == "undecided"
    assert pairs.check(CHANGE, previous=loose, seed=0)[0].baseline == first[0].new_baseline
    assert "too loose for a baseline" in pairs.check(CHANGE, max_fraction=0.001)[0].message


def test_an_infinite_sum_fails_and_is_no_baseline():
    [result] = pd.DataFrame({"v": [np.inf]}).estimate.check({"sum": "v", "max_change": 0.2})
    assert (result.status, result.new_baseline) == ("failed", None)
