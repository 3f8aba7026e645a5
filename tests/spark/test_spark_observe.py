"""Checks that are counted during a write: the same verdicts, and no trust in a doubtful count."""

import os
from contextlib import suppress
from pathlib import Path

import pytest

from dfestimate import CheckFailedError, ColumnError, OptionError

pytestmark = pytest.mark.xdist_group("spark")

CLEAN, DIRTY = {"not_null": "id"}, {"expect": "id < 997"}
SUITE = [CLEAN, DIRTY, {"expect": "id >= 5", "max_rows": 5}, {"row_count": "*", "max": 1000}]
TRUTH = [("passed", 0), ("failed", 3), ("passed", 5), ("passed", 1000)]
# Spark 4.3 counts only the last attempt, unless this is set. Older versions ignore it.
EVERY_ATTEMPT = "spark.sql.legacy.observeMetricsAggregateAllAttempts"


def numbers(spark):
    return spark.range(0, 1000, 1, 4)


def found(report):
    return [(result.status, result.estimate.value) for result in report]


def is_exact(report):
    return [result.estimate.exact for result in report]


@pytest.fixture
def write(tmp_path):
    def run(frame):
        frame.write.mode("overwrite").parquet(str(tmp_path / "staging"))
        return frame.sparkSession.read.parquet(str(tmp_path / "staging"))

    return run


@pytest.fixture
def setting(either_spark):
    keys = []
    yield lambda key, value: (keys.append(key), either_spark.conf.set(key, value))
    for key in keys:
        either_spark.conf.unset(key)
    either_spark.conf.set("spark.sql.adaptive.enabled", "false")


def test_a_write_gives_the_verdicts_of_check(either_spark, write):
    frame = numbers(either_spark).selectExpr(
        "id AS row_id",
        "IF(id % 100 = 0, double('nan'), id / 4) AS `a.b`",
        "CAST(id AS DECIMAL(30, 2)) AS mask0",
        "IF(id % 3 = 0, 'x', NULL) AS c0",
        "named_struct('day', date_add(DATE '2024-01-01', int(id))) AS s",
    )
    checks = [
        {"not_null": ["row_id", "a.b", "c0"]},
        {"accepted_values": "c0", "values": ["y"], "where": "row_id < 30", "max_share": 0.5},
        {"expect": "s.day <= DATE '2025-01-01'"},
        {"match_ratio": "c0 = 'x'", "min": 0.5, "severity": "warn"},
        *({"sum": name, "max": 499_500} for name in ("a.b", "mask0")),
        *({name: "mask0", "max": 10} for name in ("minimum", "maximum")),
        *({"expect": f"row_id > {limit}"} for limit in range(62)),
        {"schema": {"row_id": "integer"}},
    ]
    table = frame.estimate.where("row_id <> 7")
    watch = table.observe(checks)
    assert watch.frame.schema == frame.schema
    assert write(watch.frame).count() == 1000
    report, expected = watch.report(), table.check(checks)
    assert list(map(str, report)) == list(map(str, expected))
    assert (report.passes, report.rows, all(is_exact(report))) == (0, 999, True)


def test_the_frame_is_computed_once_and_a_retried_task_counted_once(spark, write):
    from pyspark import TaskContext
    from pyspark.sql.functions import udf

    computed = spark.sparkContext.accumulator(0)

    def costly(value):
        computed.add(1)
        return value

    def flaky(value):
        assert value != 700 or TaskContext.get().attemptNumber()
        return value

    frame = numbers(spark).select(udf(costly, "long", useArrow=False)("id").alias("id"))
    watch = frame.estimate.observe(SUITE)
    write(watch.frame.select(udf(flaky, "long", useArrow=False)("id")))
    report = watch.report()
    assert (found(report), all(is_exact(report)), computed.value) == (TRUTH, True, 1000)


def test_what_needs_a_shuffle_runs_on_the_written_table(either_spark, write):
    frame = numbers(either_spark).selectExpr("id", "id % 2 AS odd")
    known = {"table": either_spark.range(999)}
    checks = [CLEAN, {"unique": "odd"}, {"foreign_key": "id", "references": known}]
    watch = frame.estimate.observe([*checks, DIRTY | {"by": "odd"}])
    written = write(watch.frame)
    alone = watch.report()
    assert [result.status for result in alone] == ["passed", "error", "error", "error"]
    assert "written=" in alone[1].message
    report = watch.report(written=written)
    assert found(report) == [("passed", 0), ("failed", 998), ("failed", 1), ("failed", 2)]


def test_rows_that_were_there_before_are_checked_too(spark, tmp_path):
    spark.sql("SELECT bigint(NULL) AS id").write.parquet(staging := str(tmp_path / "staging"))
    watch = numbers(spark).estimate.observe(CLEAN)
    watch.frame.write.mode("append").parquet(staging)
    assert (watch.report().status, watch.report(written=staging).status) == ("passed", "failed")


def test_a_later_sort_is_corrected_and_not_exact(either_spark, write, setting):
    setting(EVERY_ATTEMPT, "true")
    watch = numbers(either_spark).estimate.observe([*SUITE, {"sum": "id", "max": 499_500}])
    written = write(watch.frame.orderBy("id", ascending=False))
    report = watch.report()
    assert (found(report), any(is_exact(report))) == ([*TRUTH, ("passed", 499_500)], False)
    assert report[1].message.startswith("3 of 1,000 rows fail (corrected for")
    assert all(is_exact(watch.report(written=written)))


def test_rows_counted_unevenly_decide_only_what_allows_no_row(either_spark, write, setting):
    """A sort reads a partition that is much larger than the others a third time."""
    setting(EVERY_ATTEMPT, "true")
    frame = either_spark.range(0, 8000, 1, 8).where("id < 1000 OR id % 1000 = 0")
    watch = frame.estimate.observe([*SUITE[:3], {"row_count": "*", "min": 2000}])
    write(watch.frame.orderBy("id", ascending=False))
    report = watch.report()
    assert [result.status for result in report] == ["passed", "failed", "undecided", "undecided"]
    assert not any(is_exact(report))
    assert report[3].estimate.low <= 1007 <= report[3].estimate.high


@pytest.mark.parametrize("every_attempt", ["true", "false"])
def test_a_retried_stage_is_not_counted_twice(spark, write, tmp_path, every_attempt):
    from pyspark.sql.functions import udf

    computed, start, lost = spark.sparkContext.accumulator(0), tmp_path / "start", tmp_path / "lost"
    start.touch()

    def costly(value):
        computed.add(1)
        return value

    def lose_the_shuffle(value):
        if not lost.exists():
            lost.touch()
            for path in Path(os.environ["SPARK_LOCAL_DIRS"]).rglob("shuffle_*.data"):
                with suppress(FileNotFoundError):
                    if path.stat().st_mtime >= start.stat().st_mtime:
                        path.unlink()
        return value

    frame = numbers(spark).select(udf(costly, "long", useArrow=False)("id").alias("id"))
    watch, losing = frame.estimate.observe(SUITE), udf(lose_the_shuffle, "long", useArrow=False)
    spark.conf.set(EVERY_ATTEMPT, every_attempt)
    try:
        write(watch.frame.repartition(4, "id").select(losing.asNondeterministic()("id")))
    finally:
        spark.conf.unset(EVERY_ATTEMPT)
    report = watch.report()
    assert (found(report), computed.value > 1000) == (TRUTH, True)
    assert every_attempt == "false" or not any(is_exact(report))


@pytest.mark.parametrize(
    "action",
    [
        lambda frame, write: write(frame.limit(10)),
        lambda frame, write: frame.show(),
        lambda frame, write: frame.isEmpty(),
        lambda frame, write: frame.where("false").count(),
    ],
    ids=["limit", "show", "isEmpty", "pruned"],
)
def test_no_gate_passes_on_rows_that_were_not_seen(either_spark, write, action):
    watch = numbers(either_spark).estimate.observe(SUITE)
    action(watch.frame, write)
    report = watch.report()
    assert {result.status for result in report} == {"undecided"}
    assert not any(is_exact(report))
    with pytest.raises(CheckFailedError, match="unread"):
        report.require()
    for _ in range(2):
        write(watch.frame)
        report = watch.report()
        assert (found(report), all(is_exact(report))) == (TRUTH, True)


def test_actions_that_meet_different_rows_pass_nothing(either_spark, write, tmp_path):
    def load(first):
        (tmp_path / "in.csv").write_text(f"{first}\n2\n")

    load(1)
    frame = either_spark.read.csv(str(tmp_path / "in.csv"), "id long")
    watch = frame.estimate.observe(CLEAN)
    watch.frame.count()
    load("?")
    written = write(watch.frame.limit(5))
    assert watch.report().status == "undecided"
    assert watch.report(written=written).status == "failed"


@pytest.mark.parametrize("adaptive", ["true", "false"])
def test_an_empty_frame_passes_its_row_checks(either_spark, write, setting, adaptive):
    setting("spark.sql.adaptive.enabled", adaptive)
    for frame in numbers(either_spark).where("hash(id) = 0"), numbers(either_spark).limit(0):
        watch = frame.estimate.observe([CLEAN, {"row_count": "*", "min": 1}])
        write(watch.frame.repartition(2))
        assert found(watch.report()) == [("passed", 0), ("failed", 0)]


def test_a_report_needs_an_action_that_succeeded(either_spark, write):
    watch = numbers(either_spark).estimate.observe(CLEAN)
    with pytest.raises(OptionError, match="no finished action"):
        watch.report()
    with pytest.raises(Exception, match="broken"):
        write(watch.frame.selectExpr("IF(id < 900, id, raise_error('broken')) AS id"))
    with pytest.raises(OptionError, match="no finished action"):
        watch.report()


def test_bad_input_is_an_error_before_any_row_is_read(spark):
    with pytest.raises(ColumnError):
        numbers(spark).estimate.observe({"not_null": "absent"})
    with pytest.raises(ColumnError):
        numbers(spark).estimate.observe({"unique": "absent"})
    with pytest.raises(OptionError, match="foreachBatch"):
        spark.readStream.format("rate").load().estimate.observe({"not_null": "value"})
    with pytest.raises(OptionError, match="alongside is for Dask"):
        numbers(spark).estimate.observe(CLEAN).report(alongside=[])


def test_each_batch_of_a_stream_is_observed(spark, write, tmp_path):
    numbers(spark).coalesce(2).write.parquet(source := str(tmp_path / "in"))
    reports = []

    def gate(batch, number):
        watch = batch.estimate.observe(DIRTY)
        write(watch.frame)
        reports.append(watch.report()[0].message)

    stream = spark.readStream.schema("id long").option("maxFilesPerTrigger", 1).parquet(source)
    options = {"checkpointLocation": os.fspath(tmp_path / "checkpoint")}
    query = stream.writeStream.foreachBatch(gate).trigger(availableNow=True).start(**options)
    query.awaitTermination()
    assert sorted(reports) == ["0 of 500 rows fail", "3 of 500 rows fail"]


def test_counts_stay_exact_when_every_mask_occurs_in_every_partition(spark):
    frame = spark.range(0, 20_011, 1, 12).selectExpr(
        *(f"IF(pmod(hash(id, {i}), 2) = 0, 1, NULL) AS c{i}" for i in range(9))
    )
    watch = frame.estimate.observe({"not_null": frame.columns})
    [present] = watch.frame.selectExpr(*(f"count({name})" for name in frame.columns)).collect()
    assert found(watch.report()) == [("failed", 20_011 - count) for count in present]
