"""Tables that change hands while we wait, engines with hooks, and types with traps."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from engines.databases import create_table, execute

import dfestimate
from dfestimate.connectors.requests import EVERY_ROW, Count
from dfestimate.connectors.sources import connect
from dfestimate.connectors.sql.urls import open_engine

pytestmark = pytest.mark.xdist_group("databases")

REFILL = "TRUNCATE {t}; INSERT INTO {t} VALUES (1), (1), (2)"
SWAP = (
    "INSERT INTO {t}_new VALUES (1), (1), (2); "
    "ALTER TABLE {t} RENAME TO {t}_old; ALTER TABLE {t}_new RENAME TO {t}"
)
# What is set up, what another transaction does, and what we read.
RELOADS = {
    "truncate": ("", REFILL, "{t}"),
    "rewrite": ("", "ALTER TABLE {t} ALTER x TYPE int USING (x + 1) / 2", "{t}"),
    "swap": ("CREATE TABLE {t}_new (x int)", SWAP, "{t}"),
    "recreate": (
        "",
        "DROP TABLE {t}; CREATE TABLE {t} AS VALUES (1), (1), (2); "
        "ALTER TABLE {t} RENAME column1 TO x",
        "{t}",
    ),
    "view": ("CREATE VIEW {t}_v AS TABLE {t}", REFILL, "{t}_v"),
    "materialized view": (
        "CREATE MATERIALIZED VIEW {t}_v AS TABLE {t}",
        REFILL + "; REFRESH MATERIALIZED VIEW {t}_v",
        "{t}_v",
    ),
    "partition": (
        "CREATE TABLE {t}_p (x bigint) PARTITION BY LIST (x); "
        "ALTER TABLE {t}_p ATTACH PARTITION {t} DEFAULT",
        REFILL,
        "{t}_p",
    ),
}


@pytest.mark.parametrize("case", RELOADS)
def test_a_table_that_is_reloaded_while_we_wait(postgres_url, case):
    name = create_table(postgres_url, {"x": [1, 2, 3]})
    setup, reload, read = (text.format(t=name) for text in RELOADS[case])
    execute(postgres_url, setup or "SELECT")
    with ThreadPoolExecutor(1) as pool:
        with open_engine(postgres_url).begin() as writer:
            writer.exec_driver_sql(reload)
            waiting = pool.submit(dfestimate.estimate(postgres_url, read).check, {"unique": "x"})
            while not execute(postgres_url, "SELECT 1 FROM pg_locks WHERE NOT granted"):
                assert not waiting.done()
                time.sleep(0.02)
        [result] = waiting.result()
    assert (result.status, result.estimate.rows) == ("failed", 3)


def test_a_change_that_was_rolled_back_is_no_change(postgres_url):
    name = create_table(postgres_url, {"x": [1, 2, 3]})
    with open_engine(postgres_url).connect() as writer:
        writer.exec_driver_sql(f"TRUNCATE {name}")
    assert dfestimate.estimate(postgres_url, name).distinct("x").value == 3


def test_a_composite_of_nulls_is_a_value(postgres_url):
    rows = "(ROW(NULL, NULL)), (ROW(1, NULL)), (ROW(1, 2)), (NULL)"
    setup = "CREATE TYPE two AS (a int, b int)", "CREATE TABLE twos (x two)"
    execute(postgres_url, *setup, f"INSERT INTO twos VALUES {rows}")
    table = dfestimate.estimate(postgres_url, "twos")
    assert (table.distinct("x").value, table.null_ratio("x").value) == (3, 0.25)


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("UHUGEINT", [2**53 + 1, 2]),
        ("UHUGEINT", [2**128 - 1] * 2),
        ("HUGEINT", [1 - 2**127, -(2**126), 7]),
    ],
)
def test_sums_of_128_bits(tmp_path, kind, values):
    url, rows = f"duckdb:///{tmp_path}/t.duckdb", ", ".join(f"('{value}')" for value in values)
    execute(url, f"CREATE TABLE t (x {kind})", f"INSERT INTO t VALUES {rows}")
    assert dfestimate.estimate(url, "t").sum("x").value == sum(values)


@pytest.mark.parametrize("kind", ["postgres", "mariadb", "sqlite", "duckdb"])
def test_an_engine_with_a_begin_hook(request, kind):
    url = request.getfixturevalue(f"{kind}_url")
    name, hooked = create_table(url, {"x": [1, 2]}), open_engine(url)
    sa.event.listen(hooked, "begin", lambda c: c.exec_driver_sql(f"SELECT * FROM {name}").all())
    assert dfestimate.estimate(hooked, name).distinct("x").value == 2


def test_what_a_hook_sets_stays_in_force(postgres_url):
    hooked = open_engine(postgres_url)
    execute(postgres_url, "CREATE VIEW mine AS SELECT current_setting('app.n')::int AS x")
    sa.event.listen(
        hooked, "begin", lambda c: c.exec_driver_sql("SELECT set_config('app.n', '7', true)")
    )
    assert dfestimate.estimate(hooked, "mine").sum("x").value == 7


def test_compared_values_cannot_clash(postgres_url):
    table = connect(postgres_url, create_table(postgres_url, {"x": ["a", "a"]}))
    assert not table.measure(Count(("x",), EVERY_ROW), 1).hashed
