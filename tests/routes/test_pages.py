"""Routes read only what they claim, and pages are blocks."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate.connectors.aggregates import Count, Sum
from dfestimate.connectors.sources import connect

ROWS = 400_000
TAIL = 2**16


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    shop = rng.integers(300, size=ROWS)
    user = pa.array(rng.integers(60_000, size=ROWS) * 10**9, mask=rng.random(ROWS) < 0.1)
    return pa.table(
        {
            "shop": shop.astype(str),
            "user": user,
            "same": np.full(ROWS, 7),
            "noise": rng.random(ROWS),
        }
    )


def beyond_the_footer(counting, path):
    """The bytes read, apart from the file's tail, which holds the footer."""
    return sum(stop - start for start, stop in counting.reads if stop < path.stat().st_size)


@pytest.mark.parametrize("writer", ["arrow", "duckdb", "polars"])
def test_a_route_reads_only_what_it_claims(table, writers, counting, tmp_path, writer):
    writers[writer](table, path := tmp_path / "t.parquet")
    found = dfestimate.estimate(str(path), filesystem=counting)
    if " version " not in pq.read_metadata(path).created_by:
        # The oldest Polars and DuckDB name no version, so their null counts are not believed.
        assert found.null_ratio("user").method == "exact"
        return
    assert found.null_ratio("user").method == found.distinct("same").method == "metadata"
    assert beyond_the_footer(counting, path) == 0
    assert [stop - start <= TAIL for start, stop in counting.reads] == [True, True]
    result = found.distinct("shop")
    assert (result.value, result.method, result.notes) == (
        300,
        "dictionary",
        ("from dictionary pages",),
    )
    assert 0 < beyond_the_footer(counting, path) < 3000 * pq.read_metadata(path).num_row_groups


def test_used_categories_are_proven_from_their_first_rows(counting, tmp_path):
    codes = np.random.default_rng(1).integers(200, size=6_000_000, dtype="i4")
    column = pa.DictionaryArray.from_arrays(codes, np.arange(200).astype(str))
    pq.write_table(pa.table({"x": column}), path := tmp_path / "t.parquet")
    result = dfestimate.estimate(str(path), filesystem=counting).distinct("x")
    assert (result.value, result.method) == (200, "dictionary")
    assert beyond_the_footer(counting, path) < path.stat().st_size / 4


PAGED = {"data_page_size": 2**13, "write_batch_size": 500, "dictionary_pagesize_limit": 2**14}


@pytest.mark.parametrize("options", [{}, {"write_page_index": True, "data_page_version": "2.0"}])
def test_all_pages_hold_all_rows(table, tmp_path, options):
    pq.write_table(
        table[:50_000], tmp_path / "t.parquet", row_group_size=30_000, **PAGED, **options
    )
    paged = connect(tmp_path).in_pages(["user", "shop"])
    found = paged.scan_blocks(Count(("user", "shop")), paged.blocks(), 0)
    pairs = table[:50_000].select(["user", "shop"]).to_pandas().dropna().drop_duplicates()
    assert paged.blocks() > 20
    assert (found.sampled_rows, sum(found.counts.values())) == (50_000, len(pairs))
    paged = connect(tmp_path).in_pages(["noise"])
    totals = paged.scan_blocks(Sum("noise"), paged.blocks(), 0).totals
    assert totals.sum() == pytest.approx(table["noise"][:50_000].to_numpy().sum())


def test_pages_are_blocks(table, counting, tmp_path):
    pq.write_table(table, path := tmp_path / "t.parquet", write_page_index=True, **PAGED)
    truth, total = len(table["user"].drop_null().unique()), table["noise"].to_numpy().sum()
    remote = dfestimate.estimate(str(path), filesystem=counting)
    result = remote.distinct("user", sampling="blocks", fraction=0.1, seed=0)
    assert (result.sampling, result.share_read) == ("blocks", pytest.approx(0.1, abs=0.01))
    assert (
        beyond_the_footer(counting, path)
        < pq.read_metadata(path).row_group(0).column(1).total_compressed_size / 3
    )
    found = dfestimate.estimate(path)
    counts = [found.distinct("user", sampling="blocks", fraction=0.1, seed=s) for s in range(20)]
    sums = [found.sum("noise", sampling="blocks", fraction=0.1, seed=s) for s in range(20)]
    assert sum(each.low <= truth <= each.high for each in counts) >= 18
    assert sum(each.low <= total <= each.high for each in sums) >= 17
    assert all(truth / 1.1 < each.value < truth * 1.1 for each in counts)
