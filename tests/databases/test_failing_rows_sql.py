"""The failing rows of tables with each database's own types and equality."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from engines.databases import open_engine

import dfestimate

pytestmark = pytest.mark.xdist_group("databases")

COLUMNS = {
    "postgres": {
        "jsonb": """'{"a": 1}'""",
        "int[]": "'{1, 2}'",
        "interval": "'1 mon'",
        "timestamptz": "'infinity'",
        "numeric": "'Infinity'",
        "float": "'NaN'",
        "bytea": "'a'",
        "uuid": "gen_random_uuid()",
        "point": "'(1, 2)'",
    },
    "mariadb": {"json": "'[1]'", "time": "'800:00:00'", "bit(3)": "5", "blob": "X'ff'"},
    "duckdb": {
        "struct(a int, t timestamptz)": "{'a': 1, 't': now()}",
        "map(int, text)": "map {1: 'a'}",
        "hugeint": str(2**100),
        "timestamp_ns": "'2024-01-01 00:00:00.000000001'",
        "timestamptz": "now()",
        "interval": "INTERVAL 1 MONTH",
    },
    "sqlite": {"": "X'ff'", "datetime": "'soon'", "int": "'text'"},
}
IGNORING_CASE = {
    "postgres": "text",
    "mariadb": "varchar(9) COLLATE utf8mb4_general_ci",
    "duckdb": "text COLLATE NOCASE",
    "sqlite": "text COLLATE NOCASE",
}


@pytest.mark.parametrize("name", COLUMNS)
def test_own_types_and_collations(request, name):
    url, columns = request.getfixturevalue(f"{name}_url"), COLUMNS[name]
    declared = ", ".join(f"s{i} {kind}" for i, kind in enumerate(columns))
    rows = ", ".join(f"('{key}', 7, {', '.join(columns.values())})" for key in "aAbcc")
    with open_engine(url).begin() as connection:
        own = f"k {IGNORING_CASE[name]}, failed_checks int"
        connection.exec_driver_sql(f"CREATE TABLE blamed ({own}, {declared})")
        connection.exec_driver_sql(f"INSERT INTO blamed VALUES {rows}")
    table = dfestimate.estimate(url, "blamed")
    pq.write_table(table.failing_rows({"unique": "k"}), file := io.BytesIO())
    found = pq.read_table(file)
    assert sorted(found["k"].to_pylist()) == list("cc" if name == "postgres" else "Aacc")
    assert table.check({"unique": "k"}).results[0].estimate.value == len(found) / 2
    assert found.column_names[-1] == "failed_checks_2"
    assert [c for c in found.column_names if found[c].null_count] == []
    check = {"foreign_key": "k", "references": {"table": pa.table({"k": list("abc")})}}
    assert table.check(check).results[0].estimate.value == 1
    assert table.failing_rows(check, limit=1)["k"].to_pylist() == ["A"]
