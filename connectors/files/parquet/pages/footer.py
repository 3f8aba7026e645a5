"""What a footer holds and PyArrow does not show: encoding statistics, indexes, schema elements."""

from typing import Any, NamedTuple

import pyarrow as pa

from .thrift import MalformedError, read_list_head, read_struct, read_varint, zigzag

DICTIONARY_PAGE = 2
CODED = (2, 8)
"""The encodings of a data page that holds indices into the dictionary."""

_CHILDREN = 5
_MOST_ELEMENTS = 1024
_elements: dict[tuple[Any, ...], bytes] = {}


class ChunkFacts(NamedTuple):
    coded: bool | None = None
    """Whether every data page is dictionary-encoded, if the footer tells."""
    offset_index: tuple[int, int] | None = None
    """Where the list of its pages starts and stops."""


class RawFooter:
    """Parsing all of it in Python would be slow, so each chunk is found by its bytes."""

    def __init__(self, metadata: Any) -> None:
        sink = pa.BufferOutputStream()
        metadata.write_metadata_file(sink)
        self.data: bytes = sink.getvalue().to_pybytes()
        self._at = 0

    def facts(self, chunk: Any) -> ChunkFacts:
        """Ask in the order of the row groups."""
        # Fields 6, 7 and 9 of ColumnMetaData. No two chunks start at one offset.
        sizes = zigzag(chunk.total_uncompressed_size), zigzag(chunk.total_compressed_size)
        mark = b"\x16%b\x16%b\x26%b" % (*sizes, zigzag(chunk.data_page_offset))
        if (at := self.data.find(mark, self._at)) < 0:
            self._at = len(self.data)
            return ChunkFacts()
        rest, self._at = read_struct(self.data, at + len(mark), 9)
        outer, _ = read_struct(self.data, self._at, 3)
        pages = [page for page in rest.get(13, ()) if page[1] != DICTIONARY_PAGE and page[3]]
        return ChunkFacts(
            all(page[2] in CODED for page in pages) if pages else None,
            (outer[4], outer[4] + outer[5]) if 4 in outer and 5 in outer else None,
        )

    def element(self, leaf: int) -> bytes:
        # After the magic and the head of the version come the version and the schema's head.
        _, at = read_varint(self.data, 5)
        _, size, at = read_list_head(self.data, at + 1)
        for place in range(size):
            start, (element, at) = at, read_struct(self.data, at)
            if place and not element.get(_CHILDREN) and 1 in element:
                if not leaf:
                    return self.data[start:at]
                leaf -= 1
        raise MalformedError


def schema_element(metadata: Any, leaf: int, required: bool) -> bytes:
    """The SchemaElement of a column that is not nested, or of one like it under another name."""
    column = metadata.schema.column(leaf)
    kind = column.physical_type, column.length, column.converted_type, str(column.logical_type)
    key = (*kind, column.precision, column.scale, required)
    if (element := _elements.get(key)) is None:
        element = _with_repetition(RawFooter(metadata).element(leaf), required)
        if len(_elements) < _MOST_ELEMENTS:
            _elements[key] = element
    return element


def _with_repetition(element: bytes, required: bool) -> bytes:
    """The type, perhaps a length, and the repetition come first, each an integer."""
    at = field = 0
    while field < 3:
        field, start = field + (element[at] >> 4), at + 1
        _, at = read_varint(element, start)
    if field != 3:
        raise MalformedError
    return element[:start] + zigzag(0 if required else 1) + element[at:]
