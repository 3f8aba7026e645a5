import datetime as dt
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate import OptionError, run_job

TOKYO_NOON = pd.Timestamp("2024-03-01T12:00+09:00")


def one(columns, check, **options):
    [result] = dfestimate.estimate(pa.table(columns)).check(check, **options)
    return result


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/Los_Angeles"])
@pytest.mark.parametrize(
    "times", [[TOKYO_NOON], ["2024-03-01T12:00:00+09:00", "2024-03-01T02:30:00Z", None]]
)
def test_an_instant_has_one_age_in_every_zone(times, zone):
    check = {"freshness": "t", "max": "3h"}
    result = one({"t": times}, check, as_of="2024-03-01T06:00Z", time_zone=zone)
    assert (result.status, result.estimate.value) == ("passed", 3 * 3600)


@pytest.mark.parametrize(
    "days",
    [[20240301, 20240229], ["2024-3-1", "2024-2-29"], ["20240301"], [dt.date(2024, 3, 1), None]],
)
def test_dates_however_they_are_spelt(days):
    result = one({"t": days}, {"freshness": "t", "max": "29h"}, as_of="2024-03-02T06:00")
    assert (
        result.message
        == "the newest t, 2024-03-01 (UTC), is 30h old, which is above the maximum of 29h"
    )


def test_freshness_says_what_is_odd():
    check, clock = {"freshness": "t", "max": dt.timedelta(hours=1)}, {"as_of": dt.date(2024, 3, 1)}
    future = one({"t": [TOKYO_NOON]}, check, **clock)
    assert (future.status, future.estimate.value) == ("passed", -3 * 3600)
    assert "3h in the future" in future.message
    assert one({"t": [TOKYO_NOON]}, check | {"min": "-1h"}, **clock).status == "failed"
    assert one({"t": pa.nulls(2, pa.date32())}, check).status == "failed"
    for cells in (["01/02/2024", "02/01/2024"], [1.5], ["soon"], ["2024/03/01 25:00"]):
        assert one({"t": cells}, check).status == "error"


def test_closed_days_do_not_count():
    days = {"t": pd.bdate_range("2024-02-19", "2024-03-01").date}
    checks = [{"freshness": "t", "max": "30h"}, {"gaps": "t", "max": 0}]
    for check in checks:
        assert one(days, check, as_of="2024-03-04T06:00").status == "failed"
        assert (
            one(days, check | {"closed": ["sat", "Sunday"]}, as_of="2024-03-04T06:00").status
            == "passed"
        )


def test_the_newest_time_comes_from_footers(tmp_path):
    times = pa.array([TOKYO_NOON, None, TOKYO_NOON - pd.Timedelta("1D")], pa.timestamp("ns", "UTC"))
    pq.write_table(pa.table({"t": times}), tmp_path / "t.parquet", row_group_size=1)
    [result] = dfestimate.estimate(tmp_path).check(
        {"freshness": "t", "max": "1h"}, as_of="2024-03-01T04:00"
    )
    assert (result.estimate.value, result.estimate.method) == (3600, "metadata")


@pytest.mark.parametrize(
    ("values", "keys", "count", "named"),
    [
        ([1, 2, 5, 5, None], {}, 2, "(3, 4)"),
        ([1.0, 3.0], {"since": 0}, 2, "(0, 2)"),
        (np.delete(np.arange(50_000), [7, 8, 9]), {}, 3, "3 numbers"),
        (["1.0", "3.0"], {}, 1, "(2)"),
        ([20240228, 20240301], {}, 1, "2024-02-29"),
        (["2024-02-28", "2024-03-02"], {"except": ["2024-02-29"]}, 1, "(2024-03-01)"),
        (["2023-11", "2023-12", "2024-02"], {}, 1, "1 month"),
        (["2024-01-02", "2024-01-10", "2024-01-23"], {"every": "week"}, 1, "2024-01-15"),
        (pa.nulls(0, pa.date32()), {}, 0, "none"),
    ],
)
def test_gaps(values, keys, count, named):
    result = one({"t": values}, {"gaps": "t", "max": 0, **keys})
    assert result.estimate.value == count
    assert named in result.message


def test_the_days_of_instants_are_those_of_the_zone():
    times = {"t": pd.to_datetime(["2024-03-01T20:00Z", "2024-03-03T01:00Z", "2024-03-03T16:00Z"])}
    assert "(2024-03-02)" in one(times, {"gaps": "t", "max": 0}).message
    assert one(times, {"gaps": "t", "max": 0}, time_zone="Asia/Tokyo").status == "passed"
    check = {"row_count": "*", "latest": "t", "min": 1, "time_zone": "Asia/Tokyo"}
    assert (one(times, check).partition, one(times, check).estimate.value) == ("2024-03-04", 1)
    assert (
        one(times, check | {"skip_today": True}, as_of="2024-03-03T17:00").partition == "2024-03-03"
    )


@pytest.mark.parametrize("saved", [False, True])
def test_once_excuses_what_never_came_and_not_what_was_deleted(job, save, saved):
    check, previous = {"gaps": "t", "max": 0, "once": True}, None
    path, counts = job(check), []
    for values in ([1, 2], [1, 2, 4], [1, 2, 4], [1, 2, 4, 5], [1, 4, 5, 6], [1, 4, 5, 6, 7]):
        save({"t": values})
        if saved:
            report = dfestimate.estimate(pa.table({"t": values})).check(check, previous=previous)
            previous = json.loads(json.dumps(report.to_dict()))
        else:
            report = run_job(path).tables["t"].checks
        counts.append(report[0].estimate.value)
    assert counts == [0, 1, 1, 0, 1, 1]


def test_the_schema_is_that_of_the_newest_files(job, folder):
    for day, columns in (("02", {"id": [2], "cents": [1]}), ("01", {"id": [1], "amount": [1.0]})):
        (own := folder / "sales" / f"day=2024-03-{day}").mkdir(parents=True)
        pq.write_table(pa.table(columns), own / "0.parquet")
    checks = [{"schema": {"id": "bigint", "amount": "number", "day": "date"}}]
    [(_, result)] = run_job(job(tables={"t": {"source": "sales", "checks": checks}})).results()
    assert result.status == "failed"
    assert (
        result.message == "day=2024-03-02/0.parquet has no column 'amount' (it has 'cents' instead)"
    )


def test_errors_that_the_schema_explains_are_failures(job, save):
    checks = [
        {"sum": "x", "min": 0},
        {"unique": "gone"},
        {"schema": {"x": "number", "gone": "any"}},
    ]
    path = job(*checks)
    save({"x": ["a"]})
    assert run_job(path).exit_code == 1
    report = dfestimate.estimate(pa.table({"x": ["a"]})).check(checks)
    assert [result.status for result in report] == ["failed"] * 3


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ({"freshness": "t", "max": 30}, "duration with a unit"),
        ({"freshness": "t", "max": "1h", "by": "t"}, "freshness takes no by"),
        ({"schema": {"t": "integr"}}, "must be one of integer"),
        ({"distinct": "t", "min": 1, "where": "t >"}, "where"),
        ({"distinct": "t", "min": 1, "once": True}, "once applies only to gaps"),
        ({"distinct": "t", "by": "t", "max_change": 0.1}, "use latest and anomaly"),
        ({"orphan_ratio": "t", "max": 0}, "needs references"),
        ({"orphan_ratio": "t", "max": 0, "references": {"table": "a", "colums": 1}}, "'columns'"),
        ({"gaps": "t", "max": 0, "time_zone": "Mars/Olympus"}, "not a time zone"),
        ({"unique": "t", "anomaly": True}, "takes no limits"),
    ],
)
def test_mistakes_are_named(check, message):
    with pytest.raises(OptionError, match=message):
        one({"t": [1]}, check)


def test_a_table_refers_to_another_of_the_job(job, save):
    check = {"orphan_ratio": "id", "references": {"table": "known", "columns": "k"}, "max": 0}
    tables = {"t": {"source": "t.parquet", "checks": [check]}, "known": {"source": "known.parquet"}}
    path = job(tables=tables)
    assert "refers to cannot be read" in str(run_job(path))
    save({"k": range(90)}, "known")
    assert [(r.status, r.estimate.value) for _, r in run_job(path).results()] == [("failed", 0.1)]
    with pytest.raises(OptionError, match=r"references.table must be one of 't'"):
        run_job(job(check))
