"""minimum and maximum, in each column's own type."""

import datetime as dt
import json
import math
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate.jobs.cli import main


def ends(table, column):
    return table.minimum(column).value, table.maximum(column).value


def test_numbers_and_text(engine):
    table = engine({"n": [9, None], "t": ["b", "Z"]}, {"n": [10, -3], "t": [None, "é"]})
    assert (ends(table, "n"), ends(table, "t")) == ((-3, 10), ("Z", "é"))
    assert table.minimum("n").exact
    assert math.isnan(table.where("n > 10").minimum("n").value)


@pytest.mark.needs("decimals", "timestamps")
def test_decimals_and_times_keep_their_types(engine):
    prices, days = [Decimal("0.10"), Decimal("9.99")], [dt.date(2024, 1, 9), dt.date(2024, 1, 10)]
    table = engine({"price": prices, "day": days})
    assert (ends(table, "price"), ends(table, "day")) == (tuple(prices), tuple(days))
    assert table.maximum("day").to_dict()["value"] == "2024-01-10"


def test_as_checks(engine):
    table = engine({"n": [5, 7, None], "g": ["a", "b", "c"]})
    checks = [
        {"minimum": "n", "min": 5},
        {"maximum": "n", "max": 6},
        {"maximum": "n", "max": 6, "where": "g = 'a'"},
        {"maximum": "n", "max": 7, "by": "g"},
        {"minimum": "g", "min": 0},
    ]
    report = table.check(checks)
    assert [result.status for result in report] == ["passed", "failed", "passed", "failed", "error"]
    assert "g 'c': no row has a value in n" in report[3].message


def test_numbers_below_the_empty_head_of_a_csv(tmp_path):
    (tmp_path / "t.csv").write_text("id,n\n" + "a,\n" * 50_000 + "b,9\nc,10\n")
    assert ends(dfestimate.estimate(tmp_path / "t.csv"), "n") == (9, 10)


def test_as_commands(tmp_path, capsys):
    pq.write_table(pa.table({"day": [dt.date(2024, 1, 9)]}), path := tmp_path / "t.parquet")
    assert main(["maximum", str(path), "day", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == "2024-01-09"
    assert main(["minimum", str(path), "day"]) == 0
    assert "minimum(day): 2024-01-09 (exact" in capsys.readouterr().out


def test_every_report_and_the_history_take_decimals_and_no_value(tmp_path):
    prices = pa.array([Decimal("1.50"), None, Decimal("2.50")])
    pq.write_table(pa.table({"p": prices, "g": [1, 2, 3]}), tmp_path / "t.parquet")
    checks = [{"maximum": "p", "max_change": 0.1}, {"maximum": "p", "by": "g", "max": 2}]
    checks += [{"minimum": "p", "where": "g = 2", "min": 0, "max_change": 0.1, "anomaly": True}]
    job = {"reports": ["r.html", "r.json", "r.xml", "r.prom"], "state": "state"}
    job["tables"] = {"t": {"source": "t.parquet", "checks": checks}}
    (tmp_path / "job.json").write_text(json.dumps(job))
    for _ in range(2):
        report = dfestimate.run_job(tmp_path / "job.json")
        assert [result.status for _, result in report.results()] == ["passed", "failed", "failed"]
        assert not report.errors
    assert "NaN" not in (tmp_path / "r.json").read_text()
