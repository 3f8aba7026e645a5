"""What casts, choices and times refuse, their awkward inputs, and a clock that moves."""

import datetime as dt

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from engines.databases import create_table

import dfestimate
from dfestimate import DataError, OptionError

DAYS = [dt.date(2024, 3, day) for day in range(1, 9)]
TABLE = pa.table(
    {
        "n": [1],
        "x": [0.5],
        "t": ["a"],
        "d": DAYS[:1],
        "a": [dt.datetime(2024, 3, 1)],
        "z": [dt.datetime(2024, 3, 1, tzinfo=dt.UTC)],
    }
)


def count(source, predicate, **options):
    return dfestimate.estimate(source, **options).where(predicate).row_count().value


@pytest.mark.parametrize(
    ("predicate", "said"),
    [
        ("concat(t, t) = 'a'", r"write a \|\| b"),
        ("t || x = 'a'", "makes no text of x .*cast it to BIGINT"),
        ("CAST(a AS TEXT) = 'a'", "makes no text of a .*cast it to DATE"),
        ("CAST(t AS VARCHAR(3)) = 'a'", "the types are"),
        ("CAST(x AS DECIMAL(39, 2)) > 0", "at most 38 digits"),
        ("CAST(d AS INT) > 0", r"cannot cast d \(date\) to integer"),
        ("CAST('one' AS INT) > n", "cannot cast 'one'"),
        ("round(x, n) > 0", "only a literal"),
        ("round(x, 19) > 0", "-18 to 18"),
        ("coalesce(n, t) IS NULL", "cannot mix n"),
        ("coalesce(a, z) IS NULL", "cannot mix z"),
        ("a - z > INTERVAL 1 DAY", "cannot subtract"),
        ("a - d > INTERVAL 1 MONTH", "no fixed length"),
        ("a - d > 7", "not an interval"),
        ("a + 1 > d", "any time an interval"),
        ("a + INTERVAL '1.5 months' > d", "whole months"),
        ("a + INTERVAL '1 fortnight' > d", "no unit"),
        ("a + INTERVAL '01:30:00' > d", "such as '7 days'"),
        ("a + INTERVAL 99999 YEARS > d", "10,000 years"),
        ("a + n * INTERVAL 1 MONTH > d", "take a literal"),
        ("datediff('day', a, d) > 0", "count datediff with a unit differently"),
        ("size(t) > 0", "not a list"),
    ],
)
def test_what_is_ambiguous_or_does_not_fit_is_refused(predicate, said):
    with pytest.raises(OptionError, match=said):
        count(TABLE, predicate)


def test_casts_that_would_fill_the_memory_with_sql_are_refused(duckdb_url):
    nested = "round(" * 30 + "x" + ", 2)" * 30 + " > 0"
    assert count(TABLE, nested) == 1
    with pytest.raises(OptionError, match="nest too deep"):
        count(duckdb_url, nested, table=create_table(duckdb_url, TABLE))


def test_a_category_that_no_row_takes_is_not_cast():
    frame = pd.DataFrame({"t": pd.Categorical(["1", "x", "2"], ["1", "2", "x", "unused"])})
    assert count(frame, "CASE WHEN t <> 'x' THEN CAST(t AS INT) END > 1") == 1
    assert count(frame[frame.t != "x"], "CAST(t AS INT) > 0") == 2


def test_nanoseconds_count_and_do_not_shorten_the_calendar():
    a = pd.to_datetime(["2024-01-31 00:00:00.000000001", None]).as_unit("ns")
    frame = pd.DataFrame({"a": a, "b": a.floor("s")})
    assert count(frame, "a - b > INTERVAL 0 SECONDS") == 1
    assert count(frame, "a + INTERVAL 1 MONTH > TIMESTAMP '2024-02-29'") == 1
    assert count(frame, "b + INTERVAL 500 YEARS > a") == 1
    assert count(frame, "coalesce(b, DATE '9999-12-31') > DATE '3000-01-01'") == 1


def test_a_32_bit_float_stays_one():
    table = pa.table({"f": pa.array([0.1, 0.25, None], pa.float32())})
    assert count(table, "round(f, 1) = f") == 1
    assert count(table, "coalesce(f, 0.1) = 0.1") == 2


def test_cells_keep_their_decimal_mark(tmp_path):
    (path := tmp_path / "t.csv").write_text("a;b\n1.234;2,5\n;1.000\n0,5;3\n")
    for predicate, rows in {"coalesce(a, b) > 999": 2, "CAST(a AS INT) = 1234": 1}.items():
        assert count(path, predicate, delimiter=";", decimal=",") == rows


@pytest.mark.parametrize(
    ("values", "said"), [([2**53 + 1, 0.5], "fractions beside whole"), ([1, "a"], "several types")]
)
def test_mixed_values_are_called_that(values, said):
    with pytest.raises(DataError, match=said):
        count(pd.DataFrame({"v": pd.Series(values, dtype=object)}), "v > 1")


def test_the_least_whole_number_stays_one():
    assert count(pd.DataFrame({"b": pd.Series([-(2**63), 1], dtype=object)}), "b % -1 = 0") == 2


def test_outside_a_run_the_clock_is_the_present():
    now = dt.datetime.now(dt.UTC)
    table = pa.table({"z": [now - dt.timedelta(hours=1), now + dt.timedelta(hours=1)]})
    assert count(table, "z BETWEEN now() - INTERVAL 2 HOUR AND now()") == 1


def test_an_estimators_own_filter_reads_the_time_of_the_check():
    recent = dfestimate.estimate(pa.table({"d": DAYS})).where("d > current_date - 3")
    [result] = recent.check({"row_count": "*", "min": 0}, as_of="2024-03-08").results
    assert result.estimate.value == 3


def test_footers_prove_rules_on_moved_times(tmp_path):
    pq.write_table(pa.table({"d": DAYS}), tmp_path / "t.parquet")
    rule = {"expect": "d + INTERVAL 7 DAY >= current_date"}
    table = dfestimate.estimate(tmp_path)
    [proven], [read] = (
        table.check(rule, as_of=day).results for day in ("2024-03-08", "2024-03-09")
    )
    assert (proven.estimate.value, proven.estimate.method) == (0, "metadata")
    assert read.estimate.value == 1


@pytest.mark.parametrize("column", ["day", "d", "loose"])
def test_the_state_and_pruning_follow_the_clock(tmp_path, column):
    for place, day in enumerate(DAYS):
        (folder := tmp_path / "t" / f"day={day}").mkdir(parents=True)
        # A type that differs between files is only bound once their rows are read.
        loose = dt.datetime.combine(day, dt.time()) if place % 2 else day
        pq.write_table(pa.table({"d": [day], "loose": [loose]}), folder / "0.parquet")
    where = f"{column} BETWEEN current_date - INTERVAL 2 DAY AND now()"
    suites = {
        "pruned": [{"row_count": "*", "where": where, "min": 0}],
        "all": [{"expect": f"NOT ({where})"}],
    }
    tables = {name: {"source": "t", "checks": checks} for name, checks in suites.items()}
    job = {"tables": tables, "history": None, "state": "state"}
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    for day, rows in [(1, 1), (5, 3), (10, 1), (11, 0), (2, 2)]:
        report = dfestimate.run_job(tmp_path / "job.yaml", as_of=dt.date(2024, 3, day))
        assert [report.tables[n].checks.results[0].estimate.value for n in suites] == [rows] * 2
