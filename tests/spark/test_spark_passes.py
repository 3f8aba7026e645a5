"""What a pass reads, what it sends to the client, and what it leaves behind."""

import subprocess
import sys

import numpy as np
import pytest

from dfestimate.connectors.requests import EVERY_ROW, Count, Rate, Sum
from dfestimate.connectors.spark import SparkConnector

pytestmark = pytest.mark.xdist_group("spark")


def cached_tables(spark):
    return spark.sparkContext._jsc.getPersistentRDDs().size()


def test_only_summaries_reach_the_client(either_spark, monkeypatch):
    frame = either_spark.range(0, 200_000, 1, 4).selectExpr("concat('secret', id div 2) AS x")
    received, collect = [], type(frame).collect

    def recording(query):
        rows = collect(query)
        received.extend(rows)
        return rows

    monkeypatch.setattr(type(frame), "collect", recording)
    result = frame.estimate.distinct("x", seed=1)
    assert result.low <= 100_000 <= result.high
    assert 0 < len(received) < 10
    assert "secret" not in repr(received)


def test_requests_share_one_pass_and_leave_nothing(spark):
    from pyspark.sql.functions import udf

    computed = spark.sparkContext.accumulator(0)

    def costly(value):
        computed.add(1)
        return value % 50

    frame = spark.range(0, 2000, 1, 2).select(udf(costly, "long", useArrow=False)("id").alias("x"))
    settings = spark.sql("SET").collect()
    profile = frame.estimate.profile(fraction=0.5, seed=1)
    assert (profile.rows, profile["x"].distinct.value, computed.value) == (2000, 50, 2000)
    assert (cached_tables(spark), spark.sql("SET").collect()) == (0, settings)


def test_a_fixed_rate_needs_one_job_and_spares_the_users_cache(spark):
    frame = spark.range(0, 5000, 1, 2).cache()
    try:
        frame.estimate.profile(fraction=1)
        assert frame.storageLevel.useMemory
        spark.sparkContext.setJobGroup("one", "")
        assert frame.estimate.distinct("id", fraction=0.1).rows == 5000
        assert len(spark.sparkContext.statusTracker().getJobIdsForGroup("one")) == 1
    finally:
        frame.unpersist(blocking=True)


def test_thinning_keeps_a_sample_of_many_values_and_all_of_few(spark, tmp_path):
    frame = spark.range(0, 60_000, 1, 2).selectExpr("id div 2 AS many", "id % 7 AS few")
    frame.write.parquet(str(tmp_path / "t"))
    frame = spark.read.parquet(str(tmp_path / "t"))
    requests = [Count((name,), Rate(rows=10**6), limit=3000) for name in frame.columns]
    many, few = SparkConnector(frame).scan(requests, 1)
    assert many.keep == pytest.approx(0.1, rel=0.1)
    assert set(many.counts) == {2}
    assert many.counts[2] / many.keep == pytest.approx(30_000, rel=0.06)
    assert (many.sampled_rows, few.exact, sum(few.counts.values())) == (60_000, True, 7)


def test_rows_are_drawn_independently_at_the_rate(spark):
    frame = spark.range(0, 100_000, 1, 5).selectExpr("id div 2 AS pair", "id % 20000 AS place")
    pairs, places = SparkConnector(frame).scan([Count((c,), Rate(0.2)) for c in frame.columns], 3)
    assert pairs.sampled_rows == pytest.approx(20_000, abs=4 * 127)
    assert pairs.counts[2] == pytest.approx(50_000 * 0.2**2, abs=4 * 44)
    assert places.counts[1] == pytest.approx(20_000 * 5 * 0.2 * 0.8**4, abs=4 * 70)


def test_a_wide_table_is_answered_in_order(spark):
    width = 150
    frame = spark.range(0, 300, 1, 1).selectExpr(*(f"id % {i + 1} AS x{i}" for i in range(width)))
    requests = [r for c in frame.columns for r in (Count((c,), EVERY_ROW), Sum(c, EVERY_ROW))]
    answers = SparkConnector(frame).scan(requests, 1)
    assert [sum(sample.counts.values()) for sample in answers[::2]] == [*range(1, width + 1)]
    totals = [(np.arange(300) % (i + 1)).sum() for i in range(width)]
    assert [sample.certain for sample in answers[1::2]] == totals


@pytest.mark.parametrize("order", ["dfestimate, pyspark.sql", "pyspark.sql, dfestimate"])
def test_accessor_appears_in_either_import_order(order):
    script = f"""
import {order}
from pyspark.sql.connect.dataframe import DataFrame
assert isinstance(pyspark.sql.DataFrame.estimate, property)
assert isinstance(DataFrame.estimate, property)
assert pyspark.SparkContext._gateway is None
"""
    subprocess.run([sys.executable, "-c", script], check=True)
