import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import dfestimate
from dfestimate import OptionError, run_job
from dfestimate.estimators.anomaly import Past, usual_range

VOLUME = {"row_count": "*", "latest": "day", "anomaly": True}


def doubled(rows):
    return pd.concat([rows, rows])


def usual(values, **options):
    past = [Past(i, value, value, value) for i, value in enumerate(values)]
    return usual_range(past, len(past), **{"risk": 0.005, "share": False, "whole": True} | options)


def test_the_range_follows_the_week_and_the_trend():
    days = np.arange(69)
    truth = 1000 * 1.02**days * np.where(days % 7 > 4, 3, 1)
    noisy = truth * np.random.default_rng(0).lognormal(0, 0.03, len(days))
    for day in (67, 68):
        low, high, _ = usual(noisy[:day])
        assert truth[day] / 1.6 < low < truth[day] < high < truth[day] * 1.6


@pytest.mark.parametrize("days", [15, 40])
def test_false_alarms_stay_near_the_risk(days):
    series = 1000 * np.random.default_rng(1).lognormal(0, 0.2, (400, days + 1))
    ranges = [usual(own[:-1], risk=0.02) for own in series]
    alarms = sum(not r.low <= own[-1] <= r.high for r, own in zip(ranges, series, strict=True))
    assert alarms <= binom.ppf(0.999, len(series), 0.02)


def test_loose_bounds_widen_the_range():
    past = [Past(i, 1000, 500, 2000) for i in range(20)]
    loose = usual_range(past, 20, risk=0.005, share=False, whole=True)
    assert loose.low < 500 < usual([1000] * 20).low


def test_too_little_past_is_said(sales):
    [result] = dfestimate.estimate(sales.folder).where("day < '2024-01-05'").check(VOLUME)
    assert (result.status, result.usual) == ("passed", None)
    assert "too little past, 3 of the 10 earlier partitions" in result.message


def test_the_budget_is_the_jobs():
    counts = np.random.default_rng(0).lognormal(5, 0.2, 40).astype(int)
    table = pd.DataFrame({"day": np.repeat(np.arange(40), counts)}).estimate
    alone, among = table.check(VOLUME)[0].usual, table.check([VOLUME] * 20)[0].usual
    assert among[0] < alone[0] < alone[1] < among[1]


@pytest.mark.parametrize("saved", [False, True])
def test_failed_days_do_not_teach_until_they_are_accepted(job, sales, saved):
    path, previous = job(tables={"t": {"source": "sales", "checks": [VOLUME]}}), None

    def night(number, **options):
        nonlocal previous
        options["as_of"] = sales.morning_after(number)
        if not saved:
            return run_job(path, **options).status
        report = dfestimate.estimate(sales.folder).check(VOLUME, previous=previous, **options)
        previous = json.loads(json.dumps(report.to_dict()))
        return report.status

    for number in range(35, 66):
        sales.load(number, doubled)
        assert night(number) == "failed"
    assert [night(65, rebaseline=True), night(65)] == ["passed"] * 2
    sales.load(66, doubled)
    assert night(66) == "passed"
    sales.load(67)
    assert night(67) == "failed"


def test_each_group_has_its_own_range_and_none_may_vanish(sales):
    table, check = dfestimate.estimate(sales.folder), VOLUME | {"by": "shop"}
    assert table.check(check).status == "passed"
    sales.load(35, lambda rows: rows[rows.shop != "c"])
    [result] = table.check(check)
    assert "broken in 1 of 5 groups; shop 'c': the row count, 0, is below" in result.message


def test_without_latest_runs_teach_and_a_backfill_sees_only_earlier_ones(job, save):
    path = job({"row_count": "*", "anomaly": True})

    def run(day, rows):
        save({"id": range(rows)})
        return run_job(path, as_of=f"2024-01-{day:02}T06:00").tables["t"].checks[0]

    assert {run(day, 1000 + day).usual for day in range(5, 15)} == {None}
    assert [run(15, 1015).status, run(16, 300).status, run(17, 300).status] == [
        "passed",
        "failed",
        "failed",
    ]
    assert "too little past, 0 of" in run(1, 300).message
    assert run(18, 1018).status == "passed"
    with pytest.raises(OptionError, match="needs a history"):
        run_job(job({"row_count": "*", "anomaly": True}, history=None))


def test_a_saved_report_carries_the_baseline_and_the_runs():
    checks = [{"distinct": "x", "max_change": 0.1}, {"sum": "x", "anomaly": True}]
    saved = None
    for size in [100] * 10 + [50] * 2:
        report = pd.DataFrame({"x": range(size)}).estimate.check(checks, previous=saved)
        saved = json.loads(json.dumps(report.to_dict()))
    assert [result.status for result in report] == ["failed"] * 2
    assert report[0].baseline.value == 100
    with pytest.raises(OptionError, match="lacks 'checks'"):
        pd.DataFrame({"x": [1]}).estimate.check(checks, previous={})


def test_what_comes_and_goes_often_is_usual_and_a_few_bad_days_are_not():
    assert usual([3, 0, 0, 0, 0, 0] * 10, whole=False).high >= 3
    assert usual([1000] * 40 + [2000] * 8).high < 2000


def test_a_share_of_few_rows_may_move_by_a_row():
    options = {"share": True, "whole": False}
    assert (
        usual([0] * 30, **options).high < 1 / 30 < usual([0] * 30, rows=30, **options).high < 1 / 3
    )
