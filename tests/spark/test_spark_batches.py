"""Checks inside `foreachBatch`, where Spark itself counts the rows that it reads."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

pytestmark = pytest.mark.xdist_group("spark")

ROWS = 2000


def test_a_batch_is_read_once_also_when_checks_fail(either_spark, spark, tmp_path):
    ids = list(range(ROWS))
    for name in "input", "output":
        (tmp_path / name).mkdir()
    for batch in range(2):
        table = pa.table({"id": ids, "code": [f"c{i % 1999}" for i in ids]})
        pq.write_table(table, tmp_path / "input" / f"{batch}.parquet")

    # On Connect it runs in another process.
    def check(batch, number):
        import dfestimate

        known = {"table": batch.sparkSession.range(1, ROWS)}
        checks = [{"expect": "id >= 3"}, {"unique": "code"}, {"not_null": "id", "max_share": 0.1}]
        more = [{"foreign_key": "id", "references": known}, {"not_null": "id", "latest": "id"}]
        table = dfestimate.estimate(batch.select("id", "code"))
        report = table.check(checks + more * number, show_values=True)
        (tmp_path / "output" / str(number)).write_text(repr(report))

    stream = either_spark.readStream.schema("id long, code string").option("maxFilesPerTrigger", 1)
    writer = stream.parquet(str(tmp_path / "input")).writeStream.foreachBatch(check)
    writer = writer.option("checkpointLocation", str(tmp_path / "checkpoint"))
    query = writer.trigger(availableNow=True).start()
    query.awaitTermination()
    read = [progress["sources"][0]["numInputRows"] for progress in query.recentProgress]
    assert read[:2] == [ROWS, ROWS]
    first, second = ((tmp_path / "output" / name).read_text() for name in "01")
    assert "3 of 2,000 rows fail; examples: " in first
    assert "1 duplicate in 2,000 rows, such as 'c0'" in first
    assert "foreign_key(id): 1 of 2,000 rows fails; example: 0" in second
    assert spark.sparkContext._jsc.getPersistentRDDs().size() == 0
