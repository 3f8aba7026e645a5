"""A frame that only reads Parquet has its files' routes. Any other is never answered from them."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate.connectors.files.parquet import plain_scan


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    for part in range(2):
        row = np.arange(600)
        table = pa.table({"x": row % 20 + 20 * part, "y": row % 3, "t": (row % 7).astype(str)})
        (folder / f"k={part}").mkdir()
        pq.write_table(table, folder / f"k={part}" / "t.parquet")
    return str(folder)


DASK_CHANGES = {
    "replaced": lambda f: f.assign(x=f.x % 2),
    "swapped": lambda f: f.rename(columns={"x": "y", "y": "x"}),
    "cast": lambda f: f.astype({"x": bool}),
    "filtered": lambda f: f[f.x < 5],
    "filtered by another": lambda f: f[f.y == 9],
    "limited": lambda f: f.head(3, compute=False),
    "some partitions": lambda f: f.partitions[:1],
    "joined": lambda f: f.merge(pd.DataFrame({"x": [1, 2]}), on="x"),
    "unioned": lambda f: dd.concat([f, f.assign(x=f.x + 100)]),
    "doubled": lambda f: dd.concat([f, f]),
    "sampled": lambda f: f.sample(frac=0.01, random_state=0),
    "mapped": lambda f: f.map_partitions(lambda part: part[:2]),
}


def assert_counted_in_the_frame(frame, values):
    result = frame.estimate.distinct("x")
    assert (result.value, result.rows, result.method) == (len(set(values)), len(values), "exact")


@pytest.mark.parametrize("filesystem", ["fsspec", "arrow"])
class TestDask:
    def test_plain(self, folder, filesystem):
        frame = dd.read_parquet(folder, filesystem=filesystem)
        for same in (frame, frame[["x", "t"]], frame["x"], frame.assign(z=frame.y + 1)):
            result = same.estimate.distinct("x")
            assert (result.value, result.rows, result.method) == (40, 1200, "dictionary")
        assert frame.estimate.check({"null_ratio": "t", "max": 0})[0].estimate.exact
        assert frame.estimate.profile()["t"].distinct.value == 7

    @pytest.mark.parametrize("change", DASK_CHANGES)
    def test_changed(self, folder, filesystem, change):
        frame = DASK_CHANGES[change](dd.read_parquet(folder, filesystem=filesystem))
        assert_counted_in_the_frame(frame, frame.compute()["x"].tolist())

    def test_filters_of_the_reader(self, folder, filesystem):
        frame = dd.read_parquet(folder, filters=[("x", "<", 5)], filesystem=filesystem)
        assert_counted_in_the_frame(frame, frame.compute()["x"].tolist())


def test_dask_frames_hold_what_pandas_made_of_the_files(tmp_path):
    for key in ("7", "08"):
        (tmp_path / f"k={key}").mkdir()
        pq.write_table(
            pa.table({"x": [2**53, 2**53 + 1, None]}), tmp_path / f"k={key}" / "t.parquet"
        )
    frame = dd.read_parquet(tmp_path)
    assert [frame.estimate.distinct(name).value for name in "xk"] == frame.compute()[
        ["x", "k"]
    ].nunique().tolist()


@pytest.mark.xdist_group("dask")
def test_past_the_limit_dask_workers_read_the_files(folder, on_cluster, monkeypatch):
    from distributed import get_task_stream

    monkeypatch.setattr(plain_scan, "MOST_BYTES", 0)
    with get_task_stream(on_cluster) as stream:
        table = dd.read_parquet(folder).estimate
        assert [table.distinct("x").value, table.distinct("x", rtol=0).value] == [40, 40]
    assert any("dfestimate-sample" in str(task["key"]) for task in stream.data)


SPARK_CHANGES = {
    "replaced": lambda f: f.withColumn("x", f.x % 2),
    "swapped": lambda f: f.selectExpr("y AS x", "x AS y"),
    "cast": lambda f: f.withColumn("x", f.x.cast("boolean")),
    "hidden by a long list": lambda f: f.selectExpr(*["y"] * 120, "x % 2 AS x"),
    "filtered": lambda f: f.where("x < 5"),
    "filtered by folder": lambda f: f.where("k = 0"),
    "limited": lambda f: f.limit(1),
    "joined": lambda f: f.join(f.sparkSession.range(2).toDF("x"), "x"),
    "unioned": lambda f: f.union(f),
    "sampled": lambda f: f.sample(0.01, 0),
    "exploded": lambda f: f.selectExpr("x", "explode(array(1, 2))"),
}


@pytest.mark.xdist_group("spark")
class TestSpark:
    def test_plain(self, either_spark, folder):
        frame = either_spark.read.parquet(folder)
        for same in (frame, frame.select("t", "x"), frame.withColumn("z", frame.y + 1)):
            result = same.estimate.distinct("x")
            assert (result.value, result.rows, result.method) == (40, 1200, "dictionary")
        assert frame.estimate.distinct("k").method == "metadata"

    @pytest.mark.parametrize("change", SPARK_CHANGES)
    def test_changed(self, either_spark, folder, change):
        frame = SPARK_CHANGES[change](either_spark.read.parquet(folder))
        assert_counted_in_the_frame(frame, [row.x for row in frame.select("x").collect()])

    def test_a_file_that_is_read_twice(self, either_spark, folder):
        frame = either_spark.read.parquet(*[f"{folder}/k=0/t.parquet"] * 2)
        assert frame.estimate.distinct("x").rows == frame.count()

    def test_a_folder_overrides_a_column(self, either_spark, tmp_path):
        (tmp_path / "x=1").mkdir()
        pq.write_table(pa.table({"x": [5, 6, 8], "y": [0, 0, 0]}), tmp_path / "x=1" / "t.parquet")
        assert_counted_in_the_frame(either_spark.read.parquet(str(tmp_path)), [1, 1, 1])

    def test_past_the_limit_the_cluster_counts(self, spark, folder, monkeypatch):
        monkeypatch.setattr(plain_scan, "MOST_BYTES", 0)
        assert dfestimate.estimate(spark.read.parquet(folder)).distinct("x").method == "exact"
