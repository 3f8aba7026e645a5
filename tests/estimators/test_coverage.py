"""Through the whole loop: bounds hold, and `rtol` is met where a call stops on a sample."""

import numpy as np
import pandas as pd
import pytest
from trials import assert_calibrated

ROWS, TRIALS = 1_000_000, 200


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "even": rng.integers(5000, size=ROWS),
            "zipf": rng.zipf(1.5, ROWS),
            "amount": rng.lognormal(0, 1, ROWS),
            "holes": np.where(rng.random(ROWS) < 0.3, np.nan, 1.0),
            "sparse key": np.where(rng.random(ROWS) < 0.5, np.nan, np.arange(ROWS)),
        }
    )


TRUTHS = {
    "collision_norm": lambda column: (column.value_counts(normalize=True) ** 2).sum(),
    "distinct": pd.Series.nunique,
    "null_ratio": lambda column: column.isna().mean(),
    "sum": pd.Series.sum,
}


def trials(frame, statistic, column, **options):
    truth, call = TRUTHS[statistic](frame[column]), getattr(frame.estimate, statistic)
    found = [call(column, **options, seed=seed) for seed in range(TRIALS)]
    assert not any(estimate.exact for estimate in found)
    return [(estimate, truth) for estimate in found]


@pytest.mark.parametrize(
    ("statistic", "columns"),
    [("collision_norm", ["even", "zipf"]), ("sum", ["amount", "holes"]), ("null_ratio", ["holes"])],
)
@pytest.mark.parametrize("options", [{"fraction": 0.005}, {"fraction": 0.0005, "rtol": 0.05}])
def test_bounds_hold_and_rtol_is_met(frame, statistic, columns, options):
    groups = [trials(frame, statistic, column, confidence=0.9, **options) for column in columns]
    assert_calibrated(groups, 0.9)
    for group in groups if "rtol" in options else ():
        assert np.mean([abs(e.value / truth - 1) <= 0.05 for e, truth in group]) >= 0.9


@pytest.mark.parametrize("column", ["even", "sparse key"])
def test_distinct_meets_rtol_on_a_sample(frame, column):
    group = trials(frame, "distinct", column, fraction=0.02, rtol=0.1)
    assert np.mean([abs(e.value / truth - 1) <= 0.1 for e, truth in group]) >= 0.95
    assert np.mean([e.low <= truth <= e.high for e, truth in group]) >= 0.95
