import datetime as dt
import enum
import json
import math
import pickle
import sqlite3
from contextlib import closing
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate import OptionError
from dfestimate.jobs.checks.blame import blaming
from dfestimate.jobs.checks.call import settings_of
from dfestimate.jobs.checks.spec import parse_checks

ONE = pd.DataFrame({"x": [1]})


def failing(source, check):
    [result] = dfestimate.estimate(source).check(check)
    return result.estimate.value


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ({"not_null": "x", "max": 3}, "takes max_rows or max_share, not max"),
        ({"not_null": "x", "anomaly": True}, "not anomaly; null_ratio"),
        ({"not_null": "x", "max_rows": -1}, "whole number of 0 or more"),
        ({"not_null": "x", "max_rows": 0.5}, "a share goes in max_share"),
        ({"not_null": "x", "max_rows": True}, r"max_rows: must be a finite number"),
        ({"not_null": "x", "max_share": 5}, "write 5% as 0.05"),
        ({"not_null": "x", "max_rows": 1, "max_share": 0.1}, "not both"),
        ({"not_null": []}, "must be a column"),
        ({"not_null": "x", "values": [1]}, "values applies only to accepted_values"),
        ({"distinct": "x", "min": 1, "max_rows": 1}, "expect and foreign_key"),
        ({"accepted_values": "x"}, "needs values"),
        ({"accepted_values": "x", "values": "AIR"}, "values: must be a list"),
        ({"accepted_values": "x", "values": [[1]]}, "holds a list"),
        ({"accepted_values": "x", "values": ["SE", False]}, "put it in quotes"),
        ({"accepted_values": "x", "values": ["a\0"]}, "NUL"),
        ({"expect": "x >"}, "bad predicate"),
        ({"expect": ["x > 0", 5]}, "a predicate is text"),
        ({"foreign_key": "x"}, "needs references"),
        ({"foreign_key": "x", "references": {"table": ONE, "where": "x >"}}, "references.where"),
        ({"not_null": "x", "references": {"table": ONE}}, "references applies only"),
        ({"row_count": "*", "references": {"table": ONE}}, "needs min, max"),
        ({"row_count": "*", "references": {"table": ONE, "columns": "x"}, "min": 1}, "no columns"),
        ({"sum": "x", "references": {"table": ONE}, "by": "x", "min": 1}, "takes no by"),
    ],
)
def test_a_malformed_check_is_an_error_with_its_place(check, message):
    with pytest.raises(OptionError, match=rf"checks\[1\].*{message}"):
        ONE.estimate.check([{"unique": "x"}, check])


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ({"accepted_values": "x", "values": [1, "N/A"]}, "'N/A' is not a number"),
        ({"accepted_values": "word", "values": [True, False]}, "put it in quotes"),
        ({"expect": "x + 1"}, "not a condition"),
        ({"sum": "x", "references": {"table": ONE, "columns": "y"}, "min": 1}, "no column 'y'"),
        ({"foreign_key": "x", "references": {"table": ONE, "where": "y > 0"}}, "no column 'y'"),
    ],
)
def test_a_check_that_does_not_fit_the_columns_reads_no_row(check, message):
    def never(part):
        raise AssertionError

    frame = dd.from_pandas(ONE.assign(word="NO"), 1)
    with pytest.raises(dfestimate.DfEstimateError, match=message):
        frame.map_partitions(never, meta=frame._meta).estimate.check([{"not_null": "x"}, check])


def test_values_may_be_any_collection_of_pythons_or_numpys():
    mode = enum.Enum("Mode", {"AIR": "air"})
    days = pd.to_datetime(["2024-03-01", "2024-03-02", None])
    frame = pd.DataFrame({"x": [1, 2, None], "day": days, "mode": ["air", "sea", None]})
    frame["objects"] = pd.Series([Decimal("1.5"), Decimal(2), None])
    frame["flag"] = pd.Series([True, False, None])
    lists = {
        "x": [{1}, np.array([1, np.nan]), pd.Series([1, pd.NA]), pa.array([1]), pl.Series([1])],
        "day": [days[[0, 2]], days.to_numpy()[[0, 2]], [dt.date(2024, 3, 1)]],
        "mode": [mode, {"air": 1}.keys(), iter(["air"]), frame["mode"].unique()[1:]],
        "objects": [[1.5]],
        "flag": [[np.True_], ["false"]],
    }
    checks = [{"accepted_values": c, "values": v} for c, own in lists.items() for v in own]
    assert [result.estimate.value for result in frame.estimate.check(checks)] == [1] * len(checks)
    assert failing(frame, {"accepted_values": "x", "values": []}) == 2


def test_a_cell_of_a_text_file_that_is_no_number_is_a_failing_row(tmp_path):
    (path := tmp_path / "t.csv").write_text("n,ok\n" + "1,True\n2.0,false\n" * 20_000 + "n/a,no\n")
    assert failing(path, {"accepted_values": "n", "values": [1, 2]}) == 1
    assert failing(path, {"accepted_values": "ok", "values": [True, False]}) == 1


def test_polars_expressions_that_print_alike_are_counted_apart():
    frame = pl.DataFrame({"x": [50, 51, None]})
    lists = ([*range(9), middle, *range(9)] for middle in (50, 49))
    rules = [pl.col("x").is_in(pl.Series(own).implode()) for own in lists]
    assert str(rules[0]) == str(rules[1])
    checks = [{"expect": rules}, {"match_ratio": rules, "each": True, "min": 0}]
    assert [result.estimate.value for result in frame.estimate.check(checks)] == [1, 2, 1 / 3, 0]


def test_an_empty_table_passes_and_a_share_is_as_written():
    checks = [
        {"not_null": "x"},
        {"accepted_values": "x", "values": [1], "by": "x"},
        {"expect": "x > 5", "max_share": 0.1, "latest": "x"},
        {"foreign_key": "x", "references": {"table": ONE[:0]}},
        {"foreign_key": "x", "references": {"table": ONE}, "by": "x"},
    ]
    assert ONE[:0].estimate.check(checks, show_values=True).status == "passed"
    hundred = pd.DataFrame({"x": range(100)}).estimate
    report = hundred.check({"expect": ["x >= 29", "x >= 30"], "max_share": 0.29})
    assert [result.status for result in report] == ["passed", "failed"]


@pytest.mark.parametrize(
    ("ours", "theirs", "ratio"),
    [(3, 4, 0.75), (0, 0, 1), (2, 0, math.inf), (-2, 0, -math.inf), (0, 2, 0), (-1, -2, 0.5)],
)
def test_the_ratio_of_two_totals(ours, theirs, ratio):
    other = {"table": pa.table({"y": [theirs]}), "columns": "y"}
    check = {"sum": "x", "references": other, "min": 0.9, "max": 1}
    [result] = pd.DataFrame({"x": [ours]}).estimate.check(check)
    assert (result.estimate.value, result.status == "passed") == (ratio, ratio == 1)
    assert result.message.startswith(f"{ours} against {theirs}: ")


def test_large_totals_that_differ_by_one_have_no_ratio_of_one():
    other = {"table": pa.table({"x": [10**17]})}
    check = {"sum": "x", "references": other, "min": 1, "max": 1}
    reports = [pd.DataFrame({"x": [10**17 + n]}).estimate.check(check) for n in (-1, 0, 1)]
    assert [report.status for report in reports] == ["failed", "passed", "failed"]


def test_a_sample_settles_a_tolerance_and_is_seldom_wrong():
    rows = 400_000
    table = pd.DataFrame({"x": np.arange(rows)}).estimate
    clear = table.check({"expect": ["x >= 40", "x >= 40000"], "max_share": 0.01}, seed=1)
    assert [(r.status, r.rows_drawn < rows / 10) for r in clear] == [
        ("passed", True),
        ("failed", True),
    ]
    assert all(
        r.estimate.low <= n <= r.estimate.high for r, n in zip(clear, (40, 40_000), strict=True)
    )
    assert "sampled rows fail, so " in clear[1].message
    assert table.check({"expect": "x >= 1"})[0].message == "1 of 400,000 rows fails"
    # One row on either side of the limit is the hardest case.
    edge = {"expect": ["x >= 4000", "x >= 4001"], "max_rows": 4000}
    found = [[r.status for r in table.check(edge, seed=seed)] for seed in range(60)]
    for truth, statuses in zip(("passed", "failed"), zip(*found, strict=True), strict=True):
        assert statuses.count(truth) >= 0.95 * len(statuses)
    assert table.check(edge, max_fraction=0.05, seed=1).status == "undecided"


def test_footers_prove_row_checks_where_there_are_nulls(tmp_path):
    pq.write_table(pa.table({"id": [1, 2, 3], "x": [5, None, 7]}), path := tmp_path / "t.parquet")
    checks = [{"not_null": "id"}, {"expect": "x BETWEEN 0 AND 9"}]
    report = dfestimate.estimate(path).check(checks, show_values=True)
    assert (report.status, report.passes) == ("passed", 0)


@pytest.mark.parametrize("show_values", [False, True])
def test_a_lazy_frame_is_computed_at_most_twice(show_values):
    computed = []

    # The second argument keeps Dask from taking one case's function for the other's.
    def counting(part, case):
        computed.append(len(part))
        return part

    rows = pd.DataFrame({"k": [f"k{i % 1999}" for i in range(2000)], "x": range(2000)})
    frame = dd.from_pandas(rows, 4)
    frame = frame.map_partitions(counting, show_values, meta=frame._meta)
    rules = [{"expect": "x >= 3"}, {"accepted_values": "x", "values": [0], "max_share": 0.5}]
    report = frame.estimate.check(rules, show_values=show_values)
    assert report[0].message == "3 of 2,000 rows fail" + "; examples: 0, 1, 2" * show_values
    assert sum(computed) == 2000
    keys = [{"unique": "k"}, {"foreign_key": "x", "references": {"table": rows[1:]}}]
    report = frame.estimate.check(rules + keys, show_values=show_values)
    assert report[3].message == "1 of 2,000 rows fails" + "; example: 0" * show_values
    assert sum(computed) <= 3 * 2000


JOB = """
state: state
reports: [r.json, r.xml, r.html, r.prom]
tables:
  known: {source: known.parquet}
  t:
    source: t.parquet
    checks:
    - {not_null: [id, land], name: filled}
    - {accepted_values: land, values: [NO, 007, "it's", null]}
    - {expect: "id < 3 OR land = ''", max_rows: 1, severity: warn}
    - {foreign_key: land, references: {table: known, where: id > 1}, max_share: 0.25}
    - {row_count: "*", references: {table: known, where: id > 9}, max: 1}
"""


@pytest.mark.parametrize("show_values", [False, True])
def test_a_job_reports_row_checks_and_quotes_cells_only_if_asked(folder, save, cli, show_values):
    save({"id": [1, 2, 3, 4], "land": ["NO", "007", "it's", "<secret>"]})
    save({"id": [1, 2, 3], "land": ["NO", "007", "it's"]}, "known")
    (path := folder / "job.yaml").write_text(f"show_values: {show_values}{JOB}")
    cli("run", path)
    code, out, _ = cli("run", path)
    assert code == 1
    with closing(sqlite3.connect(folder / "history.db")) as history:
        stored = "\n".join(history.iterdump())
    texts = [out, stored, *((folder / f"r.{end}").read_text() for end in ("json", "xml", "html"))]
    for text in texts:
        assert "2 of 4 rows fail, more than the 25% (1) allowed" in text
        assert ("secret" in text) == show_values
    assert "<secret>" not in texts[-1]
    assert not any(b"secret" in file.read_bytes() for file in folder.glob("state/*/*/*"))
    [table] = json.loads(texts[2])["tables"]
    assert [(c["name"], c["estimate"]["value"], c["limits"]) for c in table["checks"]] == [
        ("filled(id)", 0, {}),
        ("filled(land)", 0, {}),
        ("accepted_values(land)", 1, {}),
        ("expect(id < 3 OR land = '')", 2, {"max_rows": 1}),
        ("foreign_key(land)", 2, {"max_share": 0.25}),
        ("row_count(*) against known", "inf", {"max": 1}),
    ]


def test_a_job_file_names_the_line_of_a_malformed_row_check(folder, cli):
    (path := folder / "job.yaml").write_text(JOB.replace("max_rows: 1", "max_rows: 1%"))
    assert "line 11: tables.t.checks[2].max_rows: must be a finite number" in cli("run", path)[2]


def test_a_report_is_a_frame_and_shows_the_worst_first():
    frame = pd.DataFrame({"x": [1, None], "word": ["a", "b"]})
    checks = [{"not_null": ["word", "x"]}, {"sum": "word", "min": 0}]
    report = frame.estimate.check(checks)
    table = report.to_frame()
    assert table[["status", "value", "exact", "rows"]][:2].to_numpy().tolist() == [
        ["passed", 0, True, 2],
        ["failed", 1, True, 2],
    ]
    assert table.iloc[2].isna().sum() == 5
    html = report._repr_html_()
    assert html.index("sum(word)") < html.index("not_null(x)") < html.index("not_null(word)")
    assert pickle.loads(pickle.dumps(report)) == report


def test_only_checks_with_rows_to_blame_give_a_blame():
    blamed = [{"null_ratio": "x", "max": 0.1}, {"match_ratio": "x > 0", "min": 0.9}]
    blameless = [{"null_ratio": "x", "min": 0.1}, {"sum": "x", "max": 1}]
    checks = parse_checks(blamed + blameless)
    settings = settings_of(checks, None)
    with ONE.estimate._open() as rows:
        with blaming(rows, checks, settings, skip=True) as blames:
            assert [blame.name for blame in blames] == ["null_ratio(x)", "match_ratio(x > 0)"]
        with pytest.raises(OptionError, match="#2 has no rows"), blaming(rows, checks, settings):
            pass


def test_now_is_the_runs_time_in_rules_and_filters():
    frame = pd.DataFrame({"day": pd.date_range("2024-03-01", periods=4)})
    past = frame.estimate.where("day < current_date")
    [result] = past.check({"expect": "day < current_date - INTERVAL 1 DAY"}, as_of="2024-03-04")
    assert result.message == "1 of 3 rows fails"
