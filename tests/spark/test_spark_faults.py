"""Failed tasks, lost files and Ctrl-C."""

import signal
import threading
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dfestimate import SourceError
from dfestimate.connectors.requests import Count
from dfestimate.connectors.spark import SparkConnector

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
