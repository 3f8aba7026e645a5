"""Only facts that are true come out of a footer, whoever wrote it."""

import datetime as dt
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import dfestimate
from dfestimate.connectors.files.listing.files import Files
from dfestimate.connectors.files.parquet.table import open_table

OLD = Path(__file__).parent / "old-writers"


def opened(path):
    [file], _ = open_table(Files(fs.LocalFileSystem(), [str(path)], [{}], "parquet"))
    return file


def assert_only_true_facts(path):
    file = opened(path)
    for label in file.columns:
        for group in file.groups:
            values, footer = file.read([group], label).to_pylist(), file.footer(label, group, False)
            assert footer.missing in (None, values.count(None)), label
            assert file.chunks(label)[group].nulls == footer.missing, label
            if footer.minimum is not None:
                present = [value for value in values if value is not None and value == value]
                assert footer.minimum <= min(present) <= max(present) <= footer.maximum, label
                if not isinstance(footer.minimum, str | bytes):
                    assert (footer.minimum, footer.maximum) == (min(present), max(present)), label


@pytest.mark.parametrize("path", sorted(OLD.glob("*.parquet")), ids=lambda path: path.stem)
def test_files_of_old_releases(path):
    assert_only_true_facts(path)
    table = dfestimate.estimate(path)
    rows = pq.read_table(path)
    for label, column in zip(rows.column_names, rows.columns, strict=True):
        # fastparquet stores a duration as a time of day.
        values = (
            column.cast("int64").cast("duration[us]") if label == "span" else column
        ).to_pandas()
        assert table.distinct(label).value == values.nunique(), label
        assert table.null_ratio(label).value == values.isna().mean(), label


@pytest.mark.parametrize(
    ("name", "where", "rows"),
    [
        ("pyarrow-10.0.1", "c = 'z'", 1),
        ("pyarrow-10.0.1", "c IS NULL", 1),
        ("pyarrow-3.0", "d > 1.5", 1),
        ("pyarrow-3.0", "c IS NULL", 2),
        ("polars-1.6.0", "v >= 200", 3000),
        ("fastparquet-2024.11.0", "n = 3", 1),
        ("fastparquet-2024.11.0", "time IS NULL", 1),
        ("fastparquet-2024.11.0", "zoned < '2020-01-02'", 1),
    ],
)
def test_rows_that_wrong_statistics_would_hide(name, where, rows):
    assert dfestimate.estimate(OLD / f"{name}.parquet").where(where).row_count().value == rows


def test_a_dictionary_that_lists_a_whole_range():
    assert dfestimate.estimate(OLD / "polars-1.6.0.parquet").distinct("v").value == 3


@pytest.mark.parametrize(
    "values",
    [
        pa.array([-128, 127, None], pa.int8()),
        pa.array([1, 2**32 - 1, None], pa.uint32()),
        pa.array([1, 2**64 - 1, None], pa.uint64()),
        pa.array([False, True, None]),
        pa.array([-0.1, 0.1, None], pa.float32()),
        pa.array([Decimal("-1.27"), Decimal("1.28"), None], pa.decimal128(9, 2)),
        pa.array([Decimal(-(10**37) - 1), Decimal(10**37 + 1), None], pa.decimal128(38, 0)),
        pa.array(["a", "é", None]),
        pa.array(["a", "é", None]).dictionary_encode(),
        pa.array([dt.date.min, dt.date.max, None]),
        pa.array([-1, 1_000_000_001, None], pa.timestamp("ns")),
        # The clocks go back between these two.
        pa.array([1729990200000, 1729991400000, None], pa.timestamp("ms", "Europe/Berlin")),
    ],
    ids=lambda values: str(values.type),
)
@pytest.mark.parametrize("as_integer", [False, True])
def test_believed_bounds_are_the_values_themselves(tmp_path, values, as_integer):
    path = tmp_path / "t.parquet"
    pq.write_table(pa.table({"x": values}), path, store_decimal_as_integer=as_integer)
    footer = opened(path).footer("x", 0, False)
    assert (footer.missing, footer.minimum < footer.maximum) == (1, True)
    assert pa.array([footer.minimum, footer.maximum, None], values.type).equals(values)


def test_an_enum_with_several_unused_members(tmp_path):
    rows = "SELECT x::ENUM('p', 'q', 'r', 's') x FROM (VALUES ('r'), ('r'), ('s')) t(x)"
    duckdb.sql(f"COPY ({rows}) TO '{tmp_path}/t.parquet'")
    table = dfestimate.estimate(tmp_path)
    assert (table.where("x = 'r'").row_count().value, table.distinct("x").value) == (2, 2)


def rewritten(path, values, old, new):
    """A file whose footer is edited."""
    pq.write_table(pa.table({"x": values}), path)
    data = path.read_bytes()
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    assert old in data[footer:]
    path.write_bytes(data[:footer] + data[footer:].replace(old, new))
    return opened(path)


def test_an_unknown_writer_is_believed_in_nothing(tmp_path):
    file = rewritten(tmp_path / "t.parquet", [5, 5, None], b"parquet-cpp", b"another-one")
    [chunk], footer = file.chunks("x"), file.footer("x", 0, False)
    assert (chunk.nulls, chunk.ends, chunk.coded) == (None, None, None)
    assert (footer.missing, footer.minimum, footer.maximum) == (None, None, None)
    assert dfestimate.estimate(tmp_path).distinct("x").method == "exact"


@pytest.mark.parametrize(("values", "false"), [([1000, 2999], 7), ([2999, None], None)])
def test_statistics_that_contradict_themselves(tmp_path, values, false):
    if false:
        edit = (n.to_bytes(8, "little") for n in (2999, false))
    else:
        # The null count follows the old bounds. Here every row becomes null beside them.
        edit = ((2999).to_bytes(8, "little") + b"\x16" + count for count in (b"\x02", b"\x04"))
    footer = rewritten(tmp_path / "t.parquet", values, *edit).footer("x", 0, False)
    assert (footer.missing, footer.minimum, footer.maximum) == (None, None, None)
    assert dfestimate.estimate(tmp_path).where("x = 2999").row_count().value == 1


@pytest.mark.parametrize("writer", ["arrow", "duckdb", "polars"])
def test_a_chunk_is_coded_only_if_its_dictionary_holds_every_value(tmp_path, writers, writer):
    few = ["a", "b"] * 20_000
    many = [f"{i:060}" for i in range(40_000)]
    writers[writer](pa.Table.from_pandas(pd.DataFrame({"x": few + many})), tmp_path / "t.parquet")
    assert [chunk.coded is True for chunk in opened(tmp_path / "t.parquet").chunks("x")] == [False]
