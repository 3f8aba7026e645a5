"""Writes, checks, quarantines and publishes orders: spark-submit spark_gate.py SOURCE FOLDER VIEW

Each run writes to a new folder of its own, and publishes by pointing the view at it. So readers
see the old rows or the new ones, and a run that fails or is killed leaves the view as it was.
"""

import sys
import uuid
from datetime import UTC, datetime

from pyspark.sql import SparkSession

import dfestimate

ROW_CHECKS = [
    {"not_null": "order_id"},
    {"unique": "order_id"},
    # A few such rows are quarantined, and the others published.
    {"expect": "amount >= 0", "max_share": 0.01},
]
TABLE_CHECKS = [{"row_count": "*", "min": 1}]


def publish(orders, folder, view):
    """Raises CheckFailedError, after quarantining the failing rows, unless the checks pass."""
    spark = orders.sparkSession
    run = f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:8]}"
    ready = f"{folder}/staging/{run}"

    watch = dfestimate.estimate(orders).observe(ROW_CHECKS + TABLE_CHECKS)
    watch.frame.write.parquet(ready)
    written = spark.read.schema(orders.schema).parquet(ready)
    report = watch.report(written=written)

    good, bad = dfestimate.estimate(written).split(ROW_CHECKS)
    dirty = any(r.check.blames and r.estimate is not None and r.estimate > 0 for r in report)
    if dirty:
        bad.write.parquet(f"{folder}/quarantine/{run}")
    report.require()
    if dirty:
        ready = f"{folder}/cleaned/{run}"
        good.write.parquet(ready)

    quoted = ready.replace("`", "``")
    spark.sql(f"CREATE OR REPLACE VIEW {view} AS SELECT * FROM parquet.`{quoted}`")
    return report


if __name__ == "__main__":
    source, folder, view = sys.argv[1:]
    with SparkSession.builder.appName("orders").enableHiveSupport().getOrCreate() as spark:
        try:
            print(publish(spark.read.parquet(source), folder, view))
        except dfestimate.CheckFailedError as error:
            sys.exit(str(error))
