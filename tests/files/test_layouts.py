"""Folders as lakes hold them. Each case gives one answer here, on Dask and on Spark."""

import datetime as dt
import json
import os
import warnings
from contextlib import ExitStack
from decimal import Decimal

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import dfestimate
from dfestimate import SourceError
from dfestimate.connectors.files.listing.files import _origin, find_files
from dfestimate.connectors.sources import open_connector
from dfestimate.jobs.cli import main

NAN = float("nan")
INSTANTS = pa.array([0, 10**6, 2 * 10**6], pa.timestamp("us", "UTC"))
INT96 = {"use_deprecated_int96_timestamps": True}


def write(path, columns, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, **options)
    return path


@pytest.fixture(
    params=["local", "dask", pytest.param("spark", marks=pytest.mark.xdist_group("spark"))]
)
def read(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Spark would change")
        yield lambda source: dfestimate.estimate(
            stack.enter_context(open_connector(source, engine=request.param))
        )


def counts(table, column):
    """By the default route, and by reading every row."""
    [value] = {table.distinct(column, **options).value for options in ({}, {"fraction": 1})}
    return value


def decimals(scale, *texts):
    return pa.array(map(Decimal, texts), pa.decimal128(38, scale))


# Each file's column x, then the distinct count and the sum.
DRIFT = {
    "int96": ([(INSTANTS, INT96), INSTANTS], 3, None),
    "int96 of local times": (
        [(INSTANTS.cast("timestamp[us]"), INT96), INSTANTS.cast("timestamp[us]")],
        3,
        None,
    ),
    "int96 in a struct": (
        [
            (pa.StructArray.from_arrays([INSTANTS], ["t"]), INT96),
            pa.StructArray.from_arrays([INSTANTS], ["t"]),
        ],
        3,
        None,
    ),
    "int96 nanoseconds": ([(pa.array([1, 2], pa.timestamp("ns")), INT96)], 2, None),
    "wide decimals": ([decimals(0, "1"), decimals(10, "1.1", "1.2")], 3, Decimal("3.3")),
    "decimal and float": ([decimals(1, "1.1"), [1.1]], 2, None),
    "booleans and integers": ([[True, False], [1, 0]], 2, 2),
    "inside lists": ([[[2**53 + 1]], [[2.0**53]]], 2, None),
    "inside structs": ([[{"a": 1}], [{"a": "1"}]], 2, None),
    "durations": ([pa.array([1], pa.duration("s")), pa.array([1000], pa.duration("ms"))], 1, None),
    "maps": (
        [pa.array([[("a", None)], [("b", None)], []], pa.map_(pa.string(), pa.int8()))],
        3,
        None,
    ),
}


@pytest.mark.parametrize("case", DRIFT)
def test_types_that_drift(read, tmp_path, case):
    files, distinct, total = DRIFT[case]
    for i, file in enumerate(files):
        values, options = file if isinstance(file, tuple) else (file, {})
        write(tmp_path / f"{i}.parquet", {"x": values}, **options)
    table = read(tmp_path)
    assert counts(table, "x") == distinct
    assert total is None or table.sum("x").value == total


def test_times_far_from_today(read, tmp_path):
    ends = pa.array([dt.datetime(9999, 12, 31)] * 2 + [dt.datetime(1, 1, 2)], pa.timestamp("us"))
    write(
        tmp_path / "t.parquet", {"end": ends, "day": pa.array([3 * 10**6] * 3, "date32")}, **INT96
    )
    profile = read(tmp_path).profile()
    assert profile["end"].top[0].value.date() == dt.date(9999, 12, 31)
    assert (profile["end"].distinct.value, profile["day"].distinct.value) == (2, 1)
    assert "10183" in profile.to_json()


def test_letter_case(read, tmp_path):
    write(tmp_path / "Day=1" / "a.parquet", {"qty": [1, 2]})
    write(tmp_path / "day=2" / "b.parquet", {"Qty": [3, 4]})
    table = read(tmp_path)
    assert (table.sum("qty").value, table.sum("Qty").value, counts(table, "day")) == (10, 10, 2)
    assert len(table.profile()) == 2
    write(tmp_path / "day=2" / "c.parquet", {"qty": [5], "Qty": [0]})
    assert read(tmp_path).sum("qty").value == 8


@pytest.mark.parametrize(("suffix", "text"), [("csv", "{}\n{}\n"), ("jsonl", '{{"{}": {}}}\n')])
def test_letter_case_and_keys_in_text_files(tmp_path, suffix, text):
    for rate, name, value in ((0.5, "qty", 1), (1.5, "Qty", 2)):
        (tmp_path / f"rate={rate}").mkdir()
        (tmp_path / f"rate={rate}" / f"a.{suffix}").write_text(text.format(name, value))
    table = dfestimate.estimate(tmp_path)
    assert [table.sum(name).value for name in ("qty", "Qty", "rate")] == [3, 3, 2]


def test_copies_and_clutter_are_skipped(read, tmp_path):
    for copy in (
        "day=1/a.parquet",
        ".day=1.bak/a.parquet",
        ".hive-staging_day=1/a.parquet",
        "day=1/b.parquet._COPYING_",
        "day=1/a.parquet.tmp",
        "_temporary/0/a.parquet",
    ):
        write(tmp_path / copy, {"x": [1, 2]})
    for name, text in {"x_$folder$": "", "000000": "", "README": "hi", "._day=1": "\0"}.items():
        (tmp_path / name).write_text(text)
    found = read(tmp_path).sum("x")
    assert (found.value, found.exact) == (3, True)
    assert any("skipped" in note for note in found.notes)
    (tmp_path / "000001").write_bytes(bytes(100))
    with pytest.raises(SourceError, match="000001"):
        read(tmp_path).sum("x")


def test_keys_come_from_the_whole_path(read, tmp_path):
    paths = [write(tmp_path / f"y={y}" / "plain" / "m=1" / "a.parquet", {"x": [1]}) for y in (1, 2)]
    assert (counts(read(paths), "y"), counts(read(tmp_path / "y=1"), "y")) == (2, 1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2024-03-01", dt.date(2024, 3, 1)),
        ("1", "1"),
        ("01", 1),
        ("true", True),
        ("2024-03-01 10%3A00%3A00", dt.datetime(2024, 3, 1, 10, tzinfo=dt.UTC)),
    ],
)
def test_a_key_that_one_file_also_stores(read, tmp_path, text, value):
    write(tmp_path / f"d={text}" / "a.parquet", {"x": [1]})
    write(tmp_path / f"d={text}" / "b.parquet", {"x": [1], "d": [value]})
    assert counts(read(tmp_path), "d") == 1


def test_odd_keys(read, tmp_path):
    write(tmp_path / "rate=0.5" / "v=1.1" / "k=1" / "a.parquet", {"k": ["a", "b"]})
    write(tmp_path / "rate=1.5" / "v=1.10" / "k=" / "a.parquet", {"x": [1]})
    table = read(tmp_path)
    assert (table.sum("rate").value, counts(table, "v"), counts(table, "k")) == (2.5, 2, 3)


def test_pandas_indexes(read, tmp_path):
    pd.DataFrame({"x": 1}, pd.RangeIndex(10, 13, name="id")).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path).sum("id").value == 33
    pd.DataFrame({"x": 1}, pd.Index([20, 25, 21], name="id")).to_parquet(tmp_path / "b.parquet")
    pd.DataFrame({"x": 1}, [7, 5, 9]).to_parquet(tmp_path / "c.parquet")
    assert counts(read(tmp_path), "id") == 6
    assert {column.column for column in read(tmp_path).profile()} == {"x", "id"}


def test_init_leaves_an_unnamed_index_out(tmp_path, capsys):
    pd.DataFrame({"x": 1}, np.arange(200) ** 2).to_parquet(tmp_path / "a.parquet")
    assert main(["init", str(tmp_path), "-o", "-"]) == 0
    assert "index_level" not in capsys.readouterr().out


def test_a_streaming_sink(read, tmp_path):
    sink = tmp_path / "sink"
    for name in "abc":
        write(sink / "k=1" / f"{name}.parquet", {"x": [1, 2]})
    (sink / "_spark_metadata").mkdir()
    for batch, name in (("9.compact", "a"), ("10", "c")):
        entry = {"path": f"file:///before/a%20move/k=1/{name}.parquet", "action": "add"}
        (sink / "_spark_metadata" / batch).write_text(f"v1\n{json.dumps(entry)}")
    for source in sink, sink / "k=1", f"{sink}/*/*.parquet", sorted(sink.glob("k=1/*")):
        assert read(source).sum("x").value == 6
    (sink / "k=1" / "c.parquet").unlink()
    with pytest.raises(SourceError, match=r"c\.parquet, which is gone"):
        read(sink)


def test_commit_markers(tmp_path):
    for write_id in (1, 2, 3):
        write(tmp_path / f"part-0-tid-{write_id}-a.parquet", {"x": [write_id]})
        (tmp_path / f"_started_{write_id}").touch()
    (tmp_path / "_committed_1").write_text('{"removed": []}')
    (tmp_path / "_committed_2").write_text('{"removed": ["part-0-tid-1-a.parquet"]}')
    assert dfestimate.estimate(tmp_path).sum("x").value == 2


@pytest.mark.parametrize(
    ("marker", "name"),
    [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
        ("snapshot/LATEST", "Paimon"),
    ],
)
def test_files_inside_a_table_are_refused(tmp_path, marker, name):
    path = write(tmp_path / "lake" / "t" / "data" / "k=1" / "a.parquet", {"x": [1]})
    (tmp_path / "lake" / "t" / marker).parent.mkdir()
    (tmp_path / "lake" / "t" / marker).touch()
    os.symlink(path.parent, tmp_path / "link")
    for source in (
        path,
        [path],
        path.parent,
        f"{tmp_path}/**/*.parquet",
        tmp_path / "lake",
        tmp_path / "link",
    ):
        with pytest.raises(SourceError, match=f"{name} table.*deleted rows"):
            dfestimate.estimate(source)


def test_a_cached_listing_is_not_trusted():
    class Caching(MemoryFileSystem):
        def ls(self, path, detail=True, **options):
            if path not in self.dircache:
                self.dircache[path] = super().ls(path, True)
            return self.dircache[path]

    system = Caching()
    for count in (1, 2):
        with fsspec.open(f"memory://cached/{count}.parquet", "wb") as file:
            pq.write_table(pa.table({"x": [count]}), file)
        assert dfestimate.estimate("/cached", filesystem=system).distinct("x").value == count
    fsspec.filesystem("memory").rm("/cached", recursive=True)


@pytest.mark.parametrize(
    ("name", "path", "uri"),
    [
        ("hdfs://host:8020/d", "/d", "hdfs://host:8020/d"),
        ("hdfs:///d/", "/d", "hdfs:///d"),
        ("s3://bucket/d", "bucket/d", "s3a://bucket/d"),
        ("gcs://bucket", "bucket", "gs://bucket"),
        ("abfss://box@me.example/d", "box/d", "abfss://box@me.example/d"),
        ("sftp://me:secret@host/d", "/d", "sftp://host/d"),
    ],
)
def test_spark_gets_a_path_that_it_can_open(tmp_path, name, path, uri):
    files = find_files(write(tmp_path / "a.parquet", {"x": [1]}))
    remote = type(files)(**vars(files) | {"origin": _origin(name, None, path)})
    assert remote.uri(f"{path}/a.parquet") == f"{uri}/a.parquet"


@pytest.mark.parametrize("seed", range(5))
def test_one_table_written_in_many_ways(read, tmp_path, seed):
    import duckdb
    import polars as pl

    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "n": rng.integers(-5, 60, 240),
            "second": rng.integers(50, size=240),
            "day": rng.integers(1, 4, 240),
        }
    )
    frame["word"] = rng.choice(["a", "A", "é", "", None], 240)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    for (day, _), rows in frame.groupby(["day", rng.integers(2, size=240)]):
        unit = pick("ms", "us", "ns")
        columns = {
            "n": pa.array(rows.n, pa.int8()).cast(
                pick("int8", "int64", "float32", "float64", pa.decimal128(12, 2))
            ),
            "second": pa.array(rows.second, pa.timestamp("s", "UTC")).cast(
                pa.timestamp(unit, pick("UTC", "Asia/Tokyo"))
            ),
            "word": pick(lambda a: a, pa.Array.dictionary_encode)(
                pa.array(rows.word.tolist(), pa.string(), from_pandas=True)
            ),
            **pick({}, {"day": pa.array(rows.day, pick("int16", "int64"))}),
        }
        part = pa.table(
            {
                pick(str.lower, str.title)(k): columns[k]
                for k in rng.permutation(list(columns)).tolist()
            }
        )
        path = (
            tmp_path
            / f"{pick('day', 'DAY')}={day}"
            / pick("", "more")
            / f"{rng.integers(10**9)}.parquet"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        pick(
            lambda t, p: pq.write_table(t, p, row_group_size=7, use_dictionary=pick(True, False)),
            lambda t, p: pq.write_table(t, p, store_schema=False, **INT96),
            lambda t, p: pl.DataFrame(t).write_parquet(p),
            lambda t, p: duckdb.from_arrow(t).write_parquet(str(p)),
        )(part, path)
    table = read(tmp_path)
    assert {name: counts(table, name) for name in frame} == frame.nunique().to_dict()
    assert counts(table, ["day", "n"]) == len(frame[["day", "n"]].drop_duplicates())
    assert (table.sum("n").value, table.sum("day").value) == (sum(frame.n), sum(frame.day))
    assert table.null_ratio("word").value == frame.word.isna().mean()


@pytest.mark.parametrize("null", ["NULL", "None", "nan"])
def test_a_folder_named_null_gets_a_note(tmp_path, null):
    (tmp_path / f"p={null}").mkdir()
    pq.write_table(pa.table({"x": [1]}), tmp_path / f"p={null}" / "t.parquet")
    note = " ".join(dfestimate.estimate(tmp_path).null_ratio("p").notes)
    assert f"{null} is read as text" in note
