"""How the measures of a plan share statements."""

import numpy as np
import pytest
from engines.databases import create_table, execute
from mixed_plan import assert_like_arrow, mixed_table

import dfestimate
from dfestimate.connectors.aggregates import Nulls
from dfestimate.connectors.base import counting_passes
from dfestimate.connectors.expressions.literals import literal_of
from dfestimate.connectors.expressions.tree import Call, Computed, Family, Ref
from dfestimate.connectors.plan import EVERY_ROW, Measure
from dfestimate.connectors.sql import SqlConnector


def test_a_mixed_plan_gives_what_arrow_does(url, kind):
    # SQLite has neither decimals nor dates.
    table = mixed_table().drop_columns(["price", "day"] * (kind == "sqlite"))
    assert_like_arrow(SqlConnector(url, create_table(url, table)), table)


@pytest.mark.parametrize("by", [(), ("g",)])
def test_statements_are_cut_only_at_the_servers_limit(url, by):
    connector = SqlConnector(url, create_table(url, {"x": np.arange(50), "g": [7] * 50}))
    tests = (Call("<", (Ref("x", (), Family.INTEGER), literal_of(i))) for i in range(2100))
    labels = (Computed(str(test), Call("when", (test,), Family.BOOLEAN)) for test in tests)
    with counting_passes() as passes:
        found = connector.scan([Measure(Nulls((c,), EVERY_ROW), by=by) for c in labels], 1)
    missing = [(each.groups[7] if by else each).missing for each in found]
    assert (missing, passes.count) == ([max(50 - i, 0) for i in range(2100)], 2)


def test_each_filter_has_its_own_limit_on_groups(url):
    row = np.arange(30_000)
    table = dfestimate.estimate(url, create_table(url, {"g": row}))
    checks = [{"row_count": "*", "by": "g", "max": 1, "where": f"g {op} 5"} for op in "<>"]
    few, many = table.check(checks)
    assert (few.status, many.status) == ("passed", "error")
    assert "more than 20,000 groups" in many.message


def test_an_expression_sees_only_the_rows_of_its_filter(url, name):
    rows = "('2024-01-02', 1), ('soon', 0)"
    execute(url, f"CREATE TABLE {name} (t TEXT, ok INT)", f"INSERT INTO {name} VALUES {rows}")
    rule = {"match_ratio": "year(t) = 2024", "min": 1}
    report = dfestimate.estimate(url, name).check(
        [rule | {"where": "ok = 1"}, {"sum": "ok", "min": 1}]
    )
    assert ([result.status for result in report], report.passes) == (["passed", "passed"], 1)


def test_orphans_take_one_more_statement(url):
    sales = create_table(url, {"k": [1, 1, 2, 9, 9, None]})
    products = dfestimate.estimate(url, create_table(url, {"k": [1, 1, 2, None]}))
    orphans = {"orphan_ratio": "k", "references": {"table": products}, "max": 0}
    report = dfestimate.estimate(url, sales).check([orphans, {"null_ratio": "k", "max": 0}])
    assert ([result.estimate.value for result in report], report.passes) == ([0.4, 1 / 6], 2)
