"""One column of one file, chunk by chunk, as its footer describes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import types

from ...proofs.writers import Facts, is_known
from .headers import CODED, DICTIONARY_PAGE
from .thrift import MalformedError, read_struct, zigzag

_DICTIONARY = {"PLAIN_DICTIONARY", "RLE_DICTIONARY"}
# The other two encode the levels.
_ONLY_DICTIONARY = {*_DICTIONARY, "RLE", "BIT_PACKED"}
# Writers give up on a dictionary at about 1 MB, which is a little over this once compressed.
_FULL_DICTIONARY = 2**18


@dataclass(slots=True)
class Chunk:
    group: int
    rows: int
    nulls: int | None
    start: int
    data_start: int
    """Old writers point this at the dictionary page, and it then equals `start`."""
    stop: int
    codec: str
    coded: bool | None
    """True proves that the dictionary holds every value. None if only the pages' headers tell."""
    ends: tuple[Any, Any] | None
    """The least and greatest value as stored, for types that are whole numbers there."""

    @property
    def dictionary_bytes(self) -> int:
        """As stored, or a guess where an old writer left out its place."""
        if self.coded is False:
            return 0
        return self.data_start - self.start or min(self.stop - self.start, _FULL_DICTIONARY) // 4

    @property
    def likely_coded(self) -> bool:
        return self.dictionary_bytes < _FULL_DICTIONARY if self.coded is None else self.coded

    @property
    def listed(self) -> list[Any] | None:
        """Its values, if the statistics leave no doubt."""
        if self.nulls == self.rows:
            return []
        if self.nulls is None or self.ends is None:
            return None
        # The ends of a boolean are all that it can hold.
        return list(self.ends) if self.ends[0] == self.ends[1] or self.ends[1] is True else None


def describe_chunks(metadata: Any, leaf: int, kind: pa.DataType, facts: list[Facts]) -> list[Chunk]:
    """The chunks of a column that is not nested."""
    known = is_known(metadata)
    whole = types.is_integer(kind) or types.is_decimal(kind) or kind in (pa.bool_(), pa.date32())
    chunks, open_ones = [], []
    for group, (nulls, ends) in enumerate(facts):
        stored = metadata.row_group(group)
        rows, column = stored.num_rows, stored.column(leaf)
        start = data_start = column.data_page_offset
        if 0 < (offset := column.dictionary_page_offset or 0) < data_start:
            start = offset
        stop, encodings = start + column.total_compressed_size, column.encodings
        coded = None
        if _DICTIONARY.isdisjoint(encodings) or column.num_values != rows or column.file_path:
            coded = False
        elif known and _ONLY_DICTIONARY.issuperset(encodings):
            coded = True
        ends = ends if whole else None
        chunk = Chunk(group, rows, nulls, start, data_start, stop, column.compression, coded, ends)
        chunks.append(chunk)
        if coded is None and rows and known:
            open_ones.append((chunk, column))
    found = hidden_facts(metadata, [column for _, column in open_ones], indexes=False)
    for (chunk, _), hidden in zip(open_ones, found, strict=False):
        if hidden.coded is None:
            # This writer keeps no statistics of encodings.
            break
        chunk.coded = hidden.coded
    return chunks


class HiddenFacts(NamedTuple):
    """What a footer holds of a chunk and PyArrow does not show."""

    coded: bool | None = None
    """Whether every data page is dictionary-encoded, if the footer tells."""
    offset_index: tuple[int, int] | None = None
    """Where the list of its pages starts and stops."""


def hidden_facts(
    metadata: Any, chunks: Sequence[Any], indexes: bool = True
) -> Iterator[HiddenFacts]:
    """In the order of the row groups. Each is found by its bytes, as a full parse would be slow."""
    metadata.write_metadata_file(sink := pa.BufferOutputStream())
    data, at = sink.getvalue().to_pybytes(), 0
    for chunk in chunks:
        # Fields 6, 7 and 9 of ColumnMetaData. No two chunks start at one offset.
        sizes = zigzag(chunk.total_uncompressed_size), zigzag(chunk.total_compressed_size)
        mark = b"\x16%b\x16%b\x26%b" % (*sizes, zigzag(chunk.data_page_offset))
        try:
            rest, at = read_struct(data, data.index(mark, at) + len(mark), 9)
            outer = read_struct(data, at, 3)[0] if indexes else {}
        except (ValueError, MalformedError):
            rest, outer, at = {}, {}, len(data)
        pages = [page for page in rest.get(13, ()) if page[1] != DICTIONARY_PAGE and page[3]]
        yield HiddenFacts(
            all(page[2] in CODED for page in pages) if pages else None,
            (outer[4], outer[4] + outer[5]) if 4 in outer and 5 in outer else None,
        )
