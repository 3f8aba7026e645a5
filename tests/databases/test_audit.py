"""`dfestimate audit`."""

import json

import pytest
import sqlalchemy as sa
from engines.databases import execute

from dfestimate.connectors.sql.urls import open_engine
from dfestimate.jobs.cli import main

# 90% of the rows from 100 values, and 10% unique: 20,100 values in all.
SKEWED = "CASE WHEN i % 10 = 0 THEN i + 1000 ELSE i / 10 % 100 END"


@pytest.fixture
def schema(postgres_url, name):
    execute(postgres_url, f"CREATE SCHEMA {name}")
    return name


@pytest.fixture
def audit(postgres_url, schema, capsys):
    def run(*options, url=postgres_url):
        code = main(["audit", url, "--schema", schema, "--seed", "1", *options])
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in options else out + err

    return run


def pinned(url, table, column, n_distinct, kind="TABLE", option="n_distinct"):
    """Make the planner believe a count."""
    setting = f"ALTER {kind} {table} ALTER COLUMN {column} SET ({option} = {n_distinct})"
    execute(url, setting, f"ANALYZE {table}")


def test_the_printed_script_mends_the_plan(postgres_url, schema, audit):
    table = f"{schema}.events"
    execute(
        postgres_url,
        f"CREATE TABLE {table} AS SELECT i AS id, {SKEWED} AS x FROM generate_series(1, 200000) i",
        # A small sample does to 200,000 rows what the usual one does to millions.
        "SET default_statistics_target = 5",
        f"ANALYZE {table}",
    )

    def planned_groups():
        [[plan]] = execute(postgres_url, f"EXPLAIN (FORMAT JSON) SELECT x FROM {table} GROUP BY x")
        return plan[0]["Plan"]["Plan Rows"]

    before = planned_groups()
    assert before < 20_100 / 10
    code, script = audit()
    assert (code, planned_groups()) == (1, before)
    assert "wrong for 1 of 2 columns" in script
    assert f'ALTER TABLE "{schema}"."events" ALTER COLUMN "x" SET (n_distinct = ' in script
    execute(postgres_url, script)
    assert planned_groups() == pytest.approx(20_100, rel=0.1)
    assert audit()[0] == 0


def test_the_worst_come_first(postgres_url, schema, audit):
    table = f"{schema}.t"
    columns = "i % 50 AS near, i % 40 AS high, i AS low, CAST('{}' AS json) AS doc"
    execute(
        postgres_url, f"CREATE TABLE {table} AS SELECT {columns} FROM generate_series(1, 2000) i"
    )
    for column, n_distinct in ("near", 53), ("high", -0.1), ("low", 20):
        pinned(postgres_url, table, column, n_distinct)
    code, report = audit("--json")
    found = [
        (c["column"], c["planner"], c["estimate"]["value"], c["wrong"]) for c in report["columns"]
    ]
    assert found == [("low", 20, 2000, True), ("high", 200, 40, True), ("near", 53, 50, False)]
    assert (code, report["errors"]) == (1, [])
    assert report["columns"][0]["statements"][0].endswith("(n_distinct = -1);")
    assert report["columns"][1]["statements"][0].endswith("(n_distinct = 40);")
    assert "wrong for 3 of 3" in audit("--tolerance", "0")[1]


def test_partitions_materialized_views_and_odd_names(postgres_url, schema, audit):
    parent, view, odd = f"{schema}.p", f"{schema}.m", '"a""\nSELECT 1/0; --%s"'
    execute(
        postgres_url,
        f"CREATE TABLE {parent} (x int) PARTITION BY RANGE (x)",
        f"CREATE TABLE {parent}_all PARTITION OF {parent} DEFAULT",
        f"INSERT INTO {parent} SELECT generate_series(1, 900)",
        f"CREATE MATERIALIZED VIEW {view} AS SELECT x % 30 AS {odd} FROM {parent}",
    )
    pinned(postgres_url, parent, "x", 3, option="n_distinct_inherited")
    pinned(postgres_url, view, odd, 3, kind="MATERIALIZED VIEW")
    code, script = audit()
    assert (code, script.count("\nALTER ")) == (1, 2)
    execute(postgres_url, script)
    assert audit()[0] == 0


def test_tables_that_cannot_be_compared_are_named(postgres_url, schema, audit):
    execute(
        postgres_url,
        *(
            f"CREATE TABLE {schema}.{t} AS SELECT generate_series(1, 99) x"
            for t in ("new", "closed")
        ),
        f"CREATE USER {schema} PASSWORD 'pw'",
        f"GRANT USAGE ON SCHEMA {schema} TO {schema}",
        f"GRANT SELECT ON {schema}.new TO {schema}",
    )
    theirs = sa.make_url(postgres_url).set(username=schema, password="pw")
    code, text = audit(url=theirs.render_as_string(hide_password=False))
    assert code == 0
    assert f"{schema}.new: has no statistics; run ANALYZE" in text
    assert f"{schema}.closed: skipped" in text


def test_a_table_that_fails_leaves_the_others(postgres_url, schema, audit):
    for table in "locked", "open":
        execute(
            postgres_url,
            f"CREATE TABLE {schema}.{table} AS SELECT 1 x",
            f"ANALYZE {schema}.{table}",
        )
    with open_engine(postgres_url).begin() as holder:
        holder.exec_driver_sql(f"LOCK {schema}.locked")
        code, report = audit("--json", "--timeout", "1")
    assert (code, [column["table"] for column in report["columns"]]) == (3, [f"{schema}.open"])
    assert "locked: a statement" in report["errors"][0]


def test_refusals(postgres_url, schema, audit):
    assert "has no tables" in audit()[1]
    execute(postgres_url, f"CREATE VIEW {schema}.overview AS SELECT 1 x")
    for options, url, message in [
        (["--table", "overveiw"], postgres_url, f"did you mean '{schema}.overview'"),
        (["--table", "overview"], postgres_url, "no statistics of its own"),
        (["--fraction", "2"], postgres_url, "fraction must be"),
        ([], "sqlite://", "PostgreSQL's statistics"),
    ]:
        code, text = audit(*options, url=url)
        assert (code, text.count("\n")) == (3, 1)
        assert message in text
