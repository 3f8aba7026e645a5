"""`split` and `failing_rows` on awkward frames and files."""

import datetime as dt
import io
import itertools
import json
import uuid
from decimal import Decimal
from functools import partial

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa
from engines.dask import to_dask
from pandas.testing import assert_frame_equal, assert_series_equal

import dfestimate
from dfestimate.connectors.aggregates import failing_keys, failures
from dfestimate.connectors.dask import blaming
from dfestimate.connectors.local.hashing import scalars
from dfestimate.connectors.local.sketches.runs import merged
from dfestimate.connectors.sources import open_connector
from dfestimate.extensions import ArrowPart, Column, StreamConnector

CHECKS = [{"expect": "x > 0", "name": "positive"}, {"unique": "k", "name": "key"}]
K, X = [1, 2, 2, 3, 4], [1.0, np.nan, -1.0, -1.0, np.nan]
GOOD, BAD, NAMES = [0, 4], [1, 2, 3], [["key"], ["positive", "key"], ["positive"]]


class Batches(StreamConnector):
    def __init__(self, table, rows=2):
        self.table, self.size = table, rows

    def columns(self):
        return [Column(name, False) for name in self.table.column_names]

    def parts(self, labels):
        batches = self.table.select(labels).to_batches(self.size)
        return (partial(ArrowPart, batch) for batch in batches)


def round_trip(table):
    pq.write_table(table, file := io.BytesIO())
    return pq.read_table(file)


def awkward_pandas():
    columns = [
        ("k", K),
        ("x", X),
        (7, pd.Categorical(list("abcab"), ["c", "b", "a", "unused"])),
        ("twice", pd.date_range("2024-03-31", periods=5, freq="h", tz="Europe/Berlin")),
        ("twice", pd.array([1, None, 2**62 + 1, 4, 5], "Int64")),
        (("a", "b"), [1, "a", 2.5, {}, None]),
        (None, [[1], [], None, [2, 3], [4]]),
        ("failed_checks", [dt.date(2024, 1, 1), dt.datetime(2024, 1, 1, 5)] * 2 + [None]),
        ("period", pd.period_range("2024-01", periods=5, freq="M")),
        ("interval", pd.interval_range(0, 5)),
        ("complex", np.arange(5) * 1j),
        ("sparse", pd.arrays.SparseArray([0, 0, 1, 0, 0])),
        ("span", pd.to_timedelta(K, "ns")),
        ("id", [uuid.UUID(int=i) for i in K]),
        ("empty", [{}] * 5),
    ]
    frame = pd.DataFrame({i: values for i, (_, values) in enumerate(columns)})
    frame.columns = pd.Index([name for name, _ in columns], tupleize_cols=False, dtype=object)
    return frame.set_axis(pd.Index(list("bbaab"), name="label"))


@pytest.mark.parametrize("lazy", [False, True])
def test_the_halves_of_a_pandas_or_dask_frame_are_the_input(lazy):
    frame = awkward_pandas()
    given = to_dask([frame.iloc[:2], frame.iloc[2:2], frame.iloc[2:]]) if lazy else frame
    good, bad = given.estimate.split(CHECKS)
    if lazy:
        # Dask itself cannot join partitions that have both categories and repeated labels.
        good, bad = (pd.concat(dask.compute(*half.to_delayed())) for half in (good, bad))
    assert_frame_equal(good, frame.iloc[GOOD])
    assert_frame_equal(bad.iloc[:, :-1], frame.iloc[BAD])
    assert list(map(list, bad["failed_checks_2"])) == NAMES
    assert_frame_equal(frame, awkward_pandas())
    found = round_trip(given.estimate.failing_rows(CHECKS))
    assert found.column_names[2:8] == [
        "7",
        "twice",
        "twice_2",
        "('a', 'b')",
        "None",
        "failed_checks",
    ]
    assert found["failed_checks_2"].to_pylist() == NAMES
    assert found["twice_2"].to_pylist() == [None, 2**62 + 1, 4]
    assert found["('a', 'b')"].to_pylist() == ["a", "2.5", "{}"]
    assert found["failed_checks"][0].as_py() in ("2024-01-01 05:00:00", dt.datetime(2024, 1, 1, 5))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_series_and_columns_in_levels(lazy):
    def split(frame, checks):
        return dask.compute(*(dd.from_pandas(frame, 2) if lazy else frame).estimate.split(checks))

    series = pd.Series(K, name="k")
    good, bad = split(series, CHECKS[1])
    assert_series_equal(good, series[[0, 3, 4]])
    assert (bad["k"].tolist(), list(bad.columns)) == ([2, 2], ["k", "failed_checks"])
    levels = pd.DataFrame({("a", "k"): K, ("a", "x"): X})
    good, bad = split(levels, {"unique": [("a", "k")], "name": "key"})
    assert_frame_equal(good, levels.iloc[[0, 3, 4]])
    assert list(map(list, bad["failed_checks"])) == [["key"]] * 2


def awkward_arrow():
    return pa.table(
        {
            "k": pa.array(K).dictionary_encode(),
            "x": X,
            "*": pa.array(list("abcde"), pa.string_view()),
            "^k$": [{"a": [Decimal("1.5")], "b": None}] * 5,
            "": pa.array(K, pa.timestamp("ns", "Asia/Tokyo")),
            "a.b": pa.array([[("a", i)] for i in K], pa.map_(pa.string(), pa.int8())),
            "Failed_Checks": pa.array(K, pa.time64("us")),
        }
    )


def test_the_halves_of_an_arrow_table_are_the_input():
    table = awkward_arrow().append_column("*", [K]).replace_schema_metadata({"a": "b"})
    for given in pa.concat_tables([table[:2], table[2:]]), table.to_batches()[0]:
        good, bad = dfestimate.estimate(given).split(CHECKS)
        assert type(good) is type(bad) is type(given)
        assert good.schema.equals(table.schema, check_metadata=True)
        assert bad.schema.types[:-1] == table.schema.types
        assert (good[2].to_pylist(), bad[2].to_pylist()) == (list("ae"), list("bcd"))
        assert bad["failed_checks_2"].to_pylist() == NAMES
        found = round_trip(dfestimate.estimate(given).failing_rows(CHECKS))
        assert (found["*"].to_pylist(), found["*_2"].to_pylist()) == (list("bcd"), [2, 2, 3])


@pytest.mark.parametrize("lazy", [False, True])
def test_the_halves_of_a_polars_frame_are_the_input(lazy):
    frame = pl.DataFrame(awkward_arrow().set_column(0, "k", [K]))
    frame = frame.hstack([pl.Series("wide", [2**100] * 5, pl.Int128)])
    given = frame.lazy() if lazy else frame
    good, bad = (half.lazy().collect() for half in given.estimate.split(CHECKS))
    assert good.equals(frame[GOOD])
    assert bad.drop("failed_checks_2").equals(frame[BAD])
    assert bad["failed_checks_2"].to_list() == NAMES
    assert round_trip(given.estimate.failing_rows(CHECKS))["failed_checks_2"].to_pylist() == NAMES

    own = [{"expect": pl.col("k") < 4, "where": pl.col("k") > 1, "name": "small"}, CHECKS[1]]
    source = given.estimate.where(pl.col("k") != 3)
    good, bad = (half.lazy().collect() for half in source.split(own))
    assert good.equals(frame[:1])
    assert bad["failed_checks_2"].to_list() == [["key"], ["key"], ["small"]]
    assert source.failing_rows(own).column_names == bad.columns


@pytest.mark.parametrize("engine_name", ["in-memory", "streaming"])
def test_what_follows_a_lazy_split_does_not_change_it(engine_name):
    frame = pl.LazyFrame({"k": np.arange(300_000) % 299_999, "n": np.arange(300_000)})
    good, bad = frame.estimate.split({"unique": "k"})
    assert bad.filter(pl.col("n") < 5).select("n").collect(engine=engine_name).rows() == [(0,)]
    assert good.head(1).collect(engine=engine_name).rows() == [(1, 1)]


def test_dask_computes_nothing_to_split_and_each_partition_once():
    calls, rng = itertools.count(), np.random.default_rng(0)

    def changing(place):
        next(calls)
        return pd.DataFrame({"k": rng.integers(100, size=10), "x": rng.normal(size=10)})

    frame = dd.from_map(changing, range(10), meta={"k": int, "x": float})
    parents = dd.from_pandas(pd.DataFrame({"k": range(90)}), 9)
    checks = [*CHECKS, {"foreign_key": "k", "references": {"table": parents}, "name": "parent"}]
    halves = frame.estimate.split(checks)
    assert next(calls) == 0
    good, bad = dask.compute(*halves)
    assert next(calls) == 11
    both = pd.concat([good, bad])
    failing = both["k"].duplicated(keep=False) | (both["x"] <= 0) | (both["k"] >= 90)
    assert failing.tolist() == [False] * len(good) + [True] * (100 - len(good))
    keys = frame.estimate.failing_rows(CHECKS[1])["k"].to_pandas()
    assert (next(calls), len(keys) > 0, keys.duplicated(keep=False).all()) == (22, True, True)


def test_dask_merges_the_keys_once_for_all_partitions(monkeypatch):
    monkeypatch.setattr(blaming, "merged", lambda runs: calls.append(len(runs)) or merged(runs))
    frame, calls = dd.from_pandas(pd.DataFrame({"k": range(40)}), 20), []
    check = {"foreign_key": "k", "references": {"table": frame[frame["k"] > 0]}}
    assert frame.estimate.split(check)[1].compute()["k"].tolist() == [0]
    assert sorted(calls) == [3, 4, 8, 8]


def test_dask_keeps_its_divisions_and_writes_the_bad_rows(tmp_path):
    frame = dd.from_pandas(pd.DataFrame({"k": K, "x": X}), 3)
    good, bad = frame.estimate.split(CHECKS)
    assert good.divisions == bad.divisions == frame.divisions
    assert (len(good), bad.partitions[0].compute()["k"].tolist()) == (2, [2])
    assert bad[bad["x"] < 0]["k"].compute().tolist() == [2, 3]
    bad.to_parquet(tmp_path)
    assert pq.read_table(tmp_path)["failed_checks"].to_pylist() == NAMES


SOURCES = {
    "arrow": dfestimate.estimate,
    "stream": lambda table: dfestimate.estimate(Batches(table)),
    "dask": lambda table: dd.from_pandas(table.to_pandas(), 3).estimate,
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_equal_hashes_are_no_repeat(source, monkeypatch):
    monkeypatch.setattr(scalars, "hash_bytes", lambda values, *_: np.zeros(len(values), np.uint64))
    table = pa.table({"a": ["x", "y", "xy", "x", "y"], "b": ["yz", "z", "z", "", "z"]})
    found = source(table).failing_rows({"unique": ["a", "b"]})
    assert found["a"].to_pylist() == ["y", "y"]


def test_rows_name_all_their_checks_where_repeats_are_too_many_to_hold(monkeypatch):
    monkeypatch.setattr(failures, "MOST_SUSPECTS", 1)
    table = pa.table({"k": [*range(200), *range(199)], "x": [1] * 197 + [-1] * 3 + [1] * 199})
    found = dfestimate.estimate(Batches(table, 50)).failing_rows(CHECKS, limit=6).to_pylist()
    assert len(found) == 6
    assert {row["k"]: row["failed_checks"] for row in found if row["x"] < 0} == {
        197: ["positive", "key"],
        198: ["positive", "key"],
        199: ["positive"],
    }


def test_keys_may_wait_on_disk(monkeypatch):
    monkeypatch.setenv("DFESTIMATE_KEY_MEMORY", "0")
    keys = pa.table({"k": [*range(60_000), 7]})
    parents = dfestimate.estimate(Batches(keys[1:], 20_000))
    checks = [CHECKS[1], {"foreign_key": "k", "references": {"table": parents}}]
    found = dfestimate.estimate(Batches(keys, 20_000)).failing_rows(checks)
    assert found["k"].to_pylist() == [0, 7, 7]


def test_files_whose_columns_differ(tmp_path):
    for folder, columns in {"p=1": {"x": [-1], "v": [1]}, "p=2": {"x": [-0.5], "v": ["a"]}}.items():
        (tmp_path / folder).mkdir()
        pq.write_table(pa.table(columns | {folder[-1]: [True]}), tmp_path / folder / "a.parquet")
    table = dfestimate.estimate(tmp_path)
    found = round_trip(table.failing_rows(CHECKS[0])).drop_columns("failed_checks").to_pydict()
    assert found == {
        "x": [-1.0, -0.5],
        "v": ["1", "a"],
        "1": [True, None],
        "2": [None, True],
        "p": [1, 2],
    }
    assert table.where("p = 2").failing_rows(CHECKS[0])["x"].to_pylist() == [-0.5]
    assert table.where("p = 3").failing_rows(CHECKS[0]).num_rows == 0
    assert table.failing_rows(CHECKS[0] | {"latest": "p"})["p"].to_pylist() == [2]


def test_files_that_dask_s_workers_read(tmp_path):
    for place, (k, x) in enumerate(zip(K, X, strict=True)):
        pq.write_table(pa.table({"k": [k], "x": [x]}), tmp_path / f"{place}.parquet")
    with open_connector(tmp_path, engine="dask") as files:
        found = dfestimate.estimate(files).failing_rows(CHECKS)
    assert (found["k"].to_pylist(), found["failed_checks"].to_pylist()) == ([2, 2, 3], NAMES)


def test_a_key_of_times_as_text_matches_as_it_is_counted(tmp_path):
    days = ["2024-01-01", "2024-01-02"]
    (path := tmp_path / "a.jsonl").write_text("".join(json.dumps({"d": d}) + "\n" for d in days))
    check = {"foreign_key": "d", "references": {"table": pa.table({"d": [dt.date(2024, 1, 1)]})}}
    assert dfestimate.estimate(path).check(check).results[0].estimate.value == 1
    assert dfestimate.estimate(path).failing_rows(check)["d"].to_pylist() == days[1:]


def test_only_a_few_keys_travel_between_engines(monkeypatch):
    monkeypatch.setattr(failing_keys, "MOST_TRAVELLING", 4)
    pd.DataFrame({"k": range(2, 9)}).to_sql("t", engine := sa.create_engine("sqlite://"))
    check = {"foreign_key": "k", "references": {"table": dfestimate.estimate(engine, "t")}}
    assert pd.DataFrame({"k": K}).estimate.split(check)[1]["k"].tolist() == [1]
    for frame in pd.DataFrame({"k": range(5)}), pl.LazyFrame({"k": K}):
        with pytest.raises(dfestimate.OptionError, match="put both tables in one engine"):
            frame.estimate.split(check)


def test_bad_input_is_refused():
    table = pd.DataFrame({"k": K}).estimate
    with pytest.raises(dfestimate.OptionError, match="no rows to blame"):
        table.split({"distinct": "k", "min": 1})
    with pytest.raises(dfestimate.OptionError, match="limit must be a whole number"):
        table.failing_rows(CHECKS[1], limit=0)
    with pytest.raises(dfestimate.DataError, match="column 'k': objects of type object"):
        pd.DataFrame({"k": [object()]}).estimate.split(CHECKS[1])
    assert table.failing_rows({"expect": "1 = 0"}, limit=10**30).num_rows == 5
