"""`split` and `failing_rows` on awkward Spark frames."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
from engines.spark import SPARK_4

import dfestimate
from dfestimate.connectors.spark import open_spark
from dfestimate.jobs.accessor import Estimator

CHECKS = [{"expect": "x > 0", "name": "it's `x`"}, {"unique": "k", "name": "key"}]
NAMES = [["key"], ["it's `x`", "key"], ["it's `x`"]]


def test_the_halves_are_the_input(either_spark):
    columns = {
        "map('a', array(1, 2, 2, 3, 4)[int(id)])": "k",
        "array(1D, double('nan'), -1D, -1D, NULL)[int(id)]": "x",
        "id": "c1",
        "named_struct('t', timestamp_seconds(id))": "a.b`",
        "make_interval(1)" if SPARK_4 else "1": "twice",
        "make_ym_interval(1)": "twice",
        "make_dt_interval(1)": "id",
        "NULL": "names",
        "DATE '1500-03-01'": "Failed_Checks",
        **({"parse_json('[1]')": "variant"} if SPARK_4 else {}),
    }
    frame = either_spark.range(5).selectExpr(*columns).toDF(*columns.values())
    good, bad = frame.estimate.split(CHECKS)
    assert good.schema == frame.schema
    assert bad.schema.fields[:-1] == frame.schema.fields
    assert sorted(good.select("c1").collect()) == [(0,), (4,)]
    assert sorted(bad.select("c1", "failed_checks_2").collect()) == list(enumerate(NAMES, 1))
    pq.write_table(frame.estimate.failing_rows(CHECKS, limit=10**9), file := io.BytesIO())
    found = pq.read_table(file).sort_by("c1")
    assert found["failed_checks_2"].to_pylist() == NAMES
    assert found["a.b`"][0]["t"].as_py().timestamp() == 1


def test_split_runs_no_job_and_judges_the_rows_of_one_computation(spark):
    drawn = "int(double(reflect('java.lang.Math', 'random')) * 300) AS k"
    frame, context = spark.range(0, 200, numPartitions=3).selectExpr(drawn), spark.sparkContext
    parent = {"foreign_key": "k", "references": {"table": spark.range(300), "columns": "id"}}
    context.setJobGroup("split", "")
    try:
        good, bad = frame.estimate.split([CHECKS[1], parent])
    finally:
        context.setLocalProperty("spark.jobGroup.id", None)
    assert not context.statusTracker().getJobIdsForGroup("split")
    assert good.toPandas()["k"].is_unique
    for keys in bad.toPandas()["k"], frame.estimate.failing_rows(CHECKS[1], 200)["k"].to_pandas():
        assert len(keys) > 0
        assert keys.duplicated(keep=False).all()


def test_a_union_with_a_foreign_key_and_spark_s_own_expressions(spark):
    frame = spark.range(3).union(spark.range(9, 11).where("id > 9"))
    checks = [
        {"foreign_key": "id", "references": {"table": spark.range(5)}, "name": "parent"},
        {"expect": frame.id > 1, "name": "large"},
    ]
    table = frame.estimate.where(frame.id > 0)
    assert [r.estimate.value for r in frame.estimate.check(checks).results] == [1, 2]
    good, bad = table.split(checks)
    assert (good.collect(), sorted(bad.collect())) == ([(2,)], [(1, ["large"]), (10, ["parent"])])


def test_files_that_spark_would_change_give_their_own_values(spark, tmp_path):
    table = pa.table({"x": [1, -1], "t": pa.array([1, 2], pa.timestamp("ns"))})
    pq.write_table(table, tmp_path / "a.parquet")
    with open_spark([tmp_path], None) as files:
        found = Estimator(files).failing_rows(CHECKS[0])
    assert found == dfestimate.estimate(table).failing_rows(CHECKS[0])
