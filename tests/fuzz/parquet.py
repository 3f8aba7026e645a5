"""Damage to what is parsed here of a Parquet file: page headers, page indexes and Thrift."""

from contextlib import suppress
from itertools import pairwise

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from fuzz.campaign import damaged, overwritten

import dfestimate
from dfestimate.connectors.files.parquet.pages.chunks import hidden_facts
from dfestimate.connectors.files.parquet.pages.headers import indexed_pages, parse_header
from dfestimate.connectors.files.parquet.pages.thrift import (
    Long,
    MalformedError,
    read_struct,
    written,
)

HEADER = {1: 2, 2: 16, 3: 18, 7: {1: 2, 2: 0}}
INDEX = {1: [{1: Long(4 + 30 * page), 2: 30, 3: Long(4 * page)} for page in range(3)]}


def drawn_struct(rng, depth=0):
    def value(kind):
        if kind == "struct":
            return drawn_struct(rng, depth + 1)
        if kind == "list":
            item = rng.choice(["i32", "struct"])
            return [value(item) for _ in range(rng.randint(1, 14))]
        number = rng.choice([-1, 1]) * rng.getrandbits(rng.randint(1, 31 if kind == "i32" else 63))
        return number if kind == "i32" else Long(number)

    kinds = ["i32", "i64", "struct", "list"][: 4 if depth < 2 else 2]
    return {field: value(rng.choice(kinds)) for field in sorted(rng.sample(range(1, 16), 3))}


def thrift_cases(folder):
    def case(rng):
        data = written(struct := drawn_struct(rng))[1]
        assert read_struct(data) == (struct, len(data))
        with suppress(MalformedError):
            assert read_struct(data := damaged(rng, data))[1] <= len(data)
        try:
            header = parse_header(data := damaged(rng, written(HEADER)[1]))
            assert min(header[1:5]) >= 0
            assert header.length <= len(data)
            yield "header"
        except MalformedError:
            yield "malformed"
        with pytest.raises(MalformedError):
            indexed_pages(data, 4, 100, 10)
        with suppress(MalformedError):
            pages = indexed_pages(damaged(rng, written(INDEX)[1]), 4, 100, 10)
            edges = [4, *(edge for start, stop, _ in pages for edge in (start, stop)), 100]
            assert all(a <= b for a, b in pairwise(edges))
            assert sum(rows for *_, rows in pages) == 10
            yield "index"

    return case


def sound_files(table, path):
    small = {"data_page_size": 64, "write_batch_size": 500}
    for options in (
        {"compression": "none"},
        {"write_page_index": True, "data_page_version": "2.0", "row_group_size": 2000},
        {"compression": "zstd", "write_page_checksum": True, "store_schema": False},
    ):
        pq.write_table(table, path, **small, **options)
        yield path.read_bytes()
    pl.DataFrame(table).write_parquet(path, data_page_size=2**10)
    yield path.read_bytes()
    with duckdb.connect() as connection:
        connection.from_arrow(table).write_parquet(str(path))
    yield path.read_bytes()


def spots_in(data):
    """The column, start and stop of each page header and page index."""
    metadata = pq.read_metadata(pa.BufferReader(data))
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(leaf) for group in groups for leaf in range(group.num_columns)]
    for chunk, facts in zip(chunks, hidden_facts(metadata, chunks), strict=True):
        at = start = chunk.dictionary_page_offset or chunk.data_page_offset
        while at < start + chunk.total_compressed_size:
            header = parse_header(data, at)
            # The dictionary's header matters most, and there is only one.
            yield from [(chunk.path_in_schema, at, at + header.length)] * (
                1 + 4 * header.dictionary
            )
            at += header.page_size
        if facts.offset_index:
            yield from [(chunk.path_in_schema, *facts.offset_index)] * 4


def truths_of(values, least):
    matches = pc.sum(pc.not_equal(values, least)).as_py() or 0
    return len(values.drop_null().unique()), values.null_count / len(values), matches / len(values)


def page_cases(folder):
    row, path = np.arange(3000), folder / "t.parquet"
    columns = {"text": (row % 40).astype(str), "number": row % 50 * 3}
    table = pa.table(columns | {"sparse": pa.array(row % 30 / 2, mask=row % 7 == 0)})
    files = [(data, list(spots_in(data))) for data in sound_files(table, path)]

    def case(rng):
        data, spots = rng.choice(files)
        column, start, stop = rng.choice(spots)
        path.write_bytes(overwritten(rng, data, start, stop))
        # Only the dictionary shows that no row has it.
        absent = "15x" if column == "text" else 4 if column == "number" else 0.25
        truths = [truths_of(table[column], absent)]
        with suppress(OSError, pa.ArrowException, ZeroDivisionError):
            # Some damage makes another sound file.
            truths.append(truths_of(pq.read_table(path, columns=[column])[column], absent))
        found = dfestimate.estimate(path)
        for place, ask in (
            (0, lambda: found.distinct(column)),
            (0, lambda: found.distinct(column, sampling="blocks", fraction=0.5, seed=0)),
            (1, lambda: found.null_ratio(column)),
            (2, lambda: found.match_ratio(f"{column} <> {absent!r}")),
        ):
            try:
                result = ask()
            except dfestimate.SourceError as error:
                yield "error" if path.name in str(error) else str(error)
            else:
                assert not result.exact or result.value in [each[place] for each in truths], result
                yield "answer"

    return case
