"""Failed tasks, lost files and Ctrl-C."""

import signal
import threading
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql.types import StringType

from dfestimate import SourceError
from dfestimate.connectors.requests import Count
from dfestimate.connectors.spark import SparkConnector
from dfestimate.connectors.spark.values import Field

pytestmark = pytest.mark.xdist_group("spark")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_task_that_fails_once_gives_the_same_result(spark, tmp_path):
    from pyspark.sql.functions import udf

    trap = tmp_path / "trap"

    def fragile(value):
        if value == 2500 and trap.exists():
            trap.unlink()
            raise OSError
        return value // 3

    frame = spark.range(0, 4000, 1, 4).select(udf(fragile, "long", useArrow=False)("id").alias("x"))
    undisturbed = frame.estimate.distinct("x", fraction=0.3, seed=1)
    trap.touch()
    assert frame.estimate.distinct("x", fraction=0.3, seed=1) == undisturbed
    assert not trap.exists()


@pytest.fixture
def three_files(tmp_path):
    paths = [tmp_path / f"{name}.parquet" for name in "abc"]
    for path in paths:
        pq.write_table(pa.table({"x": range(100)}), path)
    return paths


def test_a_vanished_file_is_named(either_spark, three_files):
    frame = either_spark.read.parquet(*map(str, three_files))
    three_files[1].unlink()
    with pytest.raises(SourceError, match=r"b\.parquet") as failure:
        frame.estimate.distinct("x")
    assert "\n" not in str(failure.value)


def test_a_vanished_block_does_not_pass_for_empty(either_spark, three_files, tmp_path):
    connector = SparkConnector(either_spark.read.parquet(str(tmp_path)))
    assert connector.blocks() == 3
    three_files[1].unlink()
    with pytest.raises(SourceError, match=r"b\.parquet"):
        connector.scan_blocks(Count(("x",)), 3, 1)


def test_a_failed_pass_quotes_no_cell_and_leaves_no_cache(spark):
    frame = spark.range(10).selectExpr("to_number(concat('sec', 'ret', id), '9') AS x")
    with pytest.raises(SourceError, match="Spark could not compute") as failure:
        frame.estimate.profile()
    assert "secret" not in str(failure.value)
    assert "invalid format" in str(failure.value)
    assert spark._jsparkSession.sharedState().cacheManager().isEmpty()


@pytest.mark.parametrize("handler", ["of PySpark", "of a notebook"])
def test_ctrl_c_cancels_the_job(either_spark, spark, handler):
    tracker = spark.sparkContext.statusTracker()

    def press():
        wait_for(tracker.getActiveJobsIds)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before = signal.getsignal(signal.SIGINT)
    if handler == "of a notebook":
        signal.signal(signal.SIGINT, signal.default_int_handler)
    endless = either_spark.range(0, 10**14, 1, 2).estimate
    wait_for(lambda: not tracker.getActiveJobsIds())
    threading.Thread(target=press).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            endless.distinct("id", fraction=1e-9)
        wait_for(lambda: not tracker.getActiveJobsIds())
    finally:
        signal.signal(signal.SIGINT, before)
        spark.sparkContext.cancelAllJobs()
    assert either_spark.range(3).estimate.distinct("id", fraction=1).value == 3


def test_rows_that_the_reader_drops_are_not_counted(spark, tmp_path):
    lines = ("bad" if i % 50 == 0 else str(i) for i in range(200_000))
    (tmp_path / "t.csv").write_text("\n".join(lines))
    frame = spark.read.csv(str(tmp_path), "x int", mode="DROPMALFORMED")
    found = frame.estimate.distinct("x", sampling="rows", seed=1)
    assert found.low <= 196_000 == found.rows == found.high


def test_a_session_that_refuses_caches(spark, monkeypatch):
    frame = spark.range(1000).selectExpr("id % 7 AS x")
    monkeypatch.setattr(type(frame), "persist", lambda self: spark.sql("CACHE TABLE absent"))
    assert frame.estimate.profile()["x"].distinct.value == 7


def test_reserved_keywords(spark, tmp_path):
    for i in range(20):
        pq.write_table(pa.table({"x": [i, 1]}), tmp_path / f"{i}.parquet")
    session = spark.newSession()
    session.conf.set("spark.sql.ansi.enabled", "true")
    session.conf.set("spark.sql.ansi.enforceReservedKeywords", "true")
    table = session.read.parquet(str(tmp_path)).estimate
    for statistic in table.collision_norm, table.sum:
        assert statistic("x", sampling="blocks", fraction=0.5).sampling == "blocks"
    assert table.profile(fraction=1)["x"].distinct.value == 20


def test_each_pass_hashes_with_its_own_salt(spark):
    key = [Field("string(id)", StringType()).digest(salt) for salt in (1, 2)]
    assert len(set(spark.range(1).selectExpr(*key).first())) == 2


def test_a_key_of_two_arrays(either_spark):
    rows = "(array(1, 2), array(3)), (array(1), array(2, 3)), (array(), array(1, 2, 3))"
    assert either_spark.sql(f"VALUES {rows}").estimate.distinct(["col1", "col2"]).value == 3
