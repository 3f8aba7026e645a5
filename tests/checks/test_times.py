"""Columns and folders as instants with a grain."""

import datetime as dt
import os
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import dfestimate
from dfestimate import OptionError, run_job

HOUR, DAY = 3600, 86_400


def outcome(table, check, **options):
    table = pa.table(table) if isinstance(table, dict) else table
    [result] = dfestimate.estimate(table).check(check, **options)
    return result.estimate.value if result.estimate else result.message


def write(root, *folders, value=1):
    """In this order in time."""
    for folder in folders:
        (root / folder).mkdir(parents=True)
        pq.write_table(pa.table({"x": [value]}), path := root / folder / "0.parquet")
        os.utime(path, (written := 10**9 + len(list(root.rglob("*.parquet"))), written))
    return root


# The folders in order, their key, the start of the last, and its name.
FOLDERS = [
    ("m=202311 m=202312 m=202401", "m", "2024-01-01", "202401"),
    ("m=2023-12 m=2024-01", "m", "2024-01-01", "2024-01-01"),
    ("dt=2024030922 dt=2024030923 dt=2024031000", "dt", "2024-03-10", "2024031000"),
    ("dt=2024-03-09-23 dt=2024-03-10-00", "dt", "2024-03-10", "2024-03-10-00"),
    ("dt=2024_02_29 dt=2024_03_01", "dt", "2024-03-01", "2024_03_01"),
    ("dt=29-02-2024 dt=01-03-2024", "dt", "2024-03-01", "2024-03-01"),
    ("w=2023-W52 w=2024-W01", "w", "2024-01-01", "2024-W01"),
    ("week=202352 week=202401", "week", "2024-01-01", "202401"),
    ("q=2023Q4 q=2024Q1", "q", "2024-01-01", "2024Q1"),
    ("ts=1709942400 ts=1710028800", "ts", "2024-03-10", "1710028800"),
    ("year=2024/week=9 year=2024/week=10", ["year", "week"], "2024-03-04", "2024-10"),
    ("year=2023/month=12 year=2024/month=1", ["year", "month"], "2024-01-01", "2024-01-01"),
    ("year=2023/doy=365 year=2024/doy=1", ["year", "doy"], "2024-01-01", "2024-1"),
    ("y=2024/m=2/d=29 y=2024/m=3/d=1", ["y", "m", "d"], "2024-03-01", "2024-03-01"),
    (
        "dt=2024-03-10/hour=9 dt=2024-03-10/hour=10",
        ["dt", "hour"],
        "2024-03-10T10",
        "2024-03-10-10",
    ),
    ("dt=20240309/hr=23 dt=20240310/hr=00", ["dt", "hr"], "2024-03-10", "20240310-00"),
    (
        "year=2024/month=2/day=29/hour=23 year=2024/month=3/day=1/hour=0",
        ["year", "month", "day", "hour"],
        "2024-03-01",
        "2024-3-1-0",
    ),
]


@pytest.mark.parametrize("state", [None, "state"])
@pytest.mark.parametrize(("folders", "key", "start", "name"), FOLDERS)
def test_folders(job, folder, state, folders, key, start, name):
    write(folder / "t", *folders.split())
    checks = [
        {"gaps": key, "max": 0},
        {"freshness": key, "max": "1d"},
        {"row_count": "*", "latest": key, "min": 1},
    ]
    path = job(tables={"t": {"source": "t", "checks": checks}}, state=state)
    age = (dt.datetime(2024, 6, 1) - dt.datetime.fromisoformat(start)).total_seconds()
    for _ in range(2):
        report = run_job(path, as_of="2024-06-01").tables["t"].checks
        assert [r.estimate and r.estimate.value for r in report] == [0, age, 1], report
        assert report[2].partition == name


@pytest.mark.parametrize("null", [False, True])
@pytest.mark.parametrize(
    "folders",
    [
        *(each[0] for each in FOLDERS),
        *("2024/03/09/23 2024/03/10/00", "2024/03/10/09 2024/03/10/10", "202312 202401"),
        *("2024031009 2024031010", "2023/12 2024/01", "load_2024-03-09 load_2024-03-10"),
        "dt=01-02-2024 dt=03-04-2024",
        "dt=2024-13-45 dt=9999-12-31 dt=2024-03-09 dt=2024-03-10",
    ],
)
def test_the_newest_folder_has_the_schema(tmp_path, folders, null):
    *older, newest = folders.split()
    empty = "/".join(f"{key.split('=')[0]}=__HIVE_DEFAULT_PARTITION__" for key in newest.split("/"))
    write(tmp_path, newest, value="text")
    write(tmp_path, *older, *[empty] * null)
    [result] = dfestimate.estimate(tmp_path).check({"schema": {"x": "integer"}})
    name, fault = result.message.split(" ", 1)
    assert f"{newest}/0.parquet".endswith(name)
    assert fault == "has column 'x' as text, not integer"


@pytest.mark.parametrize(
    ("values", "keys", "gaps"),
    [
        ([202311, 202402], {}, 2),
        ([2024030922, 2024031001], {}, 2),
        ([2024030922, 2024031101], {"except": "2024-03-10"}, 2),
        ([2024030900, 2024031100], {}, 1),
        ([2024033101, 2024033103], {"time_zone": "Europe/Oslo"}, 0),
        ([20240228.0, None, 20240301.0], {}, 1),
        ([0, 20240228, 20240301, 99991231], {}, 1),
        ([dt.date(2024, 1, 31), dt.date(2024, 2, 29), dt.date(2024, 4, 30)], {}, 1),
        ([202351, 202402], {"date_format": "%G%V"}, 2),
        ([28022024, 1032024], {"date_format": "%d%m%Y"}, 1),
        (["28/02/24 10:00", "01/03/24 09:00"], {"date_format": "%d/%m/%y"}, 1),
        ([202312, 202401], {"date_format": "number"}, 88),
        # Sequences that look like times.
        (np.delete(np.arange(200_001, 200_020), 5), {}, 1),
        (np.delete(np.arange(1_700_000_000, 1_700_000_020), 5), {}, 1),
        (np.delete(np.arange(1_700_000_000, 1_700_100_000), 5), {}, 1),
        (np.delete(np.arange(20_240_101, 20_270_101), 5), {}, 1),
        ([-62_135_596_800, 1_710_028_800, 1_710_201_600, 253_402_214_400], {}, 1),
        # Too many to list.
        (np.delete(1_700_006_400 + 8 * np.arange(43_200), np.s_[10_800:21_600]), {}, 1),
    ],
)
def test_gaps(values, keys, gaps):
    assert outcome({"t": values}, {"gaps": "t", "max": 0, **keys}) == gaps


@pytest.mark.parametrize(
    ("columns", "keys", "option"),
    [
        ({"t": [202351, 202352, 202401]}, {}, "date_format"),
        ({"year": [2024, 2024], "period": [8, 10]}, {}, "date_format"),
        ({"year": [2024, 2024], "week": [0, 1]}, {}, "date_format"),
        ({"t": ["13/03/24", "14/03/24"]}, {}, "date_format"),
        ({"t": ["2024-03-01", "soon"]}, {}, "date_format"),
        ({"t": ["13/03/2024"]}, {"date_format": "%m/%d/%Y"}, "date_format"),
        ({"t": ["13/03/2024", "03/14/2024"]}, {}, "day first in some"),
        ({"t": [1_710_000_000, 1_700_000_000_000]}, {}, "several units"),
    ],
)
def test_what_is_ambiguous_is_not_guessed(columns, keys, option):
    for check in ({"gaps": list(columns), "max": 0}, {"freshness": list(columns), "max": "1d"}):
        assert option in outcome(columns, check | keys)


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"year": [2023, 2024], "month": ["Dec", "Jan"]}, "2024-01-01"),
        ({"year": [2024, 2024], "period": [8, 10]}, "2024-10-01"),
        ({"day": ["2024-03-10"] * 2, "batch": [9, 10]}, "2024-03-10-10"),
        ({"t": [1, 20240309, 20240310]}, "2024-03-10"),
        ({"t": [202351, 202352, 202401]}, "202401"),
        ({"t": [1.0, float("inf")]}, "inf"),
    ],
)
def test_latest_needs_only_an_order(columns, name):
    check = {"row_count": "*", "latest": list(columns), "min": 1, "max": 1}
    [result] = dfestimate.estimate(pa.table(columns)).check(check)
    assert (result.status, result.partition) == ("passed", name)


def test_every_is_named():
    assert "every cannot be day" in outcome(
        {"t": [202401]}, {"gaps": "t", "max": 0, "every": "day"}
    )
    mondays = pa.table({"t": ["2024-01-08", "2024-01-15", "2024-01-22"]})
    assert "every: week" in dfestimate.estimate(mondays).check({"gaps": "t", "max": 0})[0].message


@pytest.mark.parametrize("spell", [str, lambda day: int(day.replace("-", ""))])
def test_a_day_that_cannot_be(spell):
    check, days = {"row_count": "*", "latest": "t", "min": 1}, ["2024-03-09"] * 2 + ["2024-03-10"]
    assert "no date" in outcome({"t": list(map(spell, [*days, "2024-13-45"]))}, check)
    old = {"t": list(map(spell, [*days, "2023-02-30"]))}
    assert outcome(old, check | {"skip_today": True}, as_of="2024-03-10T12:00") == 2
    assert "no date" in outcome(old, {"gaps": "t", "max": 0})


@pytest.mark.parametrize(
    ("times", "age"),
    [
        (["2024-03-09T23:59:58Z", "2024-03-09T23:59:58.5Z"], 1.5),
        (["2024-03-09T01:00:00", "2024-03-09 23:00:00"], HOUR),
        (["3/13/2023 1:00 AM", "3/9/2024 12:30 AM", "3/9/2024 11:00 PM"], HOUR),
        (["2024-03-10 05:00:00+09:00", "2024-03-09 15:00:00-08:00"], HOUR),
        ([0, 1_710_025_200.5], HOUR - 0.5),
        ([20240309120000, 20240309230000], HOUR),
    ],
)
def test_the_last_time_need_not_be_the_last_text(times, age):
    assert outcome({"t": times}, {"freshness": "t", "max": "1d"}, as_of="2024-03-10") == age


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("pace", ["D", "W", "M", "Q"])
def test_periods(tmp_path, pace, stored):
    periods = pd.period_range("2023-11-06", periods=4, freq=pace)
    table = pd.DataFrame({"t": [periods[0], None, periods[1], periods[3], periods[3]]})
    if stored:
        table.to_parquet(path := tmp_path / "t.parquet")
        table = path
    checks = [
        {"gaps": "t", "max": 0},
        {"freshness": "t", "max": "1d"},
        {"distinct": "t", "latest": "t", "min": 1},
        {"row_count": "*", "latest": "t", "min": 1, "skip_today": True},
    ]
    as_of = periods[3].start_time + dt.timedelta(1)
    report = dfestimate.estimate(table).check(checks, as_of=as_of)
    assert [r.estimate and r.estimate.value for r in report] == [1, DAY, 1, 2], report


@pytest.mark.parametrize(
    "values",
    [
        [dt.date(2024, 3, 1), dt.date.max],
        [dt.datetime(2024, 3, 1), dt.datetime(2999, 1, 1)],
        ["01/03/2024", "31/12/2099"],
        [20240301, 99991231],
        [1_709_251_200_000, 253_402_214_400_000],
    ],
)
def test_a_placeholder_in_the_future_is_named(values):
    table, newest = dfestimate.estimate(pa.table({"t": values})), {"latest": "t", "min": 1}
    checks = [{"freshness": "t", "max": "2d"}, {"row_count": "*", **newest}]
    report = table.check(checks, as_of="2024-03-02")
    assert [result.status for result in report] == ["failed", "passed"]
    assert all("is a placeholder" in result.message for result in report)
    [result] = table.check(checks[1] | {"skip_today": True}, as_of="2024-03-02")
    assert (result.status, result.partition) == ("passed", "2024-03-01")


def test_sqlite_compares_declared_times_as_times(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "t.db")) as connection, connection:
        connection.execute("CREATE TABLE t (at DATETIME, day DATE)")
        rows = [("2024-03-10 09:00:00.000000", "2024-03-10"), ("2024-03-11T00:00", "2024-03-11")]
        connection.executemany("INSERT INTO t VALUES (?, ?)", rows)
    table = dfestimate.estimate(f"sqlite:///{path}", table="t")
    for predicate in (
        *("at <= '2024-03-10 09:00:00'", "at = '2024-03-10T09:00:00'", "at IN ('2024-03-11')"),
        *("at BETWEEN '2024-03-10T08:00' AND '2024-03-10T09:00'", "at = day", "day LIKE '%-10'"),
    ):
        assert table.match_ratio(predicate).value == 0.5, predicate
    known = pa.table({"day": [dt.date(2024, 3, 10)]})
    assert table.orphan_ratio("day", known).value == 0.5
    assert dfestimate.estimate(known).orphan_ratio("day", table).value == 0
    checks = [
        {"schema": {"at": "timestamp", "day": "date"}},
        {"gaps": ["at", "day"], "each": True, "max": 0},
    ]
    assert table.check(checks).status == "passed"


def test_a_table_sets_the_format_of_its_checks(job, folder):
    (folder / "t.csv").write_text("day,n\n01/02/2024,1\n02/02/2024,2\n")
    checks = [{"gaps": ["day", "n"], "each": True, "max": 0}, {"schema": {"day": "date"}}]
    table = {"source": "t.csv", "checks": checks}
    assert run_job(job(tables={"t": table})).exit_code != 0
    assert run_job(job(tables={"t": table | {"date_format": "%d/%m/%Y"}})).exit_code == 0


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ({"gaps": "t", "max": 0, "date_format": "dd/mm/yyyy"}, "such as %d/%m/%Y"),
        ({"unique": "t", "date_format": "%Y%m"}, "applies only to latest"),
    ],
)
def test_a_wrong_format_is_named(check, message):
    with pytest.raises(OptionError, match=message):
        outcome({"t": [1]}, check)


SPELLINGS = {
    "timestamp": lambda time: time,
    "day": lambda time: time.date(),
    "number": lambda time: int(f"{time:%Y%m%d}"),
    "text": lambda time: f"{time:%d/%m/%Y}",
    "utc": lambda time: f"{time} UTC",
    "epoch": lambda time: 1000 * int(time.replace(tzinfo=dt.UTC).timestamp()),
}


@pytest.mark.parametrize(
    "ends", [[], [dt.datetime.min], [dt.datetime(9999, 12, 31)], [dt.datetime(2999, 1, 1)]]
)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_init_watches_any_time(cli, folder, save, spelling, ends):
    times = [dt.datetime(2024, 3, 1) + dt.timedelta(hours=hour) for hour in range(20 * 24)]
    if spelling in ("text", "utc") or (spelling == "epoch" and ends and ends[0].year == 2999):
        ends = []
    save({"created_at": list(map(SPELLINGS[spelling], times + ends))})
    path, clock = folder / "job.yaml", ("--as-of", "2024-03-21T06:00")
    assert cli("init", folder / "t.parquet", "-o", path, *clock)[0] == 0
    [table] = yaml.safe_load(path.read_text())["tables"].values()
    assert {"freshness", "gaps", "latest"} <= {key for check in table["checks"] for key in check}
    code, output, _ = cli("run", path, *clock)
    assert code == 0, output
    assert cli("run", path, "--as-of", "2024-03-23T06:00")[0] == 1


@pytest.mark.parametrize("first", [-7, 1, 2**40])
def test_a_few_ids_as_large_as_times_are_numbers(first):
    ids = [first, first + 2**40, first + 2**41]
    [result] = pd.DataFrame({"id": ids}).estimate.check([{"gaps": "id", "max": 0}])
    assert result.estimate.value == 2**41 - 2


@pytest.mark.parametrize(
    ("name", "step", "unit"),
    [
        ("id", 10, "number"),
        ("orderId", 2 * DAY, "number"),
        ("created_at", 10, "day"),
        ("t", 2 * DAY, "day"),
        ("t", 10, None),
        ("t", 20_000, None),
        ("t", 1000 * DAY, None),
        ("batch_id", 2 * DAY, None),
    ],
)
def test_ids_or_times_since_1970(name, step, unit):
    table = {name: [1_710_028_800 + step * i for i in range(3)]}
    check = {"gaps": name, "max": 0}
    gaps = {"number": 2 * step - 2, "day": max(2 * step // DAY - 2, 0)}
    if unit:
        assert outcome(table, check) == gaps[unit]
    else:
        assert "set date_format to number or epoch_s" in outcome(table, check)
    assert outcome(table, check | {"date_format": "number"}) == gaps["number"]
    assert outcome(table, check | {"date_format": "epoch_s"}) == gaps["day"]


@pytest.mark.parametrize("value", [np.array([1, 2]), pd.NA, "no"])
def test_rebaseline_is_a_flag(job, value):
    with pytest.raises(OptionError, match="rebaseline must be True or False"):
        outcome({"t": [1]}, {"unique": "t"}, rebaseline=value)
    with pytest.raises(OptionError, match="rebaseline must be True or False"):
        run_job(job(tables={"t": {"source": "t", "checks": [{"unique": "t"}]}}), rebaseline=value)
