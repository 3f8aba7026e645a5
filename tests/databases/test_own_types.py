"""Each database's own types."""

import uuid

import pandas as pd
import pyarrow as pa
import pytest
from engines.databases import create_table, execute

import dfestimate
from dfestimate import DataError

IDS = [uuid.UUID(f"abcdef0{n}-0000-4000-8000-00000000000{3 - n}") for n in range(3)]


def table_of(url, name, type, *values):
    rows = ", ".join(f"({value})" for value in values)
    execute(url, f"CREATE TABLE {name} (c {type})", f"INSERT INTO {name} VALUES {rows}")
    return dfestimate.estimate(url, name)


def rows(table, predicate):
    return table.where(predicate).row_count().value


def test_uuids(url, name):
    table = table_of(url, name, "UUID", *(f"'{each}'" for each in IDS), "NULL")
    for text in str(IDS[1]), str(IDS[1]).upper(), IDS[1].hex:
        assert [rows(table, f"c {op} '{text}'") for op in ("=", "<>", ">")] == [1, 2, 1]
    assert rows(table, f"c IN ('{IDS[0]}', 'other')") == rows(table, "c LIKE '%1-0000-%'") == 1
    assert table.maximum("c").value == str(IDS[2])
    assert table.require([{"unique": "c"}, {"schema": {"c": "text"}}])
    others = [
        pa.table({"c": pa.array([each.bytes for each in IDS[:2]], pa.uuid())}),
        pa.table({"c": [each.bytes for each in IDS[:2]]}),
        pd.DataFrame({"c": IDS[:2]}),
        dfestimate.estimate(url, create_table(url, {"c": [str(each).upper() for each in IDS[:2]]})),
        table.where(f"c < '{IDS[2]}'"),
    ]
    for other in others:
        assert table.orphan_ratio("c", other).value == 1 / 3
        other = other if isinstance(other, type(table)) else dfestimate.estimate(other)
        assert other.join_size("c", table).value == 2


@pytest.mark.parametrize("kind", ["sqlite"])
def test_sqlite_stores_one_uuid_in_several_ways(url, name):
    forms = f"'{IDS[0]}'", f"'{IDS[0].hex.upper()}'", f"X'{IDS[0].hex}'"
    table = table_of(url, name, "UUID", *forms)
    assert (table.distinct("c").value, rows(table, f"c = '{IDS[0]}'")) == (1, 3)


@pytest.mark.parametrize(
    ("kind", "type"),
    [
        *(("postgres", type) for type in ("char(4)", "mood", "citext", "name", "word")),
        *(("mariadb", type) for type in ("char(4)", "ENUM('b', 'a', 'c')", "SET('b', 'a', 'c')")),
        ("duckdb", "ENUM('b', 'a', 'c')"),
        ("sqlite", "STRING"),
    ],
)
def test_kinds_of_text(kind, url, name, type):
    setup = {
        "mood": "CREATE TYPE mood AS ENUM ('b', 'a', 'c')",
        "word": "CREATE DOMAIN word AS char(3)",
        "citext": "CREATE EXTENSION IF NOT EXISTS citext",
    }
    execute(url, setup.get(type, "SELECT 1"))
    table = table_of(url, name, type, "'a'", "'b'", "'b'", "NULL")
    assert table.require({"schema": {"c": "text"}})
    found = [rows(table, p) for p in ("c = 'a'", "c = 'A'", "c = 'a '", "c < 'b'", "c LIKE 'b'")]
    assert found == [1, 0, 0, 1, 2]
    assert rows(table, "c IN ('a', 'no member') AND length(c) = 1 AND upper(c) RLIKE '^A$'") == 1
    assert (table.minimum("c").value, table.distinct("c", fraction=0.999, seed=1).value) == ("a", 2)
    assert table.by("c").row_count()["b"].value == 2
    texts = {"c": ["b", "no member"]}
    for other in pa.table(texts), create_table(url, texts):
        assert table.orphan_ratio("c", other).value == 1 / 3


@pytest.mark.parametrize(
    ("kind", "type", "value", "wanted"),
    [
        *((kind, "JSON", "'{}'", "nested") for kind in ("postgres", "sqlite", "duckdb")),
        ("postgres", "jsonb", "'{}'", "nested"),
        ("postgres", "int[]", "'{1}'", "nested"),
        ("postgres", "timestamptz(3)", "'2024-03-01'", "timestamp with time zone"),
        ("duckdb", "DECIMAL(9, 2)[]", "[1]", "nested"),
        ("sqlite", "TIMESTAMP", "'2024-03-01 09:00:00'", "timestamp"),
        ("sqlite", "DATETIME", "'2024-03-01 09:00:00'", "timestamp"),
        ("sqlite", "DATE", "'2024-03-01'", "date"),
        *((kind, "BOOLEAN", "TRUE", "boolean") for kind in ("sqlite", "mariadb")),
        ("mariadb", "BOOLEAN", "TRUE", "integer"),
        ("mariadb", "YEAR", "2024", "integer"),
        ("mariadb", "int unsigned", "1", "integer"),
    ],
)
def test_declared_types(url, name, type, value, wanted):
    results = table_of(url, name, type, value).check(
        [{"schema": {"c": t}} for t in (wanted, "float")]
    )
    assert [each.status for each in results] == ["passed", "failed"]


@pytest.mark.parametrize(
    ("kind", "type", "stored", "written"),
    [
        ("postgres", "inet", "10.0.0.1", "10.0.0.1"),
        ("postgres", "inet", "::1", "0:0:0:0:0:0:0:1"),
        ("mariadb", "inet6", "::1", "0:0:0:0:0:0:0:1"),
        ("postgres", "macaddr", "08:00:2b:01:02:03", "08-00-2B-01-02-03"),
        *((kind, "interval", "1 day", "24 hours") for kind in ("postgres", "duckdb")),
        *((kind, "time", "09:30:00", "09:30") for kind in ("postgres", "mariadb", "duckdb")),
        *((kind, "json", "[1]", "[1]") for kind in ("postgres", "duckdb", "sqlite")),
    ],
)
def test_other_types_read_a_literal_as_their_own(url, name, type, stored, written):
    table = table_of(url, name, type, f"'{stored}'", "NULL")
    assert rows(table, f"c = '{written}'") == rows(table, f"c IN ('{written}')") == 1
    assert rows(table, f"c <> '{written}'") == 0
    assert rows(table, f"c LIKE '{stored}'") == 1


@pytest.mark.parametrize("kind", ["postgres"])
def test_addresses_match_their_text(url, name):
    table = table_of(url, name, "inet", "'10.0.0.1'", "'10.0.0.2'")
    assert table.orphan_ratio("c", pa.table({"c": ["10.0.0.1"]})).value == 0.5
    with pytest.raises(DataError):
        rows(table, "c = 'no address'")


@pytest.mark.parametrize("kind", ["mariadb"])
def test_a_pattern_that_the_server_gives_up_on(url, name):
    table = table_of(url, name, "text", f"'{'a' * 60}!b'")
    with pytest.raises(DataError, match="too long"):
        rows(table, "c RLIKE '^(a|aa)+$|b'")


@pytest.mark.parametrize(
    ("kind", "type", "value"),
    [
        ("postgres", "point", "'(1, 2)'"),
        ("postgres", "xml", "'<a/>'"),
        ("postgres", "date[]", "'{infinity}'"),
        ("postgres", "interval", "'178000000 years'"),
        ("postgres", "time", "'24:00'"),
        ("postgres", "tsrange", "'[-infinity, infinity]'"),
        ("duckdb", "INTERVAL", "'178000000 years'"),
        ("duckdb", "TIME", "'24:00'"),
        ("duckdb", "UNION(a INT, b TEXT)", "1"),
        ("duckdb", "TIMESTAMPTZ[]", "['infinity']"),
        ("mariadb", "POINT", "POINT(1, 2)"),
        ("mariadb", "DATE", "'0000-00-00'"),
        ("sqlite", "TEXT", "CAST(X'ff' AS TEXT)"),
    ],
)
def test_an_odd_column_costs_no_other_check_its_verdict(url, name, type, value):
    table = table_of(url, name, f"{type}, n int", f"{value}, 1", f"{value}, 2")
    odd = [{kind: "c", "min": 0} for kind in ("distinct", "minimum", "sum", "null_ratio")]
    odd += [{"unique": "c"}, {"row_count": "*", "by": "c", "min": 0}]
    *results, total = table.check([*odd, {"sum": "n", "min": 3}])
    assert total.status == "passed"
    assert [each.message for each in results if "unexpected" in each.message] == []


@pytest.mark.parametrize("kind", ["postgres", "duckdb"])
@pytest.mark.parametrize("declared", ["DATE", "TIMESTAMP", "TIMESTAMPTZ"])
def test_infinity_is_the_newest_day(url, name, declared):
    rows = "('-infinity'), ('2024-03-01'), ('9999-12-31'), ('infinity'), ('infinity')"
    execute(url, f"CREATE TABLE {name} (d {declared})", f"INSERT INTO {name} VALUES {rows}")
    table = dfestimate.estimate(url, name)
    checks = [{"duplicates": "d", "latest": "d", "max": 9}, {"freshness": "d", "max": "1d"}]
    report = table.check(checks)
    assert report[0].estimate.value == 1
    assert [result.status for result in report] == ["passed", "failed"]
    assert all("is a placeholder" in result.message for result in report)
    assert len(table.by("d").row_count()) == 4
    with pytest.raises(DataError, match="outside the years"):
        table.maximum("d")


@pytest.mark.parametrize(
    ("kind", "old"), [("postgres", "-infinity"), ("duckdb", "-infinity"), ("mariadb", "0000-00-00")]
)
def test_a_time_before_the_calendar_hides_no_age(url, name, kind, old):
    declared = "DATETIME" if kind == "mariadb" else "TIMESTAMP"
    rows = f"('{old}'), ('2024-03-01 23:00')"
    execute(url, f"CREATE TABLE {name} (d {declared})", f"INSERT INTO {name} VALUES {rows}")
    check = {"freshness": "d", "max": "1d"}
    [result] = dfestimate.estimate(url, name).check(check, as_of="2024-03-02")
    assert (result.estimate.value, result.estimate.rows) == (3600, 2)


@pytest.mark.parametrize("kind", ["sqlite"])
def test_sqlite_stores_truths_as_text_and_times_as_numbers(url, name):
    rows = "('t', 1710061200000), ('TRUE', NULL), (1, NULL), ('false', NULL)"
    execute(url, f"CREATE TABLE {name} (b BOOL, t DATETIME)", f"INSERT INTO {name} VALUES {rows}")
    table = dfestimate.estimate(url, name)
    assert [table.match_ratio(p).value for p in ("b", "b = TRUE", "NOT b")] == [0.75, 0.75, 0.25]
    with pytest.raises(DataError, match="none in ISO 8601"):
        table.match_ratio("t < '2000-01-01'")


@pytest.mark.parametrize(("kind", "declared"), [("postgres", "inet"), ("mariadb", "inet6")])
def test_an_address_is_text_in_a_schema(url, name, declared):
    execute(url, f"CREATE TABLE {name} (ip {declared})")
    assert dfestimate.estimate(url, name).check({"schema": {"ip": "text"}}).status == "passed"
