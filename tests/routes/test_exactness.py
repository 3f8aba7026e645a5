"""Every route gives what a plain count does, however the file was written."""

import datetime as dt
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

import dfestimate
from dfestimate.connectors.files.proofs.dictionaries import from_dictionaries
from dfestimate.connectors.sources import connect

EPOCH = dt.datetime(2020, 1, 1)
# Each makes a value from a small whole number.
KINDS = {
    "int8": (pa.int8(), lambda i: i % 200 - 100),
    "int32": (pa.int32(), lambda i: i - 7),
    "sparse": (pa.int64(), lambda i: i * 10**15 - 2**62),
    "uint32": (pa.uint32(), lambda i: 2**32 - 1 - i),
    "uint64": (pa.uint64(), lambda i: 2**63 - 3 + i),
    "bool": (pa.bool_(), lambda i: i % 3 == 0),
    "float": (pa.float32(), lambda i: -0.0 if i == 1 else i // 2 / 4),
    "nan": (pa.float64(), lambda i: float("nan") if i == 2 else i / 3),
    "decimal": (pa.decimal128(9, 2), lambda i: Decimal(i - 5) / 100),
    "wide": (pa.decimal128(30, 3), lambda i: Decimal(i * 10**22)),
    "text": (pa.string(), lambda i: "é" * (i % 5) + str(i) * bool(i)),
    "long": (pa.large_string(), lambda i: "x" * 300 + str(i)),
    "bytes": (pa.binary(), lambda i: bytes([i % 256, i // 256])),
    "date": (pa.date32(), lambda i: EPOCH.date() + dt.timedelta(i)),
    "time": (pa.time64("us"), lambda i: (EPOCH + dt.timedelta(seconds=i)).time()),
    "local": (pa.timestamp("ms"), lambda i: EPOCH + dt.timedelta(seconds=i)),
    "instant": (pa.timestamp("us", "UTC"), lambda i: EPOCH + dt.timedelta(microseconds=i)),
    "category": (pa.dictionary(pa.int32(), pa.string()), str),
}


def random_table(rng):
    rows, values = int(rng.choice([1, 40, 3000])), int(rng.choice([1, 2, 9, 700]))
    codes = rng.integers(values, size=rows)
    codes = np.sort(codes) if rng.random() < 0.3 else codes
    mask = rng.random(rows) < rng.choice([0, 0.3, 1], p=[0.45, 0.45, 0.1])
    # A null hides a value that no other row has, and a category keeps its unused entries.
    codes[mask] = values
    columns = {}
    for name, (kind, make) in KINDS.items():
        every = pa.array(map(make, range(values + 2)), getattr(kind, "value_type", kind))
        if name == "category":
            columns[name] = pa.DictionaryArray.from_arrays(codes.astype("i4"), every, mask=mask)
        else:
            valid = pa.array(~mask).buffers()[1]
            buffers = [valid, *every.take(codes).buffers()[1:]]
            columns[name] = pa.Array.from_buffers(kind, rows, buffers)
    return pa.table(columns)


def write(writers, rng, table, path):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    writer, codec = (
        pick("arrow", "arrow", "duckdb", "polars"),
        pick("snappy", "zstd", "gzip", "lz4"),
    )
    if writer == "duckdb":
        writers[writer](table, path, f", COMPRESSION {codec}, ROW_GROUP_SIZE 2048")
    elif writer == "polars":
        size, stats = pick(500, 10_000), pick(True, True, False)
        writers[writer](
            table,
            path,
            compression=codec,
            row_group_size=size,
            statistics=stats,
            data_page_size=999,
        )
    else:
        pq.write_table(
            table,
            path,
            compression=pick(codec, "none", "brotli"),
            row_group_size=pick(500, 10_000),
            data_page_version=pick("1.0", "2.0"),
            data_page_size=pick(64, 2**20),
            write_batch_size=50,
            dictionary_pagesize_limit=pick(256, 2**20, 2**20),
            use_dictionary=pick(True, True, False),
            write_statistics=pick(True, True, False),
            write_page_index=pick(True, False),
            write_page_checksum=pick(True, False),
            store_schema=pick(True, False),
            store_decimal_as_integer=pick(True, False),
        )


def assert_plain_counts(source, table):
    found, methods = dfestimate.estimate(source), set()
    for name in table.column_names:
        values = table[name].to_pylist()
        present = [value for value in values if value is not None and value == value]
        missing = len(values) - len(present)
        result = found.distinct(name)
        assert (result.value, result.exact, result.rows) == (
            len(set(present)),
            True,
            len(values),
        ), name
        assert result.null_share == missing / len(values), name
        assert found.distinct(name, dropna=False).value == result.value + bool(missing), name
        assert found.null_ratio(name).value == missing / len(values), name
        methods.add(result.method)
    return methods


def test_every_route_agrees_with_a_plain_count(writers, tmp_path):
    methods = set()
    for seed in range(40):
        rng, folder = np.random.default_rng(seed), tmp_path / str(seed)
        folder.mkdir()
        tables = [random_table(rng) for _ in range(rng.integers(1, 4))]
        for i, table in enumerate(tables):
            write(writers, rng, table, folder / f"{i}.parquet")
        methods |= assert_plain_counts(folder, pa.concat_tables(tables))
    assert methods == {"metadata", "dictionary", "exact"}


@pytest.mark.xdist_group("spark")
@pytest.mark.parametrize("version", ["v1", "v2"])
def test_files_of_spark(spark, tmp_path, version):
    for seed in (0, 3, 4):
        table = random_table(np.random.default_rng(seed)).drop_columns("time")
        pq.write_table(table, tmp_path / "given.parquet")
        options = {"parquet.writer.version": version, "parquet.dictionary.page.size": "2000"}
        frame = spark.read.parquet(str(tmp_path / "given.parquet"))
        frame.write.options(**options).parquet(str(tmp_path / str(seed)))
        assert_plain_counts(tmp_path / str(seed), table)


def test_files_of_delta(tmp_path):
    for seed in range(4):
        table = random_table(np.random.default_rng(seed)).drop_columns(["time", "uint32", "uint64"])
        write_deltalake(tmp_path / str(seed), table)
        assert_plain_counts(tmp_path / str(seed), table)


@pytest.mark.parametrize(
    "values",
    [
        pa.array([1, 2, 2], pa.duration("s")),
        pa.array([1, 2, 2], pa.timestamp("s", "Asia/Tokyo")),
        pa.array([1, 2, 2], pa.timestamp("ns")),
        pa.array([1, 2, 2], pa.time32("s")),
        pa.array([1, 2, 2], pa.time64("us")),
        *(pa.array([1, 2**bits - 1, 1], f"uint{bits}") for bits in (8, 16, 32, 64)),
        pa.array([1, -2, 1], pa.int8()),
        pa.array([1, -2, 1], pa.decimal128(25, 3)),
        pa.array([1, -2, 1], pa.decimal256(50, 3)),
        *(pa.array([b"ab", b"c\xff", b"ab"], kind) for kind in (pa.large_binary(), pa.binary(2))),
        pa.array([86_400_000, 0, 0], pa.date64()),
        pa.array(np.array([1, 2, 2], "f2")),
        pa.array([uuid.UUID(int=i).bytes for i in (1, 2, 2)], pa.uuid()),
        pa.array([1, 2, 2]).dictionary_encode(),
    ],
    ids=lambda values: str(values.type),
)
def test_a_dictionary_holds_the_same_values_as_plain_pages(tmp_path, values):
    for coded in (True, False):
        pq.write_table(pa.table({"x": values}), tmp_path / f"{coded}.parquet", use_dictionary=coded)
    assert dfestimate.estimate(tmp_path).distinct("x").value == 2
    # Pages are decoded without the file's own schema, and must come out as its rows do.
    [file] = connect(tmp_path / "True.parquet").opened
    [found], rest = from_dictionaries(file, file.columns["x"], file.chunks("x"))
    assert (set(found.columns[0].to_pylist()), rest) == (set(file.read([0], "x").to_pylist()), [])


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize("categories", [["a", "b", "z"], [1, 5, 9]])
def test_an_unused_category_is_no_value(tmp_path, store_schema, categories):
    column = pd.Categorical.from_codes([0, 0, 1] * 50, categories)
    pq.write_table(pa.table({"x": column}), tmp_path / "t.parquet", store_schema=store_schema)
    assert dfestimate.estimate(tmp_path).distinct("x").value == 2


def test_a_category_in_the_last_row_alone_is_a_value(tmp_path):
    column = pd.Categorical.from_codes([0] * 200_000 + [1], ["a", "b", "z"])
    pq.write_table(pa.table({"x": column}), tmp_path / "t.parquet", row_group_size=150_000)
    assert dfestimate.estimate(tmp_path).distinct("x").value == 2


def test_unused_members_of_enums(tmp_path):
    pl.DataFrame({"x": pl.Series(["q"] * 99, dtype=pl.Enum(["p", "q", "r"]))}).write_parquet(
        tmp_path / "p.parquet"
    )
    duckdb.sql(f"COPY (SELECT 'q'::ENUM('p', 'q', 'r') x FROM range(99)) TO '{tmp_path}/d.parquet'")
    assert dfestimate.estimate(tmp_path).distinct("x").value == 1


def test_a_chunk_that_gives_up_its_dictionary(tmp_path):
    table = pa.table({"x": [f"text {i}" for i in range(100)]})
    pq.write_table(table, tmp_path / "t.parquet", dictionary_pagesize_limit=64, write_batch_size=10)
    result = dfestimate.estimate(tmp_path).distinct("x")
    assert (result.value, result.method) == (100, "exact")


def test_a_footer_is_blind_to_nan(tmp_path):
    pq.write_table(pa.table({"x": [4, float("nan"), 4]}), tmp_path / "t.parquet")
    table = dfestimate.estimate(tmp_path)
    assert (table.null_ratio("x").value, table.distinct("x", dropna=False).value) == (1 / 3, 2)


def test_a_footer_whose_range_is_too_narrow(tmp_path):
    path = tmp_path / "t.parquet"
    pq.write_table(pa.table({"x": np.arange(1000, 3000)}), path, use_dictionary=False)
    data, (true, false) = path.read_bytes(), (n.to_bytes(8, "little") for n in (2999, 1500))
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    path.write_bytes(data[:footer] + data[footer:].replace(true, false))
    assert dfestimate.estimate(path).distinct("x").value == 2000


def test_folders_and_absent_columns(tmp_path):
    for key, columns in (
        ("a", {"x": [1, 1]}),
        ("b", {"y": [1]}),
        ("__HIVE_DEFAULT_PARTITION__", {"y": [2]}),
    ):
        (tmp_path / f"k={key}").mkdir()
        pq.write_table(pa.table(columns), tmp_path / f"k={key}" / "t.parquet")
    for name, values, nulls in (("k", 2, 0.25), ("x", 1, 0.5)):
        result = dfestimate.estimate(tmp_path).distinct(name)
        assert (result.value, result.null_share, result.method) == (values, nulls, "metadata")


@pytest.mark.parametrize("writer", ["arrow", "duckdb"])
def test_uuids_in_a_dictionary_equal_their_text(writers, tmp_path, writer):
    ids = [uuid.UUID(int=number % 3) for number in range(3000)]
    writers[writer](pa.table({"x": pa.array([i.bytes for i in ids], pa.uuid())}), tmp_path / "a.pq")
    one = dfestimate.estimate(tmp_path / "a.pq")
    # Before PyArrow 21, DuckDB's are plain bytes.
    marked = pq.read_schema(tmp_path / "a.pq").field("x").type == pa.uuid()
    pq.write_table(pa.table({"x": list(map(str, ids))}), tmp_path / "b.pq")
    assert dfestimate.estimate(tmp_path).distinct("x").value == (3 if marked else 6)
    if marked:
        assert one.match_ratio(f"x <> '{ids[1]}'").value == pytest.approx(2 / 3)
        assert one.match_ratio(f"x <> '{uuid.UUID(int=7)}'").value == 1
