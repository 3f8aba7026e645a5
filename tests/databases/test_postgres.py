"""Pages as blocks, partitions and PostgreSQL's own types."""

from dataclasses import fields

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa
from engines.databases import execute

import dfestimate
from dfestimate.connectors.requests import Count, Rate, Sum
from dfestimate.connectors.sources import connect
from dfestimate.connectors.sql import SqlConnector, blocks
from dfestimate.connectors.sql.dialects.postgres import PostgresSession


@pytest.fixture
def kind():
    return "postgres"


def generate(url, name, columns, rows):
    execute(url, f"CREATE TABLE {name} AS SELECT {columns} FROM generate_series(0, {rows - 1}) i")


@pytest.mark.parametrize("run", [1, 3])
def test_pages_match_files_of_the_same_rows(url, name, tmp_path, monkeypatch, run):
    generate(url, name, "i, nullif(i * i % 997 % (i / 40 + 1), 5) AS x, i / 300 AS y", 6600)
    execute(url, f"DELETE FROM {name} WHERE i BETWEEN 1000 AND 2500")
    connector = SqlConnector(url, name)
    pages = connector.blocks()
    monkeypatch.setattr(blocks, "MOST_BLOCKS", pages // run)
    rows = execute(
        url, f"SELECT CAST((CAST(CAST(ctid AS text) AS point))[0] AS int), x, y FROM {name}"
    )
    page, x, y = zip(*rows, strict=True)
    data = pa.table({"x": x, "y": y})
    with pq.ParquetWriter(tmp_path / "t.parquet", data.schema) as writer:
        for block in range(connector.blocks()):
            writer.write_table(data.filter(np.array(page) // run == block))
    reference = connect(tmp_path / "t.parquet")
    assert reference.blocks() == connector.blocks() == pages // run
    for request in Count(("x",)), Count(("x", "y"), dropna=False), Sum("x"):
        ours, theirs = (source.scan_blocks(request, 10, 1) for source in (connector, reference))
        for field in fields(ours):
            if field.name != "footers":
                np.testing.assert_equal(
                    getattr(ours, field.name), getattr(theirs, field.name), field.name
                )


def test_unchosen_pages_are_never_read(url, name):
    generate(url, name, "i / 50 AS x, repeat('-', 120) AS padding", 150_000)
    connector = SqlConnector(url, name)
    with connector.snapshot() as session:
        result = dfestimate.estimate(connector).distinct("x", sampling="blocks", seed=1)
        [[fetched]] = session.fetch(f"SELECT pg_stat_get_xact_blocks_fetched('{name}'::regclass)")
        read = round(result.share_read * connector.blocks())
    assert (result.sampling, result.guaranteed) == ("blocks", False)
    assert result.share_read < 0.1
    assert read <= fetched <= read * 1.05
    assert result.low <= 3000 <= result.high
    assert result.rows == pytest.approx(150_000, rel=0.01)


def test_a_view_falls_back_to_rows(url, name):
    execute(url, f"CREATE VIEW {name} AS SELECT i AS x FROM generate_series(1, 5000) i")
    result = dfestimate.estimate(url, name).distinct("x", sampling="blocks")
    assert (result.value, result.sampling) == (5000, "rows")
    assert "no blocks" in result.notes[0]


def test_partitions_are_sampled_independently(url, name):
    """Each partition has the same values at the same addresses."""
    execute(
        url,
        f"CREATE TABLE {name} (day int, x int) PARTITION BY LIST (day)",
        *(f"CREATE TABLE {name}_{d} PARTITION OF {name} FOR VALUES IN ({d})" for d in range(2)),
        f"INSERT INTO {name} SELECT i / 20000, i % 20000 FROM generate_series(0, 39999) i",
    )
    connector = SqlConnector(url, name)
    sample = connector.measure(Count(("x",), Rate(0.1)), 1)
    assert sample.counts == pytest.approx({1: 3600, 2: 200}, abs=150)
    assert connector.scan_blocks(Sum("x"), connector.blocks(), 1).totals.sum() == 19_999 * 20_000


def test_its_own_types(url, name):
    columns = {
        "n": "CASE WHEN i < 3 THEN CAST('NaN' AS numeric) ELSE i % 2 END",
        "d": f"CAST(CASE WHEN i < 5 THEN CAST('NaN' AS real) ELSE 0.5 END AS {name}_outer)",
        "until": "CAST('infinity' AS timestamptz)",
        "list": "ARRAY[i % 3]",
        "doc": "jsonb_build_object('a', i % 4)",
        "bytes": "int2send(CAST(i / 9 AS int2))",
        "spot": "point(i, i)",
    }
    execute(url, f"CREATE DOMAIN {name}_inner real", f"CREATE DOMAIN {name}_outer {name}_inner")
    generate(url, name, ", ".join(f"{value} AS {c}" for c, value in columns.items()), 10)
    *good, spot = profile = dfestimate.estimate(url, name).profile()
    assert [column.distinct.value for column in good] == [2, 1, 1, 3, 4, 2]
    assert (profile["n"].sum.value, profile["d"].sum.value) == (4, 2.5)
    assert (profile["until"].top[0].value, profile["bytes"].top[0].value) == ("infinity", b"\0\0")
    assert "equality operator for type point" in spot.error


def test_a_user_with_rights_to_one_column(url, name):
    generate(url, name, "i AS open, i AS closed", 2000)
    execute(url, f"CREATE USER {name} PASSWORD 'pw'", f"GRANT SELECT (open) ON {name} TO {name}")
    theirs = sa.make_url(url).set(username=name, password="pw")
    granted, denied = dfestimate.estimate(theirs, name).profile(fraction=0.5, seed=1)
    assert granted.distinct.low <= 2000 <= granted.distinct.high
    assert "permission denied" in denied.error


@pytest.mark.parametrize("guess", [None, 10**12])
def test_a_large_table_is_counted_beside_its_sample(url, name, monkeypatch, guess):
    """A wrong guess at the size costs a second draw, and changes nothing else."""
    generate(url, name, "CAST(nullif(i / 2, 0) AS text) AS x", 40_000)
    monkeypatch.setattr("dfestimate.connectors.sql.connector.SMALL_PAGES", 10)
    if guess:
        monkeypatch.setattr(PostgresSession, "guess_rows", lambda *_: guess)
    connector, request = SqlConnector(url, name), Count(("x",), Rate(logarithmic=True))
    sample, rate = connector.measure(request, 1), request.rate.at(40_000)
    assert (sample.rows, sample.sampled_rows) == (40_000, pytest.approx(40_000 * rate, rel=0.06))
    assert sample.counts[2] == pytest.approx(20_000 * rate**2, rel=0.3)
    assert connector.measure(request, 1) == sample
