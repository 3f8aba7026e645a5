"""The one-pass profile, on every engine."""

import json

import numpy as np
import pyarrow as pa
import pytest


def orders(rows):
    row = np.arange(rows)
    return pa.table(
        {
            "id": row,
            "shop": np.where(row % 10 < 9, "main", np.char.add("s", (row % 1000).astype(str))),
            "coupon": pa.array(row % 7, mask=row % 4 == 0),
            "currency": ["EUR"] * rows,
        }
    )


def test_small_table_is_exact(engine):
    table = orders(2000)
    profile = engine(table[:500], table[500:]).profile()
    assert profile.rows == 2000
    assert [column.distinct.value for column in profile] == [2000, 101, 7, 1]
    assert [column.null_share.value for column in profile] == [0, 0, 0.25, 0]
    assert [column.flags for column in profile] == [("likely key",), ("skewed",), (), ("constant",)]
    assert profile["id"].sum.value == 1999 * 1000
    assert profile["shop"].sum is None
    assert profile["shop"].collision_norm.value == pytest.approx(0.9**2 + 100 * 0.001**2)
    assert (profile["shop"].top[0].value, profile["shop"].top[0].share.value) == ("main", 0.9)
    assert json.loads(profile.to_json())["columns"][3]["top"][0]["value"] == "EUR"


def test_sampled_bounds_hold(engine):
    table = orders(120_000).select(["id", "shop"])
    profile = engine(table[:50_000], table[50_000:]).profile(fraction=0.1, confidence=0.999, seed=1)
    key, shop = profile
    truths = [
        (key.distinct, 120_000),
        (key.sum, 119_999 * 60_000),
        (shop.distinct, 101),
        (shop.collision_norm, 0.9**2 + 100 * 0.001**2),
        (shop.top[0].share, 0.9),
    ]
    for estimate, truth in truths:
        assert not estimate.exact
        assert estimate.low <= truth <= estimate.high
        assert estimate.value == pytest.approx(truth, rel=0.05)
    assert (key.flags, key.top, shop.flags) == (("likely key",), (), ("skewed",))
