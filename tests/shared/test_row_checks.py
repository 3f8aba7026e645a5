import datetime as dt
from decimal import Decimal

import pyarrow as pa
import pytest

FIRST = {"id": [1, 2, 3], "mode": ["AIR", "it's", None], "low": [1, 5, None], "high": [2, 4, 0]}
SECOND = {"id": [4, None], "mode": ["BOAT", "AIR"], "low": [0, 7], "high": [None, 7]}
SHOPS = {"shop": ["a", "a", "b"]}, {"shop": ["b", None]}
PRODUCTS = pa.table({"key": [1, 2, 3, 3, None], "active": [True, False, True, True, True]})


def orders(engine):
    return engine(FIRST | SHOPS[0], SECOND | SHOPS[1])


def test_each_counts_its_failing_rows_and_gives_examples(engine):
    products = {"table": PRODUCTS, "columns": "key"}
    checks = [
        {"not_null": ["id", "low"]},
        {"accepted_values": "mode", "values": ["AIR", "it's"]},
        {"expect": "low <= high"},
        {"expect": "high > 2", "max_rows": 2},
        {"expect": "high > 2", "max_share": 0.39, "where": "id <> 3"},
        {"foreign_key": "id", "references": products},
        {"foreign_key": "id", "references": products | {"where": "active"}, "max_share": 0.4},
        {"accepted_values": "mode", "values": [], "where": "id > 9"},
    ]
    report = orders(engine).check(checks, show_values=True)
    # The cells of a CSV file are text.
    quote = "'" * ("typed" in engine.lacks)
    found = [(r.status, r.message.replace(".0", "")) for r in report]
    assert found == [
        ("failed", "1 of 5 rows fails"),
        ("failed", "1 of 5 rows fails"),
        ("failed", "1 of 5 rows fails; example: 'BOAT'"),
        ("failed", f"1 of 5 rows fails; example: (low = {quote}5{quote}, high = {quote}4{quote})"),
        ("passed", "2 of 5 rows fail, within the 2 allowed"),
        ("passed", "1 of 3 rows fails, within the 39% (1) allowed"),
        ("failed", found[6][1]),
        ("passed", "2 of 5 rows fail, within the 40% (2) allowed"),
        ("passed", "0 of 0 rows fail"),
    ]
    assert found[6][1].replace("'", "") == "1 of 5 rows fails; example: 4"
    assert all(result.estimate.exact for result in report)


def test_groups_and_ratios(engine):
    table = orders(engine)
    active = {"table": PRODUCTS, "columns": "key", "where": "active"}
    keys, nulls, total, rows, itself = table.check(
        [
            {"foreign_key": "id", "references": active, "by": "shop"},
            {"not_null": "low", "by": "shop", "max_share": 0.5},
            {"sum": "id", "references": active, "max": 1.4},
            {"row_count": "*", "references": {"table": PRODUCTS}, "min": 1, "max": 1},
            {"foreign_key": "low", "references": {"table": table, "columns": "id"}, "by": "shop"},
        ]
    )
    assert keys.message == (
        "it is broken in 2 of 3 groups; shop 'a': 1 of 2 rows fails; shop 'b': 1 of 2 rows fails"
    )
    assert itself.message.startswith("it is broken in 3 of 3 groups")
    assert (nulls.status, total.status, rows.status) == ("passed", "failed", "passed")
    assert (total.estimate.value, rows.estimate.value) == (pytest.approx(10 / 7), 1)


@pytest.mark.needs("typed", "decimals", "timestamps")
def test_values_are_read_as_the_columns_type(engine):
    days = [dt.date(2024, 3, 1), dt.date(2024, 3, 2), None]
    table = engine(
        {
            "code": ["1", "NO", "01"],
            "size": [1, 2, None],
            "rate": [0.1, 2.0, None],
            "cost": pa.array([Decimal("1.10"), Decimal("2.00"), None], pa.decimal128(6, 2)),
            "flag": [True, False, None],
            "day": days,
        }
    )
    lists = {
        "code": [[1, "NO"], ["1", "01", None]],
        "size": [["1", "7"], [2.0, 0.5]],
        "rate": [["0.1"], [2]],
        "cost": [[1.1], ["2"]],
        "flag": [[False], ["true"]],
        "day": [[days[0]], ["2024-03-02"]],
    }
    checks = [{"accepted_values": c, "values": v} for c, own in lists.items() for v in own]
    checks += [{"accepted_values": "size", "values": range(2, 3000)}]
    assert [result.estimate.value for result in table.check(checks)] == [1] * len(checks)
