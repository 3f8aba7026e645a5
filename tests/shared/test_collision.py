"""Collision norms and the uniformity test, on every engine."""

import numpy as np
import pyarrow as pa
import pytest

from dfestimate.estimators.errors import DataError


def split(values, parts):
    return [{"x": piece} for piece in np.array_split(values, parts)]


def norm(values):
    return np.sum((np.unique(values, return_counts=True)[1] / len(values)) ** 2)


def test_small_table_is_exact(engine):
    table = engine({"x": [1, 1, None], "y": [1, 2, 3]}, {"x": [1, 2, None], "y": [1, 2, 3]})
    found = table.collision_norm("x")
    assert (found.value, found.exact, found.self_join_size.value) == (10 / 16, True, 10)
    assert table.collision_norm("x", dropna=False).value == 14 / 36
    assert table.collision_norm(["x", "y"], method="adar").value == 6 / 16
    verdict = table.uniformity("y", domain_size=3)
    assert (verdict.uniform, verdict.exact) == (True, True)
    with pytest.raises(DataError, match="more than domain_size=2"):
        table.uniformity("y", domain_size=2)


def test_collisions_across_partitions_and_beside_missing_rows(engine):
    # No partition holds a value twice.
    part = {"x": pa.array(np.arange(5000), mask=np.arange(5000) % 2 == 0), "y": [0] * 5000}
    found = engine(*[part] * 4).collision_norm("x", fraction=0.5, confidence=0.999, seed=1)
    assert not found.exact
    assert 0.85 / 2500 < found.low <= 1 / 2500 <= found.high < 1.15 / 2500
    assert found.self_join_size.low <= 2500 * 16 <= found.self_join_size.high


def test_sample_size_is_chosen(engine):
    values = np.random.default_rng(2).integers(40, size=270_000) ** 2 // 30
    table = engine(*split(values, 3))
    found = table.collision_norm("x", fraction=0.002, rtol=0.1, confidence=0.999, seed=2)
    assert not found.exact
    assert found.value / 1.1 <= found.low <= norm(values) <= found.high <= found.value / 0.9
    verdict = table.uniformity("x", domain_size=60, confidence=0.999, seed=2)
    # Stored, this table is too small for a sample to pay.
    assert not verdict.uniform
    assert not (verdict.exact and table._connector.capabilities.in_memory)
    assert verdict.distance.low - 1e-9 <= 60 * norm(values) - 1 <= verdict.distance.high + 1e-9


@pytest.mark.needs("replay")
def test_reported_seed_replays(engine):
    table = engine(*split(np.arange(6000) % 70, 2))
    first = table.collision_norm("x", fraction=0.1)
    assert table.collision_norm("x", fraction=0.1, seed=first.seed) == first


@pytest.mark.needs("blocks")
def test_blocks_weigh_pairs_inside_a_block_apart(engine):
    found = engine(*split(np.arange(6000) // 50, 24)).collision_norm(
        "x", fraction=0.4, sampling="blocks", seed=3
    )
    assert (found.sampling, found.share_read, found.guaranteed) == ("blocks", 10 / 24, False)
    assert found.value == pytest.approx(50 / 6000)
