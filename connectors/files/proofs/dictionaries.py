"""The values of dictionary-encoded chunks, from their dictionary pages."""

from collections.abc import Iterator, Sequence
from itertools import chain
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
from ..parquet.pages.headers import CODED, Header, data_pages, parse_header, read_header
from ..parquet.pages.thrift import MalformedError
from .writers import Trust, trust

Sharing = dict[bytes, list[Chunk]]
"""Each dictionary page once, with its chunks."""

# The first rows of a chunk usually show all that is in its dictionary.
_ROWS_PER_LOOK = 2**16
# Enough for the header of the first data page, which is often the only one.
_PEEK = 128
_WIDTHS = {"INT32": 4, "FLOAT": 4, "INT64": 8, "DOUBLE": 8, "INT96": 12}


def from_dictionaries(
    file: ParquetFile, column: Stored, chunks: Sequence[Chunk]
) -> tuple[list[Entries], list[Chunk]]:
    """What the dictionaries settle, and the chunks that must be decoded after all."""
    try:
        sharing, rest = _read_pages(file, chunks)
        return [_entries(file, column, sharing)] if sharing else [], rest
    except MalformedError:
        # Arrow reads the chunks next, and names the damage if there is any.
        return [], list(chunks)


def true_of_entries(file: ParquetFile, label: str, chunks: Sequence[Chunk], rule: Node) -> bool:
    """Whether a rule on one column holds for all that its dictionaries list, used or not."""
    try:
        sharing, rest = _read_pages(file, chunks)
        if rest:
            return False
        values = _decoded(file, file.columns[label], sharing)[1]
        null = [pa.nulls(1, values.type)] * any(chunk.nulls for chunk in chunks)
        entries = pa.table({label: pa.chunked_array([*values.chunks, *null])})
        return bool(Evaluator(ArrowPart(entries)).mask(rule).all())
    except (MalformedError, DataError):
        # An entry that does not parse may be in no row.
        return False


def _read_pages(file: ParquetFile, chunks: Sequence[Chunk]) -> tuple[Sharing, list[Chunk]]:
    """The chunks that hold nothing but the entries of their dictionaries, and the others."""
    sharing: Sharing = {}
    rest = []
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
    return sharing, rest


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


def _decoded(file: ParquetFile, column: Stored, sharing: Sharing) -> tuple[list[Header], Values]:
    headers = [parse_header(page) for page in sharing]
    chunks = [chunk for group in sharing.values() for chunk in group]
    if len({chunk.codec for chunk in chunks}) > 1 or not all(h.values for h in headers):
        raise MalformedError
    if sum(header.plain_size for header in headers) > 8 * LARGEST_PAGE:
        raise MalformedError
    pages, entries = list(map(as_data_page, headers, sharing)), sum(h.values for h in headers)
    values = decode_pages(file, column, pages, entries, chunks[0].codec, required=True)
    if types.is_floating(values.type) and pc.any(pc.is_nan(values.cast(pa.float64()))).as_py():
        # A NaN is missing, and no footer says how many rows have one.
        raise MalformedError
    if _plain_size(file.metadata, column, values) != sum(header.plain_size for header in headers):
        # A header that counts too few entries would lose the others silently.
        raise MalformedError
    return headers, values


def _entries(file: ParquetFile, column: Stored, sharing: Sharing) -> Entries:
    headers, values = _decoded(file, column, sharing)
    nulls = sum(chunk.nulls or 0 for group in sharing.values() for chunk in group)
    trusted = trust(file.metadata, column.leaves[0], column.field.name)
    if trusted is Trust.BUT_FOR_EMPTY_TEXT:
        sized = file.metadata.schema.column(column.leaves[0]).physical_type == "BYTE_ARRAY"
        blank = sized and pc.min(_lengths(values)).as_py() == 0
        trusted = Trust.NOT if blank else Trust.WHOLLY
    for header, group in zip(headers, sharing.values(), strict=True):
        if header.values > min(chunk.rows - (chunk.nulls or 0) for chunk in group):
            trusted = Trust.NOT
    if trusted is Trust.WHOLLY:
        return Entries([values], nulls, Route.DICTIONARY)
    seen, start, route = pa.array([], values.type), 0, Route.DICTIONARY
    for header, group in zip(headers, sharing.values(), strict=True):
        looks = (file.stream(c.group, column, _ROWS_PER_LOOK, True, sparing=True) for c in group)
        own = values.slice(start, header.values)
        seen, unused = _look_for(own, chain.from_iterable(looks), seen)
        route = Route.ROWS if unused else route
        start += header.values
    return Entries([seen], nulls, route)


def _look_for(entries: Values, batches: Iterator[Values], seen: Values) -> tuple[Values, bool]:
    """`seen` with the rows that it takes to meet every entry, and whether some is in no row."""
    try:
        while len(entries := entries.filter(pc.invert(pc.is_in(entries, seen)))):
            if (batch := next(batches, None)) is None:
                return seen, True
            found = [pc.unique(part).cast(seen.type) for part in batch.chunks]
            seen = pc.unique(pa.chunked_array([seen, *found])).drop_null()
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid, pa.ArrowTypeError):
        raise MalformedError from None
    return seen, False


def _plain_size(metadata: Any, column: Stored, values: Values) -> int | None:
    schema = metadata.schema.column(column.leaves[0])
    if schema.physical_type != "BYTE_ARRAY":
        return len(values) * int(_WIDTHS.get(schema.physical_type, schema.length))
    if types.is_decimal(values.type):
        return None
    return 4 * len(values) + int(pc.sum(_lengths(values)).as_py())


def _lengths(values: Values) -> Values:
    return pc.binary_length(values.cast(pa.binary()) if values.type == pa.binary_view() else values)
