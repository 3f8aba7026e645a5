"""Folders, logs and footers prune only on proof, and a pruned file is never opened."""

import datetime as dt

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake
from pyarrow import csv, feather

import dfestimate


def rows(source, predicate):
    return dfestimate.estimate(source).where(predicate).row_count().value


def save(path, write=pq.write_table, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    write(pa.table(columns), path)
    return path


@pytest.mark.parametrize(
    ("suffix", "write"),
    [("parquet", pq.write_table), ("csv", csv.write_csv), ("arrow", feather.write_feather)],
)
def test_a_pruned_file_is_never_opened(tmp_path, suffix, write):
    for day in (1, 2, 3):
        path = save(
            tmp_path / f"day=2024-03-0{day}" / f"hour=0{day}" / f"t.{suffix}",
            write,
            x=[day, day, 9],
            y=["a"] * 3,
        )
        if day != 2:
            path.write_bytes(b"\0 damaged")
    for predicate in (
        "day = '2024-03-02'",
        "day > DATE '2024-03-01' AND NOT (hour = 3)",
        "(hour = 2 AND x > 0) OR day(day) = 9",
    ):
        assert dfestimate.estimate(tmp_path).where(predicate).distinct("x").value == 2
    nothing = dfestimate.estimate(tmp_path).where("day > DATE '2025-01-01' AND x > 0")
    assert (
        nothing.row_count().value,
        nothing.distinct("x").value,
        len(nothing.by("y").sum("x")),
    ) == (0, 0, 0)


def test_a_whole_partition_keeps_its_routes(tmp_path):
    for key in "ab":
        save(tmp_path / f"k={key}" / "t.parquet", x=["p", "q", key])
    day = dfestimate.estimate(tmp_path).where("k = 'a'")
    assert (day.distinct("x").method, day.row_count().method) == ("dictionary", "metadata")


def test_odd_folders(tmp_path):
    for key in ("__HIVE_DEFAULT_PARTITION__", "a%2Fb", "007", "7"):
        save(tmp_path / f"k={key}" / "t.parquet", x=[1])
    assert [rows(tmp_path, each) for each in ("k IS NULL", "k = 'a/b'", "k = '7'", "k <> '7'")] == [
        1,
        1,
        1,
        2,
    ]
    assert dfestimate.estimate(tmp_path).where("k = '7'").profile()["k"].top[0].value == "7"


def test_a_stored_column_outranks_its_folder(tmp_path):
    save(tmp_path / "run=5" / "k=1" / "t.parquet", k=[1, 2], run=[3, 3])
    save(tmp_path / "run=5" / "k=2" / "t.parquet", k=[1, 2], run=[3, 3])
    assert (rows(tmp_path, "k = 1"), rows(tmp_path, "run = 3")) == (2, 4)


def test_a_column_that_only_pruned_files_have_is_null(tmp_path):
    save(tmp_path / "k=1" / "t.parquet", x=[1], old=[5])
    save(tmp_path / "k=2" / "t.parquet", x=[1])
    new = dfestimate.estimate(tmp_path).where("k = 2")
    assert (new.null_ratio("old").value, new.where("old IS NULL").row_count().value) == (1, 1)
    with pytest.raises(dfestimate.ColumnError):
        new.distinct("olde")


def test_row_groups_are_pruned_by_their_footers(tmp_path):
    path = tmp_path / "t.parquet"
    pq.write_table(pa.table({"x": range(300)}), path, row_group_size=100)
    start, data = (
        pq.read_metadata(path).row_group(2).column(0).dictionary_page_offset,
        bytearray(path.read_bytes()),
    )
    data[start : start + 40] = bytes(40)
    path.write_bytes(data)
    assert dfestimate.estimate(path).where("x BETWEEN 50 AND 149").sum("x").value == sum(
        range(50, 150)
    )


def test_footers_that_mislead(tmp_path):
    large = save(tmp_path / "u.parquet", x=pa.array([3, 2**63 + 5], pa.uint64()))
    assert rows(large, f"x > {2**63}") == 1
    pq.write_table(pa.table({"x": [5, None, 6]}), tmp_path / "n.parquet", write_statistics=False)
    assert rows(tmp_path / "n.parquet", "x IS NULL") == 1
    duckdb.sql(
        f"COPY (SELECT repeat('x', 300) || i AS t FROM range(2) r(i)) TO '{tmp_path}/t.parquet'"
    )
    assert [rows(tmp_path / "t.parquet", f"t {op} '{'x' * 300}1'") for op in ("=", "<>", ">=")] == [
        1,
        1,
        1,
    ]
    single = save(tmp_path / "f.parquet", x=pa.array([0.1, 0.2], pa.float32()))
    assert (rows(single, "x = 0.1"), rows(single, "x > 0.1")) == (1, 1)


def test_instants_are_compared_in_utc(tmp_path):
    noon = dt.datetime(2024, 3, 1, 3, tzinfo=dt.UTC)
    path = save(
        tmp_path / "t.parquet",
        t=pa.array([noon], pa.timestamp("ns", "Asia/Tokyo")),
        local=[dt.datetime(2024, 3, 1)],
    )
    assert [
        rows(path, f"t = {each}")
        for each in ("'2024-03-01 12:00+09:00'", "TIMESTAMP '2024-03-01 03:00'")
    ] == [1, 1]
    with pytest.raises(dfestimate.OptionError, match="time zone"):
        rows(path, "local < t")


def test_a_delta_log_prunes_and_cuts_times(tmp_path):
    midnight = dt.datetime(2024, 1, 1)
    for x in (1, 2):
        time = midnight + dt.timedelta(microseconds=700 * (x == 2)) - dt.timedelta(days=x == 1)
        write_deltalake(
            tmp_path,
            pa.table({"x": [x], "t": [time], "k": [f"p{x}"]}),
            mode="append",
            partition_by=["k"],
        )
    next((tmp_path / "k=p1").iterdir()).write_bytes(b"damaged")
    assert [
        rows(tmp_path, p) for p in ("t > '2024-01-01 00:00:00.0005'", "x = 2", "k LIKE '%2'")
    ] == [1, 1, 1]


def test_an_iceberg_manifest_prunes(catalog, tmp_path):
    def part(x):
        return pa.table({"x": [x, x + 1], "day": [dt.date(2024, 1, x)] * 2})

    table = catalog.create_table("shop.t", part(1).schema)
    table.append(part(1))
    next(tmp_path.rglob("*.parquet")).write_bytes(b"damaged")
    table.append(part(5))
    assert (rows(table, "x > 5"), rows(table, "day = '2024-01-05'")) == (1, 2)


@pytest.mark.parametrize("days", [2, 3])
def test_folders_that_name_only_the_day_of_a_stored_time(tmp_path, days):
    for day, hours in list({1: [0, 12], 2: [9, 11, 12], 3: [0]}.items())[:days]:
        (tmp_path / f"date=2024-03-0{day}").mkdir()
        times = pa.table({"date": [dt.datetime(2024, 3, day, hour) for hour in hours]})
        pq.write_table(times, tmp_path / f"date=2024-03-0{day}" / "t.parquet")
    table = dfestimate.estimate(tmp_path).where("date > '2024-03-02 10:00:00'")
    assert table.row_count().value == days
