"""Decodes chosen pages by copying them into a small Parquet file in memory."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import types

from ....local.part import Values
from .footer import schema_element
from .headers import Header
from .thrift import (
    STRUCT,
    MalformedError,
    Typed,
    binary,
    i32,
    i64,
    listed,
    read_struct,
    struct,
    zigzag,
)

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
    pages: Sequence[bytes],
    rows: int,
    *,
    metadata: Any,
    leaf: int,
    codec: str,
    required: bool,
    kind: pa.DataType,
    unit: str,
) -> Values:
    """The values of pages of one column, as the type `kind` or, if INT96, in `unit`."""
    element, body = schema_element(metadata, leaf, required), b"".join(pages)
    for number in _LZ4 if codec.startswith("LZ4") else [_CODECS.get(codec, -1)]:
        reader = pq.ParquetReader()
        try:
            reader.open(
                pa.BufferReader(_file(element, number, body, rows)),
                coerce_int96_timestamp_unit=unit,
                page_checksum_verification=True,
                pre_buffer=False,
            )
            values = reader.read_all(use_threads=False).column(0)
            if len(values) == rows:
                int96 = metadata.schema.column(leaf).physical_type == "INT96"
                return _restored(values, pa.timestamp(unit, kind.tz) if int96 else kind)
        except (OSError, pa.ArrowException):
            continue
    raise MalformedError


def _file(element: bytes, codec: int, body: bytes, rows: int) -> bytes:
    size, physical = i64(len(body)), read_struct(element)[0][1]
    names = {1: i32(physical), 2: listed(i32(_PLAIN)), 3: listed(binary(b"v")), 4: i32(codec)}
    chunk = struct({2: i64(4), 3: struct({**names, 5: i64(rows), 6: size, 7: size, 9: i64(4)})})
    schema = listed(struct({4: binary(b"copy"), 5: i32(1)}), Typed(STRUCT, element))
    groups = listed(struct({1: listed(chunk), 2: size, 3: i64(rows)}))
    footer = struct({1: i32(1), 2: schema, 3: i64(rows), 4: groups}).data
    return b"".join([b"PAR1", body, footer, len(footer).to_bytes(4, "little"), b"PAR1"])


def _restored(values: Values, kind: pa.DataType) -> Values:
    """What the Arrow schema in the original's footer would have made of them."""
    kind = kind.value_type if types.is_dictionary(kind) else kind
    kind = getattr(kind, "storage_type", kind)
    # How text is laid out does not change its hash.
    alike = kind in (pa.large_string(), pa.string_view()) and values.type == pa.string()
    return values if alike or values.type == kind else values.cast(kind)
