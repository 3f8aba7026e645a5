"""Inputs on which bounds would be confident and wrong."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate import DataError, estimators


def stored(tmp_path, values, rows_per_group, **options):
    pq.write_table(pa.table({"x": values}), tmp_path / "t.parquet", rows_per_group, **options)
    return dfestimate.estimate(tmp_path / "t.parquet")


def test_footers_do_not_count_nan(tmp_path):
    table = stored(tmp_path, np.tile([1.0] * 11 + [np.nan] * 9, 20), 10)
    found = [table.sum("x", sampling="blocks", fraction=0.25, seed=seed) for seed in range(40)]
    assert sum(e.low <= 220 <= e.high for e in found) >= 37


@pytest.mark.parametrize("sampling", ["rows", "blocks"])
def test_footers_disprove_a_value_range(tmp_path, sampling):
    table = stored(tmp_path, np.append(np.ones(4000), 1e9), 100)
    with pytest.raises(DataError, match="outside value_range"):
        table.sum("x", value_range=(0, 1), fraction=0.25, sampling=sampling, seed=1)


@pytest.mark.needs("blocks")
def test_blocks_read_disprove_a_value_range(engine):
    table = engine(*[{"x": [0.0, 0.0, 0.0, 2.0]}] * 20)
    with pytest.raises(DataError, match="outside value_range"):
        table.sum("x", value_range=(0, 1), fraction=0.5, sampling="blocks")


@pytest.mark.parametrize("footers", [True, False])
def test_sorted_keys_in_skewed_runs(tmp_path, footers):
    rng, found = np.random.default_rng(0), []
    for shape in (0.5, 0.8, 1.1, 1.4):
        runs = np.minimum(np.ceil(rng.pareto(shape, 10**5)), 5000).astype(int)
        runs = runs[: np.searchsorted(runs.cumsum(), 10**5)]
        for gaps in np.ones(len(runs), int), np.ceil(rng.lognormal(2, 2, len(runs))).astype(int):
            table = stored(tmp_path, np.repeat(gaps.cumsum(), runs), 1000, write_statistics=footers)
            for seed in range(10):
                e = table.distinct("x", sampling="blocks", fraction=0.25, seed=seed)
                found.append(e.low <= len(runs) <= e.high)
                assert e.sampling == "blocks" or "no useful bounds" in e.notes[0]
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize("fingerprint", [{2: 5000}, {50: 200}, {1: 10, 3: 3000}])
def test_a_sample_that_cannot_be_uniform(fingerprint):
    found = estimators.distinct(fingerprint, rows=10**6)
    assert (found.guaranteed, "no uniform sample" in found.notes[0]) == (False, True)
