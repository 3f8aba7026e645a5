"""Routes read only what they claim, pages are blocks, and damage never passes for an answer."""

import multiprocessing
import resource
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate.connectors.aggregates import Count, Sum
from dfestimate.connectors.files.parquet.pages.headers import indexed_pages, parse_header
from dfestimate.connectors.files.parquet.pages.thrift import MalformedError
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


def test_random_bytes_are_a_header_or_malformed():
    rng, parsed = np.random.default_rng(0), 0
    sound = np.frombuffer(b"\x15\x04\x15\x20\x15\x24\x4c\x15\x04\x15\x00\x12\x00\x00", np.uint8)
    for _ in range(5000):
        data = np.where(
            rng.random(14) < 0.15, rng.integers(256, size=14, dtype=np.uint8), sound
        ).tobytes()
        with suppress(MalformedError):
            parsed += min(parse_header(data)[1:5]) >= 0
        with pytest.raises(MalformedError):
            indexed_pages(data, 4, 100, 10)
    assert 0 < parsed < 5000
    for endless in (
        b"\x1c" * 10**5,
        b"\x19\xfc" + b"\xff" * 9 + b"\x01",
        b"\x15" + b"\xff" * 10**5,
    ):
        with pytest.raises(MalformedError):
            parse_header(endless)


def outcomes_of_mutations(path, spots, truths):
    """In a process of its own, so that a crash or a huge allocation is a failure of this test."""
    sound, outcomes, rng = path.read_bytes(), [], np.random.default_rng(0)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for _ in range(250):
        data, (column, start) = bytearray(sound), spots[rng.integers(len(spots))]
        at = start + rng.integers(14)
        data[at : at + 1] = rng.bytes(1)
        if rng.random() < 0.3:
            data[at : at + 5] = b"\xfe\xff\xff\xff\x07"
        path.write_bytes(data)
        try:
            plain = len(pq.read_table(path, columns=[column])[column].unique())
        except (OSError, pa.ArrowException):
            plain = None
        for options in ({}, {"sampling": "blocks", "fraction": 0.5}):
            try:
                result = dfestimate.estimate(path).distinct(column, seed=0, **options)
                right = not result.exact or result.value in (truths[column], plain)
                outcomes.append("answer" if right else f"{result} at {at}")
            except dfestimate.SourceError as error:
                outcomes.append("error" if path.name in str(error) else str(error))
    return set(outcomes), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


@pytest.mark.parametrize("writer", ["arrow", "polars"])
def test_damaged_headers_give_the_answer_or_an_error(writers, tmp_path, writer):
    row = np.arange(3000)
    table, path = (
        pa.table({"text": (row % 40).astype(str), "number": row % 50 * 3}),
        tmp_path / "t.parquet",
    )
    options = {"write_batch_size": 100, "compression": "none"} if writer == "arrow" else {}
    writers[writer](table, path, data_page_size=64, **options)
    group = pq.read_metadata(path).row_group(0)
    spots = [
        (chunk.path_in_schema, start)
        for chunk in map(group.column, range(2))
        for start in (chunk.dictionary_page_offset, chunk.data_page_offset)
    ]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        code = f"__import__('runpy').run_path({__file__!r})['outcomes_of_mutations'](*given)"
        given = {"given": (path, spots, {"text": 40, "number": 50})}
        outcomes, kilobytes = pool.apply_async(eval, (code, given)).get(120)
    assert outcomes == {"answer", "error"}
    assert kilobytes < 2**20
