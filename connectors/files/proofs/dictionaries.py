"""The values of dictionary-encoded chunks, from their dictionary pages."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ....estimators.errors import DataError
from ....estimators.samples import Route
from ...expressions.tree import Node
from ...local.evaluating.evaluator import Evaluator
from ...local.part import ArrowPart, Entries, Values
from ..listing.ranges import RangeReader
from ..parquet.file import ParquetFile, Stored
from ..parquet.pages.chunks import Chunk
from ..parquet.pages.copies import LARGEST_PAGE, as_data_page, decode_pages
from ..parquet.pages.footer import CODED
from ..parquet.pages.headers import Header, data_pages, parse_header, read_header
from ..parquet.pages.thrift import MalformedError
from .writers import Trust, trust

# The first rows of a chunk usually show all that is in its dictionary.
_ROWS_PER_LOOK = 2**16
# Enough for the header of the first data page, which is often the only one.
_PEEK = 128
_WIDTHS = {"INT32": 4, "FLOAT": 4, "INT64": 8, "DOUBLE": 8, "INT96": 12}


def from_dictionaries(
    file: ParquetFile, column: Stored, chunks: Sequence[Chunk]
) -> tuple[list[Entries], list[Chunk]]:
    """What the dictionaries settle, and the chunks that must be decoded after all."""
    rest: list[Chunk] = []
    try:
        sharing = _read_pages(file, chunks, rest)
        found = list(_entries(file, column, sharing)) if sharing else []
    except MalformedError:
        # Arrow reads the chunks next, and names the damage if there is any.
        return [], list(chunks)
    return found, rest


def true_of_entries(file: ParquetFile, label: str, chunks: Sequence[Chunk], rule: Node) -> bool:
    """Whether a rule on one column holds for all that its dictionaries list, used or not."""
    rest: list[Chunk] = []
    try:
        sharing = _read_pages(file, chunks, rest)
        if rest:
            return False
        values = _decoded(file, file.columns[label], sharing)[1]
        null = [pa.nulls(1, values.type)] * any(chunk.nulls for chunk in chunks)
        entries = pa.table({label: pa.chunked_array([*values.chunks, *null])})
        return bool(Evaluator(ArrowPart(entries)).mask(rule).all())
    except (MalformedError, DataError):
        # An entry that does not parse may be in no row.
        return False


def _read_pages(
    file: ParquetFile, chunks: Sequence[Chunk], rest: list[Chunk]
) -> dict[bytes, list[Chunk]]:
    """Each dictionary page once, with the chunks that hold nothing but its entries."""
    sharing: dict[bytes, list[Chunk]] = {}
    with file.range_reader() as reader:
        spans = [(chunk.start, _page_stop(reader, chunk)) for chunk in chunks]
        peeks = [0 if chunk.coded else _PEEK for chunk in chunks]
        found = reader.read_all([(a, b + peek) for (a, b), peek in zip(spans, peeks, strict=True)])
        for chunk, (start, stop), data in zip(chunks, spans, found, strict=True):
            page, peeked = data[: stop - start], data[stop - start :]
            if chunk.coded or _is_coded(reader, chunk, stop, peeked):
                sharing.setdefault(page, []).append(chunk)
            else:
                rest.append(chunk)
    return sharing


def _page_stop(reader: RangeReader, chunk: Chunk) -> int:
    stop = chunk.data_start
    if stop == chunk.start:
        stop += read_header(reader.read, chunk.start, chunk.stop).page_size
    if not chunk.start < stop <= min(chunk.stop, chunk.start + LARGEST_PAGE):
        raise MalformedError
    return stop


def _is_coded(reader: RangeReader, chunk: Chunk, first: int, peeked: bytes) -> bool:
    def read(start: int, stop: int) -> bytes:
        inside = start == first and stop - start <= len(peeked)
        return peeked if inside else reader.read(start, stop)

    pages = data_pages(read, first, chunk.stop, chunk.rows)
    return all(header.encoding in CODED for _, header in pages)


def _decoded(
    file: ParquetFile, column: Stored, sharing: dict[bytes, list[Chunk]]
) -> tuple[list[Header], Values]:
    headers = [parse_header(page) for page in sharing]
    chunks = [chunk for group in sharing.values() for chunk in group]
    if len({chunk.codec for chunk in chunks}) > 1 or not all(h.values for h in headers):
        raise MalformedError
    if sum(header.plain_size for header in headers) > 8 * LARGEST_PAGE:
        raise MalformedError
    decode = partial(
        decode_pages,
        list(map(as_data_page, headers, sharing)),
        sum(header.values for header in headers),
        metadata=file.metadata,
        leaf=column.leaves[0],
        codec=chunks[0].codec,
        required=True,
        kind=column.field.type,
    )
    values = column.finish(lambda unit: decode(unit=unit))
    if types.is_floating(values.type) and pc.any(pc.is_nan(values.cast(pa.float64()))).as_py():
        # A NaN is missing, and no footer says how many rows have one.
        raise MalformedError
    if _plain_size(file.metadata, column, values) != sum(header.plain_size for header in headers):
        # A header that counts too few entries would lose the others silently.
        raise MalformedError
    return headers, values


def _entries(
    file: ParquetFile, column: Stored, sharing: dict[bytes, list[Chunk]]
) -> Iterator[Entries]:
    headers, values = _decoded(file, column, sharing)
    nulls = sum(chunk.nulls or 0 for group in sharing.values() for chunk in group)
    trusted = trust(file.metadata, column.leaves[0], column.field.name)
    if trusted is Trust.BUT_FOR_EMPTY_TEXT:
        sized = not types.is_decimal(values.type) and not types.is_fixed_size_binary(values.type)
        blank = sized and pc.min(_lengths(values)).as_py() == 0
        trusted = Trust.NOT if blank else Trust.WHOLLY
    for header, group in zip(headers, sharing.values(), strict=True):
        if header.values > min(chunk.rows - (chunk.nulls or 0) for chunk in group):
            trusted = Trust.NOT
    if trusted is Trust.WHOLLY:
        yield Entries([values], nulls, Route.DICTIONARY)
        return
    proven, start = _Proven(file, column, values.type), 0
    for header, group in zip(headers, sharing.values(), strict=True):
        proven.settle(values.slice(start, header.values), group)
        start += header.values
    yield Entries([proven.values], nulls, Route.ROWS if proven.exhausted else Route.DICTIONARY)


def _plain_size(metadata: Any, column: Stored, values: Values) -> int | None:
    schema = metadata.schema.column(column.leaves[0])
    if schema.physical_type != "BYTE_ARRAY":
        return len(values) * int(_WIDTHS.get(schema.physical_type, schema.length))
    if types.is_decimal(values.type):
        return None
    return 4 * len(values) + int(pc.sum(_lengths(values)).as_py())


def _lengths(values: Values) -> Values:
    return pc.binary_length(values.cast(pa.binary()) if values.type == pa.binary_view() else values)


class _Proven:
    """The entries that have been seen in a row."""

    def __init__(self, file: ParquetFile, column: Stored, kind: pa.DataType) -> None:
        self.file, self.column = file, column
        self.values = pa.array([], kind)
        self.exhausted = False
        """Some entry is in no row, which took all rows of its chunks to show."""

    def settle(self, entries: Values, chunks: Sequence[Chunk]) -> None:
        """Read these chunks' rows until every entry has been seen, here or before."""
        try:
            batches = (
                batch
                for chunk in chunks
                for batch in self.file.stream(
                    chunk.group, self.column, _ROWS_PER_LOOK, True, sparing=True
                )
            )
            while len(entries := entries.filter(pc.invert(pc.is_in(entries, self.values)))):
                if (batch := next(batches, None)) is None:
                    self.exhausted = True
                    return
                seen = [pc.unique(part).cast(self.values.type) for part in batch.chunks]
                self.values = pc.unique(pa.chunked_array([self.values, *seen])).drop_null()
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid, pa.ArrowTypeError):
            raise MalformedError from None
