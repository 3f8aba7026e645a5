"""Where rows are decoded anyway, all of them are used."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

import dfestimate
from dfestimate.connectors.aggregates import Count
from dfestimate.connectors.local.frames.arrow import ArrowConnector
from dfestimate.connectors.plan import EVERY_ROW
from dfestimate.estimators.cardinality import estimate_distinct

ROWS = 1_200_000


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    spread = rng.permutation(ROWS) * 10**9
    return pd.DataFrame(
        {
            "key": spread,
            "pairs": spread // (2 * 10**9) * 0.5,
            "dense": rng.integers(10**12, 10**12 + 900_000, ROWS),
            "few": rng.integers(65_536, size=ROWS) / 7,
            "amount": np.where(rng.random(ROWS) < 0.1, np.nan, rng.integers(100, size=ROWS)),
        }
    )


@pytest.fixture(scope="module")
def stored(frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("rows") / "t.parquet"
    frame.to_parquet(path, use_dictionary=["amount"], row_group_size=200_000)
    return dfestimate.estimate(path)


@pytest.mark.parametrize("column", ["few", "dense"])
def test_few_values_and_narrow_ranges_are_exact(frame, stored, column):
    result = stored.distinct(column)
    assert (result.value, result.exact) == (frame[column].nunique(), True)


def test_many_values_have_narrow_bounds_and_replay(stored):
    result = stored.distinct("pairs", seed=1)
    assert (result.method, result.sampling, result.sampled_rows) == ("bottom-k", "rows", ROWS)
    assert result.low <= ROWS / 2 <= result.high < 1.03 * result.low
    assert stored.distinct("pairs", seed=1) == result


def test_a_key_is_bounded_as_closely_as_by_a_sample(stored):
    result, sampled = (stored.distinct("key", seed=2, sampling=s) for s in ("auto", "rows"))
    assert (result.value, result.high, result.exact) == (ROWS, ROWS, False)
    assert ROWS - result.low <= 1.05 * (ROWS - sampled.low)


@pytest.mark.parametrize("repeated", [0, 30, 400, 20_000])
def test_bounds_of_a_sketch_hold(repeated):
    values = np.arange(40_000) * 10**9
    values[:repeated] = values[40_000 - repeated :]
    table, request = (
        ArrowConnector(pa.table({"x": values})),
        Count(("x",), EVERY_ROW, limit=512, frequencies=False),
    )
    found = [estimate_distinct(table.measure(request, seed), confidence=0.8) for seed in range(150)]
    assert sum(each.low <= 40_000 - repeated <= each.high for each in found) >= 130


def test_rtol_makes_room_or_counts_exactly(stored):
    close = stored.distinct("pairs", rtol=0.003, seed=3)
    assert close.high / 1.003 <= close.value <= close.low * 1.003
    assert stored.distinct("pairs", rtol=0).value == ROWS / 2


def test_sums_nulls_and_norms_are_exact(frame, stored):
    results = stored.sum("amount"), stored.null_ratio("amount"), stored.collision_norm("amount")
    norm = (frame["amount"].value_counts(normalize=True) ** 2).sum()
    assert all(result.exact for result in results)
    truths = [frame["amount"].sum(), frame["amount"].isna().mean(), norm]
    assert [result.value for result in results] == pytest.approx(truths, rel=1e-12)


def test_profile_and_checks_take_the_routes(frame, stored):
    profile = stored.profile(seed=4)
    assert [column.distinct.exact for column in profile] == [False, False, True, True, True]
    assert all(column.sum.exact and column.null_share.exact for column in profile)
    assert profile["key"].flags == ("likely key",)
    assert profile["amount"].top[0].value == frame["amount"].mode()[0]
    report = stored.check(
        [{"distinct": "amount", "max": 100}, {"null_ratio": "dense", "max": 0}, {"unique": "key"}]
    )
    assert [result.estimate.method for result in report] == ["dictionary", "metadata", "exact"]
    assert (report.status, report.passes) == ("passed", 1)


@pytest.mark.parametrize("options", [{"sampling": "rows"}, {"fraction": 0.1}, {"method": "gee"}])
def test_a_named_way_to_sample_is_kept(stored, options):
    assert stored.distinct("amount", **options).sampled_rows < ROWS / 9


def test_rows_can_be_asked_of_profiles_and_checks(stored):
    assert not stored.profile("amount", sampling="rows")["amount"].distinct.exact
    assert not stored.check(
        {"distinct": "amount", "min": 5}, sampling="rows", max_fraction=0.5, seed=0
    )[0].estimate.exact
    with pytest.raises(dfestimate.OptionError, match="sampling"):
        stored.profile(sampling="blocks")


def test_text_is_counted_whole(frame, tmp_path):
    head = frame[["key", "few"]][:300_000]
    csv.write_csv(pa.table(head), tmp_path / "t.csv")
    profile = dfestimate.estimate(tmp_path / "t.csv").profile()
    assert [(c.distinct.value, c.distinct.exact) for c in profile] == [
        (n, True) for n in head.nunique()
    ]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
def test_memory_is_counted_where_that_is_as_cheap(frame, convert):
    extra = {
        "flag": frame["few"] > 9,
        "kind": pd.Categorical.from_codes(frame["dense"] % 3, list("abcd")),
    }
    held = frame.assign(
        **extra, stray=np.append(np.arange(ROWS) % 5, 2**50)[np.r_[0, ROWS, 2:ROWS]]
    )
    table = dfestimate.estimate(convert(held))
    for column in ("dense", "flag", "kind", "stray"):
        result = table.distinct(column)
        assert (result.value, result.exact) == (held[column].nunique(), True)
    assert table.sum("key").value == sum(held["key"].tolist())
    assert table.distinct("key").sampled_rows < ROWS / 9


def test_types_and_ranges_cap_the_bounds(tmp_path):
    row = np.arange(200_000)
    held = pd.DataFrame(
        {
            "flag": row % 2 == 0,
            "kind": pd.Categorical.from_codes(row % 3, list("abcd")),
            "hour": row % 24,
            "day": (row % 10).astype("M8[D]"),
        }
    )
    pq.write_table(
        pa.table(held).cast(pa.table(held).schema.set(3, pa.field("day", pa.date32()))),
        tmp_path / "t.parquet",
    )
    stored, few = dfestimate.estimate(tmp_path), {"fraction": 0.01}
    assert [
        held.estimate.distinct(key, **few).high for key in ("flag", "kind", ["flag", "kind"])
    ] == [2, 4, 8]
    assert [stored.distinct(key, **few).high for key in ("flag", "hour", "day")] == [2, 24, 10]
    assert stored.distinct("hour", dropna=False, **few).high == 25
