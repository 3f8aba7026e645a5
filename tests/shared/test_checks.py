import numpy as np
import pyarrow as pa

ROWS = 20_000


def halves(**columns):
    table = pa.table(columns)
    return table.slice(0, ROWS // 2), table.slice(ROWS // 2)


def test_each_statistic_is_exact_on_a_small_table(engine, request):
    table = engine({"k": [1, 2, 3], "v": [5, 5, None]}, {"k": [4, 5], "v": [7, 5]})
    report = table.check(
        [
            {"unique": "k"},
            {"unique": "v", "severity": "warn"},
            {"distinct": "v", "min": 2, "max": 2},
            {"distinct_ratio": ["k", "v"], "min": 1},
            {"null_ratio": "v", "max": 0.2},
            {"collision_norm": "v", "max": 0.6},
            {"sum": "v", "min": 22},
        ]
    )
    assert [(result.status, result.estimate.value) for result in report] == [
        ("passed", 0),
        ("warned", 2),
        ("passed", 2),
        ("passed", 1),
        ("passed", 0.2),
        ("failed", 0.625),
        ("passed", 22),
    ]
    # A database reads its table once for the totals, and once for each of the three keys.
    # The cells of a CSV file are text, so the repeated hashes of `v` are looked at again.
    passes = 2 if request.node.callspec.id == "csv" else 1
    assert report.passes == (4 if table._connector.capabilities.keys_apart else passes)


def test_a_sample_decides_clear_checks_and_never_passes_unique(engine):
    key = np.arange(ROWS)
    table = engine(*halves(key=key, group=key % 10, twin=np.where(key == ROWS - 1, 0, key)))
    checks = [{"unique": "key"}, {"unique": "group"}, {"null_ratio": "group", "max": 0.2}]
    report = table.check(checks, max_fraction=0.05, seed=1)
    assert [result.status for result in report] == ["undecided", "failed", "passed"]
    assert all(result.rows_drawn < 0.1 * ROWS for result in report)
    [twin] = table.check({"unique": "twin"})
    assert (twin.status, twin.estimate.value) == ("failed", 1)
