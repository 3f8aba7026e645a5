"""Decodes chosen pages by copying them into a small Parquet file in memory."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow import types

from ....local.hashing.arrow import TEXT_TYPES
from ....local.part import Values
from ..file import ParquetFile, Stored, open_reader
from .headers import Header
from .thrift import Long, MalformedError, written, zigzag

_TYPES = "BOOLEAN INT32 INT64 INT96 FLOAT DOUBLE BYTE_ARRAY FIXED_LEN_BYTE_ARRAY"
_TEXT, _DECIMAL = 0, 5
_CODECS = {"UNCOMPRESSED": 0, "SNAPPY": 1, "GZIP": 2, "BROTLI": 4, "ZSTD": 6}
# PyArrow calls two codecs LZ4, so both are tried.
_LZ4 = (7, 5)
_PLAIN = 0
# Type 0, two sizes, perhaps a checksum, then a struct: the values, PLAIN, RLE and RLE.
_DATA_PAGE = b"\x15\x00\x15%b\x15%b%b\x15%b\x15\x00\x15\x06\x15\x06\x00\x00%b"
_PLAIN_ENCODINGS = (_PLAIN, 2)

LARGEST_PAGE = 2**27
"""A header that claims more bytes is not believed."""


def as_data_page(header: Header, page: bytes) -> bytes:
    """A dictionary page's body is that of a PLAIN data page of a required column."""
    if not header.dictionary or header.encoding not in _PLAIN_ENCODINGS:
        raise MalformedError
    if len(page) != header.page_size or not header.values <= header.plain_size <= LARGEST_PAGE:
        raise MalformedError
    sizes = zigzag(header.plain_size), zigzag(header.stored_size)
    checksum = b"\x2c" if header.checksum is None else b"\x15%b\x1c" % zigzag(header.checksum)
    return _DATA_PAGE % (*sizes, checksum, zigzag(header.values), memoryview(page)[header.length :])


def decode_pages(
    file: ParquetFile,
    column: Stored,
    pages: Sequence[bytes],
    rows: int,
    codec: str,
    required: bool = False,
) -> Values:
    """The values of pages of one column. With `required` they hold no levels, whatever it says."""
    stored, body = file.metadata.schema.column(column.leaves[0]), b"".join(pages)
    kind = column.field.type
    kind = kind.value_type if types.is_dictionary(kind) else kind
    # Of the extensions, only a UUID is another value than its bytes.
    kind = kind if kind == pa.uuid() else getattr(kind, "storage_type", kind)
    # A SchemaElement: the type, its length, whether it is optional, a name and an annotation.
    optional = int(stored.max_definition_level > 0 and not required)
    physical = _TYPES.split().index(stored.physical_type)
    element = {1: physical, 2: stored.length, 3: optional, 4: b"v"}
    if types.is_decimal(kind):
        element |= {6: _DECIMAL, 7: stored.scale, 8: stored.precision}
    elif kind in TEXT_TYPES:
        element |= {6: _TEXT}

    def decode(unit: str) -> Values:
        for number in _LZ4 if codec.startswith("LZ4") else [_CODECS.get(codec, -1)]:
            with suppress(OSError, pa.ArrowException):
                copy = pa.BufferReader(_file(element, number, body, rows))
                reader = open_reader(copy, unit, pre_buffer=False)
                if len(values := reader.read_all(use_threads=False).column(0)) == rows:
                    return _restored(values, pa.timestamp(unit, kind.tz) if column.int96 else kind)
        raise MalformedError

    return column.finish(decode)


def _file(element: dict[int, Any], codec: int, body: bytes, rows: int) -> bytes:
    """The keys are the field ids of parquet.thrift."""
    start, size, count = Long(4), Long(len(body)), Long(rows)
    chunk = {1: element[1], 2: [_PLAIN], 3: [b"v"], 4: codec, 5: count, 6: size, 7: size, 9: start}
    group = {1: [{2: start, 3: chunk}], 2: size, 3: count}
    _, footer = written({1: 1, 2: [{4: b"copy", 5: 1}, element], 3: count, 4: [group]})
    return b"".join([b"PAR1", body, footer, len(footer).to_bytes(4, "little"), b"PAR1"])


def _restored(values: Values, kind: pa.DataType) -> Values:
    """What the original's footer would have made of the stored values."""
    # How text is laid out does not change its hash.
    if values.type == kind or kind in TEXT_TYPES:
        return values
    if types.is_primitive(kind) and kind.bit_width == values.type.bit_width:
        return pa.chunked_array([chunk.view(kind) for chunk in values.chunks], kind)
    return (values.cast(pa.date32()) if types.is_date(kind) else values).cast(kind)
