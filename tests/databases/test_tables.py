"""Finding a table, naming it, and comparing its values."""

import numpy as np
import pytest
from engines.databases import create_table, execute

import dfestimate
from dfestimate import OptionError, SourceError
from dfestimate.connectors.sql import SqlConnector

CASELESS = {
    "postgres": "TEXT COLLATE caseless",
    "mariadb": "VARCHAR(9) COLLATE utf8mb4_general_ci",
    "sqlite": "TEXT COLLATE NOCASE",
    "duckdb": "TEXT COLLATE NOCASE",
}


def test_equality_follows_the_collation(url, kind, name):
    if kind == "postgres":
        options = "provider = icu, locale = 'und-u-ks-level2', deterministic = false"
        execute(url, f"CREATE COLLATION caseless ({options})")
    rows = ", ".join(["('a', 1), ('A', 2)"] * 500)
    execute(
        url, f"CREATE TABLE {name} (x {CASELESS[kind]}, y INT)", f"INSERT INTO {name} VALUES {rows}"
    )
    table = dfestimate.estimate(url, name)
    for fraction in 1, 0.3:
        assert table.distinct("x", fraction=fraction, seed=1).value == 1
        assert table.profile(fraction=fraction, seed=1)["x"].distinct.value == 1


def test_long_texts_that_differ_only_at_the_end(url, name):
    rows = ", ".join(f"('{'x' * 3000}{i % 20}')" for i in range(40))
    execute(url, f"CREATE TABLE {name} (x TEXT)", f"INSERT INTO {name} VALUES {rows}")
    table = dfestimate.estimate(url, name)
    assert table.distinct("x").value == table.profile()["x"].distinct.value == 20


def test_names_stay_names(url, name):
    columns = [
        "a%sb",
        "100%",
        "%(x)s",
        ":x",
        "?",
        "$1",
        "rowid",
        "place",
        "chance",
        "c1",
        "back\\",
        "é 漢",
    ]
    odd = f"{name}\"`%s'; DROP TABLE x; --"
    create_table(url, {c: np.arange(600) % (i + 1) for i, c in enumerate(columns)}, odd)
    profile = dfestimate.estimate(url, odd).profile(fraction=0.5, seed=1)
    assert [(c.column, c.distinct.value) for c in profile] == [
        (c, i + 1) for i, c in enumerate(columns)
    ]


@pytest.mark.parametrize("kind", ["postgres", "mariadb", "duckdb"])
def test_schemas(url, name):
    create_table(url, {"x": [1]}, f"{name}_t")
    execute(
        url,
        f"CREATE SCHEMA {name}",
        f"CREATE TABLE {name}.{name}_t AS SELECT 1 AS x UNION SELECT 2",
    )
    assert dfestimate.estimate(url, f"{name}_t").distinct("x").value == 1
    assert dfestimate.estimate(url, f"{name}_t", schema=name).distinct("x").value == 2
    assert dfestimate.estimate(url, f"{name}.{name}_t").distinct("x").value == 2


def test_a_missing_table_gets_near_matches(url):
    create_table(url, {"x": [1]}, "purchase_orders")
    with pytest.raises(SourceError, match=r"'Purchase_order'.*did you mean '\w+\.purchase_orders'"):
        dfestimate.estimate(url, "Purchase_order").distinct("x")
    with pytest.raises(OptionError, match=r"name a table .* the tables are '"):
        SqlConnector(url, None)


@pytest.mark.parametrize("kind", ["postgres", "mariadb", "sqlite"])
def test_rows_are_counted_despite_stale_statistics(url, kind):
    table = create_table(url, {"x": np.arange(3000)})
    analyse = f"ANALYZE TABLE {table}" if kind == "mariadb" else f"ANALYZE {table}"
    execute(url, analyse, f"DELETE FROM {table} WHERE x >= 1000")
    assert dfestimate.estimate(url, table).distinct("x", fraction=0.2, seed=1).rows == 1000


@pytest.mark.parametrize("scheme", ["sqlite", "duckdb"])
def test_a_missing_or_foreign_file_is_left_alone(scheme, tmp_path):
    path = tmp_path / "shop.db"
    with pytest.raises(SourceError, match="no database file"):
        dfestimate.estimate(f"{scheme}:///{path}", "t")
    assert not path.exists()
    path.write_text("not a database\n" * 500)
    with pytest.raises(SourceError, match=r"shop\.db"):
        dfestimate.estimate(f"{scheme}:///{path}", "t").distinct("x")
    assert path.read_text() == "not a database\n" * 500


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("oracle://127.0.0.1/shop", {}, "oracle:// is not supported"),
        (7, {}, "URL or a SQLAlchemy Engine"),
        ("sqlite://", {"timeout": 0}, "timeout must be"),
        ("sqlite://", {"schema": ""}, "schema must be a name"),
    ],
)
def test_bad_options(source, options, message):
    with pytest.raises(OptionError, match=message):
        SqlConnector(source, "t", **options)
