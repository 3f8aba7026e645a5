"""Sampled distinct counts, on every engine."""

import numpy as np
import pyarrow as pa
import pytest


def split(values, parts):
    return [{"x": piece} for piece in np.array_split(values, parts)]


def holds(result, truth, q_error):
    assert result.low <= truth <= result.high
    assert result.low <= result.likely[0] <= result.value <= result.likely[1] <= result.high
    assert truth / q_error <= result.value <= truth * q_error


def test_small_table_is_exact(engine):
    result = engine(*split(np.arange(2000), 3)).distinct("x")
    assert (result.value, result.low, result.high) == (2000, 2000, 2000)
    assert (result.exact, result.rows, result.sampled_rows) == (True, 2000, 2000)


def test_default_rate_on_a_key_that_is_half_null(engine):
    rows = 300_000
    key = pa.table({"x": pa.array(np.arange(rows), mask=np.arange(rows) % 2 == 0), "y": [0] * rows})
    result = engine(key[:1000], key[1000:200_000], key[200_000:]).distinct(
        "x", sampling="rows", seed=1
    )
    holds(result, rows / 2, 1.02)
    assert result.guaranteed
    assert result.rows == rows
    assert result.sampled_rows == pytest.approx(100_000, rel=0.02)
    assert result.null_share == pytest.approx(0.5, abs=0.01)


def test_the_default_adds_every_row_of_a_stored_column(engine):
    row = np.arange(300_000)
    table = engine({"x": pa.array(row, mask=row % 3 == 0), "y": row % 2})
    total, nulls = table.sum("x"), table.null_ratio("x")
    assert (total.value, total.exact) == (row[row % 3 > 0].sum(), True)
    assert (nulls.value, nulls.exact) == (1 / 3, True)


def test_values_merge_across_partitions(engine):
    # Each value is once in each partition, so adding fingerprints would see only singletons.
    result = engine(*split(np.tile(np.arange(5000), 8), 8)).distinct("x", fraction=0.2, seed=2)
    holds(result, 5000, 1.15)


def test_heavy_values_beside_unique_ones(engine):
    rows = np.arange(50_000)
    values = np.where(rows % 10 == 0, rows + 1000, rows // 10 % 100)
    holds(engine(*split(values, 2)).distinct("x", fraction=0.2, seed=3), 5100, 1.15)


def test_sorted_runs(engine):
    result = engine(*split(np.arange(50_000) // 50, 2)).distinct("x", fraction=0.07, seed=4)
    holds(result, 1000, 1.1)


def test_rtol_is_a_contract(engine):
    values = np.random.default_rng(5).zipf(1.3, 30_000) % 10**9
    table, truth = engine(*split(values, 3)), len(np.unique(values))
    result = table.distinct("x", fraction=0.01, rtol=0.1, seed=5)
    assert result.value / 1.1 <= result.low <= truth <= result.high <= result.value / 0.9
    assert result.confidence == 0.95
    exact = table.distinct("x", fraction=0.01, rtol=0)
    assert (exact.value, exact.exact) == (truth, True)


@pytest.mark.needs("replay")
def test_reported_seed_replays(engine):
    table = engine(*split(np.arange(20_000) // 3, 4))
    first = table.distinct("x", fraction=0.1)
    assert table.distinct("x", fraction=0.1, seed=first.seed) == first
    sizes = {table.distinct("x", fraction=0.1, seed=seed).sampled_rows for seed in range(3)}
    assert len(sizes) > 1


@pytest.mark.needs("blocks")
def test_blocks_of_sorted_runs(engine):
    table = engine(*split(np.arange(40_000) // 50, 40))
    result = table.distinct("x", sampling="blocks", fraction=0.25, seed=6)
    holds(result, 800, 1.1)
    assert (result.sampling, result.share_read, result.guaranteed) == ("blocks", 0.25, False)


@pytest.mark.needs("blocks")
def test_blocks_that_one_value_fills(engine):
    values = np.concatenate([np.zeros(38_000, int), 1 + np.arange(2000) * 264 // 2000])
    table = engine(*split(values, 40))
    for seed in range(3):
        result = table.distinct("x", sampling="blocks", fraction=0.25, seed=seed)
        assert result.low <= 265 <= result.high


def test_too_few_blocks_fall_back_to_rows(engine):
    result = engine({"x": np.arange(500)}).distinct("x", sampling="blocks", fraction=0.5, seed=7)
    assert (result.sampling, result.share_read) == ("rows", 1)
    assert "sampled rows" in result.notes[0]
    assert "sampled rows" in str(result)
