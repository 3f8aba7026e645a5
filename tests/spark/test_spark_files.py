"""Input files as blocks, and Parquet paths as the command line reads them."""

import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from engines.spark import free_port

from dfestimate import OptionError, SourceError
from dfestimate.connectors.base import choose_blocks
from dfestimate.connectors.requests import EVERY_ROW, Count, Sum
from dfestimate.connectors.sources import connect
from dfestimate.connectors.spark import SparkConnector, open_spark

pytestmark = pytest.mark.xdist_group("spark")


def write(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)
    return path


def same_blocks(found, local):
    assert found.rows in (local.rows, None)
    for name in vars(found).keys() - {"footers", "rows", "extremes"}:
        np.testing.assert_equal(getattr(found, name), getattr(local, name), name)


@pytest.fixture
def days(tmp_path):
    """Twenty Hive partitions, in a folder whose name a URL must escape."""
    folder, rng = tmp_path / "día 100% #1+", np.random.default_rng(1)
    for day in range(10, 30):
        values = rng.zipf(1.3, 50 + day) % 1000
        write(folder / f"day={day}" / "part.parquet", x=pa.array(values, mask=values == 3))
    return folder


def test_blocks_match_the_local_engine_and_open_no_other_file(either_spark, days):
    requests = [Count(("x",)), Count(("x", "day"), dropna=False), Sum("x")]
    expected = [connect(days).scan_blocks(request, 6, 1) for request in requests]
    connector = SparkConnector(either_spark.read.parquet(str(days)).select("day", "x"))
    assert connector.blocks() == 20
    for block, path in enumerate(sorted(days.glob("*/*"))):
        if block not in choose_blocks(20, 6, 1):
            path.unlink()
    for request, local in zip(requests, expected, strict=True):
        same_blocks(connector.scan_blocks(request, 6, 1), local)


def test_many_blocks_match_the_local_engine(spark, tmp_path):
    values = np.random.default_rng(2).zipf(1.3, (40, 30)) % 1000
    for i, block in enumerate(values):
        write(tmp_path / f"{i:02}.parquet", x=pa.array(block, mask=block == 3))
    connector, request = SparkConnector(spark.read.parquet(str(tmp_path))), Count(("x",))
    same_blocks(
        connector.scan_blocks(request, 30, 1), connect(tmp_path).scan_blocks(request, 30, 1)
    )


def test_only_plain_scans_have_blocks_and_free_row_counts(spark, days):
    frame, rows = spark.read.parquet(str(days)), connect(days).rows()
    derived = SparkConnector(frame.selectExpr("x + 1 AS y"))
    assert (derived.blocks(), derived.rows()) == (20, rows)
    others = [
        frame.where("day = 10"),
        frame.where("x > 1"),
        frame.limit(5),
        frame.distinct(),
        frame.union(frame),
        frame.selectExpr("explode(array(x, x))"),
        spark.range(5),
    ]
    assert {(c.blocks(), c.rows()) for c in map(SparkConnector, others)} == {(None, None)}
    result = others[0].estimate.distinct("x", sampling="blocks")
    assert (result.sampling, result.rows) == ("rows", 60)
    assert "sampled rows" in result.notes[0]


def test_a_file_that_spark_reads_twice_counts_twice(spark, tmp_path):
    path = str(write(tmp_path / "a.parquet", x=range(100)))
    frame = spark.read.parquet(path, path)
    assert frame.estimate.distinct("x", fraction=0.1).rows == frame.count()


def test_drifting_files_give_the_local_answers(spark, tmp_path):
    instant = pa.array([10**6], pa.timestamp("us", "UTC"))
    write(
        tmp_path / "k=007" / "n=1" / "a[1].parquet",
        wider=pa.array([1], pa.int32()),
        mixed=[1],
        late=[None],
        at=instant,
        record=[{"a": 1}],
    )
    write(
        tmp_path / "k=7" / "n=2" / "b.parquet",
        wider=[1.0, 2.5, None],
        mixed=["1", "1", None],
        late=["a", "b", "b"],
        at=pa.array([10**9, 10**9 + 1, -1], pa.timestamp("ns", "UTC")),
        record=[{"a": 1, "b": None}, {"a": 1, "b": 2}, None],
        Wider=[5, 6, 7],
    )
    local, zone = connect(tmp_path), spark.conf.get("spark.sql.session.timeZone")
    requests = [Count((column.label,), EVERY_ROW) for column in local.columns()]
    with open_spark([tmp_path], None) as connector:
        assert (connector.columns(), connector.blocks()) == (local.columns(), 2)
        assert connector.scan(requests, 1) == local.scan(requests, 1)
        assert connector.scan_blocks(Sum("wider"), 2, 1).totals.tolist() == [1, 3.5]
    assert spark.conf.get("spark.sql.caseSensitive") == "false"
    assert spark.conf.get("spark.sql.session.timeZone") == zone
    assert spark.range(1).count() == 1


def test_integers_are_not_rounded_to_join_floats(spark, tmp_path):
    write(tmp_path / "a.parquet", x=[2**53, 2**53 + 1])
    write(tmp_path / "b.parquet", x=[0.5])
    with open_spark([tmp_path], None) as connector, pytest.raises(SourceError, match="would round"):
        connector.measure(Count(("x",)), 1)


def test_bad_addresses_are_refused_at_once(spark, days):
    address = f"sc://127.0.0.1:{free_port()}/;token=hunter2"
    with pytest.raises(SourceError, match="no Spark Connect server") as refusal:
        open_spark([days], address).__enter__()
    assert "hunter2" not in str(refusal.value)
    with pytest.raises(OptionError, match="already runs on local"):
        open_spark([days], "spark://127.0.0.1:7077").__enter__()


def test_command_starts_a_quiet_session_of_its_own(days):
    command = [sys.executable, "-m", "dfestimate", "distinct", days, "day", "--engine", "spark"]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert '"value": 20' in json.dumps(json.loads(done.stdout))


def test_missing_java_is_one_line(days, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(days))
    command = [sys.executable, "-m", "dfestimate", "distinct", days, "day", "--engine", "spark"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (3, 1)
    assert "needs Java" in done.stderr
