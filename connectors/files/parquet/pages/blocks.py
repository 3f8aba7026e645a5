"""Pages as blocks, for tables with too few row groups to sample."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from .....estimators.errors import SourceError
from .....estimators.samples import Footer
from ....base import Column, Connector, choose_blocks
from ....local.part import Part, Values, cores
from ....local.pipeline import Pipeline
from ....local.reduction import BlockChoice
from ....local.stream import run
from ....plan import Aggregate, Label, Request, answered
from ...listing.ranges import RangeReader
from ...part import FilePart
from ..file import ParquetFile
from .chunks import Chunk, hidden_facts
from .copies import LARGEST_PAGE, decode_pages
from .headers import CODED, data_pages, indexed_pages, parse_header, read_header
from .thrift import MalformedError

_BLOCKS_PER_COPY = 16

Page = tuple[int, int, int]
"""Where it starts and stops, and its rows."""


class Block(NamedTuple):
    """The rows of one page of the key's first column."""

    file: ParquetFile
    group: int
    start: int
    stop: int


class PagedConnector(Connector):
    """A table's blocks for one key. `footers` are the row groups', for a key of one column."""

    def __init__(
        self,
        table: Connector,
        files: Sequence[ParquetFile],
        labels: list[str],
        footers: Sequence[Footer],
    ) -> None:
        self.table, self.labels = table, labels
        self.pages = {(file, label): _list_pages(file, label) for file in files for label in labels}
        self._blocks: list[Block] = []
        self._footers: list[Footer] = []
        groups = ((f, *pair) for f in files for pair in enumerate(self.pages[f, labels[0]]))
        for place, (file, group, pages) in enumerate(groups):
            self._blocks += [Block(file, group, *ends) for ends in pairwise(_edges(pages).tolist())]
            self._footers += [footers[place]] * len(pages) if footers else []

    def columns(self) -> list[Column]:
        return self.table.columns()

    def rows(self) -> int | None:
        return self.table.rows()

    def most_values(self, label: Label) -> int | None:
        return self.table.most_values(label)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        return self.table.scan(requests, seed)

    def blocks(self) -> int:
        return len(self._blocks)

    def scan_blocks(self, request: Aggregate, read: int, seed: int) -> Any:
        chosen = choose_blocks(self.blocks(), read, seed)
        pipeline = Pipeline.of_blocks(request, seed, BlockChoice(self.blocks(), read, self.rows()))
        result = answered(run(pipeline, self._parts([self._blocks[i] for i in chosen]))[0])
        if not request.numbers:
            return result
        # A row group's ends limit its pages' sums, though they need not be values of each page.
        picked = set(chosen)
        footers = (
            replace(
                own,
                rows=b.stop - b.start,
                missing=0 if own.missing == 0 else None,
                read=i in picked,
            )
            for i, (own, b) in enumerate(zip(self._footers, self._blocks, strict=False))
        )
        return replace(result, footers=tuple(footers))

    def _parts(self, chosen: list[Block]) -> Iterator[Callable[[], Part]]:
        """Blocks of one row group are decoded together, as they share a dictionary."""

        def decode(batch: list[Block]) -> list[Callable[[], Part]]:
            columns = zip(*(self._read(label, batch) for label in self.labels), strict=True)
            named = (dict(zip(self.labels, values, strict=True)) for values in columns)
            return [partial(FilePart, b.stop - b.start, next(named), {}) for b in batch]

        groups = [list(together) for _, together in groupby(chosen, lambda block: block[:2])]
        batches = [
            g[i : i + _BLOCKS_PER_COPY] for g in groups for i in range(0, len(g), _BLOCKS_PER_COPY)
        ]
        with ThreadPoolExecutor(cores(), "dfestimate") as pool:
            for first in range(0, len(batches), 4 * cores()):
                for parts in pool.map(decode, batches[first : first + 4 * cores()]):
                    yield from parts

    def _read(self, label: str, blocks: list[Block]) -> list[Values]:
        """The values of blocks of one row group, from the pages that overlap them."""
        file, group = blocks[0][:2]
        edges = _edges(pages := self.pages[file, label][group])
        firsts = edges.searchsorted([block.start for block in blocks], "right") - 1
        lasts = edges.searchsorted([block.stop for block in blocks])
        wanted = sorted({i for a, b in zip(firsts, lasts, strict=True) for i in range(a, b)})
        places = dict(zip(wanted, _edges([pages[i] for i in wanted]).tolist(), strict=False))
        chunk = (file.chunks(label) or [])[group]
        try:
            found = _fetch(file, chunk, [pages[i] for i in wanted], pages[0][0])
            rows = sum(pages[i][2] for i in wanted)
            values = decode_pages(file, file.columns[label], found, rows, chunk.codec)
        except MalformedError:
            raise SourceError(
                f"cannot read {file.path}: a page of column {label!r} is damaged"
            ) from None
        return [
            values.slice(places[first] + block.start - edges[first], block.stop - block.start)
            for block, first in zip(blocks, firsts, strict=True)
        ]


def _edges(pages: Sequence[Page]) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
    return np.cumsum([0, *(rows for *_, rows in pages)])


def _fetch(file: ParquetFile, chunk: Chunk, pages: Sequence[Page], first: int) -> list[bytes]:
    """The pages, after the dictionary if one of them needs it."""
    with file.range_reader() as reader:
        found = reader.read_all([(start, stop) for start, stop, _ in pages])
        headers = list(map(parse_header, found))
        if any(header.encoding in CODED for header in headers):
            found.insert(0, reader.read(chunk.start, first))
            headers.insert(0, parse_header(found[0]))
    rows = [header.values for header in headers if not header.dictionary]
    sizes = zip(headers, found, strict=True)
    if rows != [n for *_, n in pages] or any(h.page_size != len(page) for h, page in sizes):
        raise MalformedError
    if any(max(header.plain_size, header.values) > LARGEST_PAGE for header in headers):
        raise MalformedError
    return found


def _list_pages(file: ParquetFile, label: str) -> list[list[Page]]:
    """By row group. Raises MalformedError also where pages cannot be listed cheaply."""
    if (chunks := file.chunks(label)) is None or file.deleted is not None:
        raise MalformedError
    [leaf] = file.columns[label].leaves
    stored = [file.metadata.row_group(chunk.group).column(leaf) for chunk in chunks]
    facts = hidden_facts(file.metadata, [each for each in stored if each.has_offset_index])
    places = [next(facts).offset_index if each.has_offset_index else None for each in stored]
    with file.range_reader() as reader:
        indexes = iter(reader.read_all([place for place in places if place]))
        return [
            indexed_pages(next(indexes), chunk.start, chunk.stop, chunk.rows)
            if place
            else _walk(reader, chunk)
            for chunk, place in zip(chunks, places, strict=True)
        ]


def _walk(reader: RangeReader, chunk: Chunk) -> list[Page]:
    if not chunk.rows:
        return []
    if not reader.local:
        # A request for each header would cost more than the whole chunk.
        raise MalformedError
    first = read_header(reader.read, chunk.start, chunk.stop)
    start = chunk.start + first.dictionary * first.page_size
    found = data_pages(reader.read, start, chunk.stop, chunk.rows)
    return [(at, at + header.page_size, header.values) for at, header in found]
