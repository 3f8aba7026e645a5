"""One query answers a whole plan, and computes the frame once."""

import pyarrow.parquet as pq
import pytest
from mixed_plan import ROWS, assert_like_arrow, mixed_table

from dfestimate import DataError, SourceError
from dfestimate.connectors.base import counting_passes
from dfestimate.connectors.spark import SparkConnector, connector

pytestmark = pytest.mark.xdist_group("spark")


@pytest.fixture
def stored(tmp_path):
    pq.write_table(mixed_table(), tmp_path / "t.parquet")
    return str(tmp_path)


def counted(frame):
    """The same rows, and how many of them have been computed."""
    rows = frame.sparkSession.sparkContext.accumulator(0)

    def count(batches):
        for batch in batches:
            rows.add(batch.num_rows)
            yield batch

    return frame.mapInArrow(count, frame.schema), rows


def test_a_mixed_plan_gives_what_arrow_does(either_spark, stored):
    assert_like_arrow(SparkConnector(either_spark.read.parquet(stored)), mixed_table())


def test_a_mixed_plan_computes_the_frame_once(spark, stored):
    frame, computed = counted(spark.read.parquet(stored))
    passes = assert_like_arrow(SparkConnector(frame), mixed_table())
    assert (computed.value, passes) == (ROWS, 1)


def test_the_default_rate_takes_one_pass(spark):
    frame, computed = counted(spark.range(0, 4_000_000, 1, 2).selectExpr("id div 2 AS x"))
    found = frame.estimate.distinct("x", seed=1)
    assert (computed.value, found.rows) == (4_000_000, 4_000_000)
    assert 4_000_000 / 15.3 < found.sampled_rows < 2_000_000
    assert found.low <= 2_000_000 <= found.high


@pytest.mark.parametrize(("kept", "passes"), [("id % 10 > 0", 1), ("id % 1000 = 0", 2)])
def test_a_sample_is_never_thinner_than_its_rate(either_spark, kept, passes):
    """The plan knows nothing of what a filter keeps."""
    frame = either_spark.range(0, 1_000_000, 1, 2).where(kept)
    with counting_passes() as seen:
        found = frame.estimate.distinct("id", seed=1)
    assert (found.rows, seen.count) == (frame.count(), passes)
    assert found.sampled_rows >= min(found.rows, 100_000)
    assert found.exact == (passes == 2)


def test_bad_values_defeat_only_their_own_measure(spark):
    session = spark.newSession()
    session.conf.set("spark.sql.ansi.enabled", "true")
    frame = session.sql("VALUES ('2024-01-02', 1), ('soon', 0) AS t(t, ok)").repartition(1)
    rule, total = {"match_ratio": "year(t) = 2024", "min": 1}, {"sum": "ok", "min": 1}
    report = frame.estimate.check([rule | {"where": "ok = 1"}, total])
    assert ([result.status for result in report], report.passes) == (["passed", "passed"], 1)
    bad, good = frame.estimate.check([rule, total])
    assert (bad.status, good.status, "soon" in bad.message) == ("error", "passed", False)
    with pytest.raises(SourceError, match="CAST_INVALID_INPUT"):
        frame.selectExpr("int(t) AS n").estimate.match_ratio("n > 0")


def test_native_filters_share_the_pass(either_spark):
    frame = either_spark.range(100)
    checks = [{"sum": "id", "min": 0, "where": frame.id < n} for n in (3, 5)]
    report = frame.estimate.check([*checks, {"match_ratio": frame.id < 10, "min": 0}])
    assert ([result.estimate.value for result in report], report.passes) == ([3, 10, 0.1], 1)


def test_too_many_groups_are_refused_from_the_first_rows(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(connector, "_GLANCE_FROM", 1000)
    spark.range(0, 30_000, 1, 1).write.orc(str(tmp_path / "t"))
    with counting_passes() as passes, pytest.raises(DataError, match="more than 20,000 groups"):
        spark.read.orc(str(tmp_path / "t")).estimate.by("id").row_count()
    assert passes.count == 0


def test_a_nested_key_beside_a_join(spark):
    frame = spark.range(4).selectExpr("id", "named_struct('a', id) AS s")
    orphans = {"orphan_ratio": "id", "references": {"table": spark.range(3)}, "max": 0}
    report = frame.estimate.check([{"unique": "s"}, orphans])
    assert ([result.estimate.value for result in report], report.passes) == ([0, 0.25], 1)


@pytest.mark.parametrize("columns", [1, 40])
def test_many_filters_do_not_stall_the_optimizer(spark, columns):
    frame = spark.range(80).selectExpr(*(f"id + {i} AS x{i}" for i in range(columns)))
    wheres = [f"x{i % columns} % 80 = {i}" for i in range(40)]
    checks = [{"row_count": "*", "min": 0, "where": where} for where in wheres]
    report = frame.repartition(2).estimate.check(checks)
    assert ([result.estimate.value for result in report], report.passes) == ([1] * 40, 1)


@pytest.mark.parametrize("broadcast", [0, 2**20])
def test_a_key_beside_counters_and_a_reference(either_spark, monkeypatch, broadcast):
    """The other table has columns in the places of ours, and is small or large."""
    monkeypatch.setattr("dfestimate.connectors.spark.rows._BROADCAST_BYTES", broadcast)
    columns = "id % 3 AS g", "IF(id < 7, NULL, id % 2990) AS k", "IF(id = 9, NULL, id % 100) AS f"
    frame = either_spark.range(0, 3000, 1, 3).selectExpr(*columns)
    other = either_spark.range(98).selectExpr("id", "'x' AS b", "'y' AS c")
    report = frame.estimate.check(
        [
            {"unique": "k"},
            {"null_ratio": "k", "max": 0},
            {"match_ratio": "f < 10", "where": "g = 1", "min": 1},
            {"orphan_ratio": "f", "references": {"table": other, "columns": "id"}, "max": 0},
        ]
    )
    assert [r.estimate.value for r in report] == [3, 7 / 3000, 0.1, 60 / 2999]
    assert report.passes == 1
