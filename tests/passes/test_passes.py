"""`report.passes` is the number of times that the source was read, as counted from outside."""

import numpy as np
import pyarrow as pa
import pytest
from passes.sources import on_csv, on_dask, on_parquet, on_postgres, on_spark, on_stream

# More than a first sample takes, so that a round before the full pass would show.
ROWS, DAYS, PRODUCTS = 360_000, 30, 1000
AS_OF = "2024-03-31T06:00"


def sales(rows=ROWS, spoilt=False):
    """Its key is in no order and no narrow range, so no source can prove it unique."""
    rng, row = np.random.default_rng(0), np.arange(rows)
    key, product = rng.permutation(rows) * 1_000_003, rng.integers(PRODUCTS, size=rows)
    amount = rng.integers(1, 100, size=rows)
    if spoilt:
        key[-1], product[-2], amount[-3] = key[0], PRODUCTS, -1
    return pa.table(
        {
            "id": key,
            "day": np.datetime64("2024-03-01") + row * DAYS // rows,
            "shop": pa.array(["a", "b", "c"]).take(row % 3),
            "product": product,
            "amount": amount,
        }
    )


def suite(products):
    return [
        {"unique": "id"},
        {"orphan_ratio": "product", "references": {"table": products, "columns": "id"}, "max": 0},
        {"match_ratio": "amount > 0", "min": 1},
        {"match_ratio": "amount < 100", "where": "shop = 'a'", "min": 1},
        {"null_ratio": "id", "max": 0},
        {"null_ratio": "shop", "where": "amount > 50", "max": 0.1},
        {"distinct": "product", "min": 10},
        {"distinct": "product", "by": "shop", "min": 10},
        {"sum": "amount", "by": "shop", "where": "product < 500", "min": 1},
        {"row_count": "*", "latest": "day", "min": 1},
        {"row_count": "*", "latest": "day", "anomaly": True},
        {"null_ratio": "amount", "latest": "day", "by": "shop", "max": 0},
        {"unique": ["id", "shop"], "latest": "day", "where": "amount > 10"},
        {"freshness": "day", "max": "36h"},
        {"gaps": "day", "max": 0},
    ]


SPARK = pytest.param(on_spark, marks=pytest.mark.xdist_group("spark"))
POSTGRES = pytest.param(on_postgres, marks=pytest.mark.xdist_group("databases"))
IN_ONE_PASS = [on_dask, SPARK, on_stream, on_csv, on_parquet]


def run_suite(request, source, spoilt):
    table, times_read = source(request, sales(spoilt=spoilt))
    products, times_referred = source(request, pa.table({"id": np.arange(PRODUCTS)}))
    report = table.check(suite(products), as_of=AS_OF, seed=1)
    failed = [number for number, result in enumerate(report) if result.status != "passed"]
    assert failed == [0, 1, 2] * spoilt, report
    return report, times_read(), times_referred()


@pytest.mark.parametrize("source", IN_ONE_PASS)
def test_a_suite_that_passes_reads_its_table_once(request, source):
    report, times, times_referred = run_suite(request, source, spoilt=False)
    assert (report.passes, times) == (1, 1)
    if source in (on_dask, on_spark, on_stream):
        assert times_referred == 1


@pytest.mark.parametrize("source", IN_ONE_PASS)
def test_a_suite_that_fails_reads_it_at_most_twice(request, source):
    report, times, times_referred = run_suite(request, source, spoilt=True)
    assert report.passes == times <= 2
    if source in (on_dask, on_spark, on_stream):
        assert times_referred <= 2


@pytest.mark.xdist_group("databases")
@pytest.mark.parametrize("spoilt", [False, True])
def test_passes_on_a_database_are_its_scans_of_the_table(request, spoilt):
    report, scans, _ = run_suite(request, on_postgres, spoilt)
    assert report.passes == scans


@pytest.mark.parametrize("source", [*IN_ONE_PASS, POSTGRES])
def test_300_checks_with_a_filter_each_share_one_pass(request, source):
    data = sales(120_000)
    table, times_read = source(request, data)
    rows = np.bincount(data["product"], data["amount"].to_numpy() > 50)[:300].astype(int).tolist()
    checks = [
        {"row_count": "*", "where": f"product = {product} AND amount > 50", "min": n, "max": n}
        for product, n in enumerate(rows)
    ]
    report = table.check(checks)
    assert [(result.status, result.estimate.value) for result in report] == [
        ("passed", n) for n in rows
    ]
    assert (report.passes, times_read()) == (1, 1)


@pytest.mark.parametrize("source", IN_ONE_PASS)
def test_times_as_text_or_numbers_share_the_pass(request, source):
    times = np.datetime64("2024-03-01T00:00:00") + np.arange(0, DAYS * 86_400, 60)
    texts = np.datetime_as_string(times).astype(object)
    columns = {"iso": texts, "utc": texts + " UTC", "day": [text[:10] for text in texts]}
    table, times_read = source(request, pa.table(columns | {"epoch": times.astype(np.int64)}))
    checks = [
        check | ({"date_format": "epoch_s"} if name == "epoch" else {})
        for name in (*columns, "epoch")
        for check in (
            {"distinct": "iso", "latest": name, "min": 1440, "max": 1440},
            {"freshness": name, "max": "36h"},
            {"gaps": name, "max": 0},
        )
    ]
    report = table.check(checks, as_of=AS_OF)
    assert (report.status, report.passes, times_read()) == ("passed", 1, 1), report


def test_a_suite_that_metadata_settles_takes_no_pass(request):
    table, times_read = on_parquet(request, sales())
    checks = [
        {"row_count": "*", "min": ROWS},
        {"null_ratio": ["id", "shop"], "each": True, "max": 0},
        {"match_ratio": "amount BETWEEN 1 AND 99", "min": 1},
        {"match_ratio": "id >= 0 AND product < 1000", "min": 1},
        {"row_count": "*", "where": "amount > 99", "max": 0},
        {"freshness": "day", "max": "36h"},
    ]
    report = table.check(checks, as_of=AS_OF)
    assert (report.status, report.passes, times_read()) == ("passed", 0, 0)
