"""The example that writes, checks, quarantines and publishes."""

import runpy
from pathlib import Path

import pytest

from dfestimate import CheckFailedError

pytestmark = pytest.mark.xdist_group("spark")


def test_a_failed_check_leaves_the_published_table_as_it_was(spark, tmp_path, request):
    publish = runpy.run_path(str(Path(__file__).parents[2] / "deploy" / "spark_gate.py"))["publish"]
    request.addfinalizer(lambda: spark.sql("DROP VIEW IF EXISTS gated"))

    def load(rows, order_id="id", amount="1L"):
        orders = spark.range(rows).selectExpr(f"{order_id} AS order_id", f"{amount} AS amount")
        publish(orders, tmp_path, "gated")

    def published():
        return sorted(row.order_id for row in spark.table("gated").collect())

    def quarantined():
        rows = spark.read.parquet(str(tmp_path / "quarantine" / "*")).collect()
        return sorted((row.order_id, *row.failed_checks) for row in rows)

    load(100)
    assert (published(), (tmp_path / "quarantine").exists()) == (list(range(100)), False)
    with pytest.raises(CheckFailedError, match="unique"):
        load(200, order_id="greatest(id, 1)")
    assert (published(), quarantined()) == (list(range(100)), [(1, "unique(order_id)")] * 2)
    load(300, amount="id - 1")
    assert (published(), quarantined()[0]) == (list(range(1, 300)), (0, "expect(amount >= 0)"))
