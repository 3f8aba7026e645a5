"""Orphans and join sizes, inside one engine and across two."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dfestimate


def test_a_missing_key_is_no_orphan(engine):
    sales, products = (
        engine({"k": [1, 9, None], "n": [0] * 3}),
        engine({"id": [1, None], "n": [0] * 2}),
    )
    result = sales.orphan_ratio("k", products, "id")
    assert (result.value, result.exact, result.rows) == (0.5, True, 3)
    assert sales.join_size("k", products, "id").value == 1
    assert sales.where("k = 1").orphan_ratio("k", products.where("id > 5"), "id").value == 1


@pytest.mark.parametrize("sampling", ["auto", "rows"])
def test_keys_match_by_value_across_engines(engine, sampling):
    here = engine({"k": [1, 2, 2, 3], "shop": ["a", "it's", "it's", "a"]})
    there = pd.DataFrame({"k": [1.0, 2.0, 2.0, 2.5, 3.0], "shop": ["a", "it's", "it's", "a", "A"]})
    for key, size, orphans in (("k", 6, (0, 0.2)), (["k", "shop"], 5, (0.25, 0.4))):
        assert here.join_size(key, there, sampling=sampling).value == size
        assert there.estimate.join_size(key, here, sampling=sampling).value == size
        assert here.orphan_ratio(key, there, sampling=sampling).value == orphans[0]
        assert there.estimate.orphan_ratio(key, here, sampling=sampling).value == orphans[1]


@pytest.mark.needs("timestamps", "decimals")
def test_times_and_decimals_travel(engine):
    times = [dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 2, 0, 0, 0, 5)]
    here = engine({"t": times, "d": [Decimal("1.50"), Decimal("0.10")]})
    there = dfestimate.estimate(pa.table({"t": [t.date() for t in times], "d": [1.5, 0.1]}))
    for key in "td":
        assert there.orphan_ratio(key, here, sampling="rows").value == 0.5
        assert here.orphan_ratio(key, there, sampling="rows").value == 0.5


@pytest.mark.needs("typed")
def test_keys_that_can_never_match_are_an_error(engine):
    with pytest.raises(dfestimate.DfEstimateError, match="can never match"):
        engine({"k": [1, 2]}).orphan_ratio("k", pd.DataFrame({"k": ["1", "2"]}, dtype=object))


def test_a_sample_is_looked_up_in_all_of_the_other(engine):
    rng = np.random.default_rng(0)
    ids = np.arange(6000)
    keys = np.where(rng.random(20_000) < 0.1, -1, rng.zipf(1.3, 20_000) % 6000)
    sales, products = engine({"k": keys}), engine({"k": ids})
    orphans = sales.orphan_ratio("k", products, fraction=0.2, confidence=0.999, seed=1)
    assert orphans.low <= (keys < 0).mean() <= orphans.high < 0.13
    assert (orphans.guaranteed, orphans.exact, orphans.rows) == (True, False, 20_000)
    # From the other side, one key that a sample may miss holds a fifth of the pairs.
    size = pa.table({"k": ids})
    size = dfestimate.estimate(size).join_size("k", sales, fraction=0.2, confidence=0.999, seed=1)
    assert size.low <= (keys >= 0).sum() <= size.high < 1.2 * size.low
