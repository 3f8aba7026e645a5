"""Whose dictionaries, bounds and null counts are believed. What is not named here is not."""

import base64
import re
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import pyarrow as pa
from pyarrow import types

Facts = tuple[int | None, tuple[Any, Any] | None]
"""A chunk's nulls, and its least and greatest value as stored. None is unknown."""

_WRITER = re.compile(
    r"(parquet-mr|parquet-rs|delta-rs|parquet-cpp-arrow|parquet-cpp|DuckDB|Polars)"
    r"(?:$|(?: \(\w+\))? version (?:v|py-)?(\d+)\.(\d+)\.(\d+))"
)
# The first version whose statistics are right, but for the faults that `_is_faulty` lists.
_STATISTICS_FROM = {
    "parquet-mr": (1, 10),
    "parquet-rs": (39,),
    "delta-rs": (0, 15),
    "parquet-cpp-arrow": (4,),
    "DuckDB": (1, 1),
    "Polars": (2,),
}
# Each of these adds a value to the dictionary as it writes the row.
_ROW_BY_ROW = ("parquet-mr", "parquet-rs", "delta-rs")
# Earlier ones may write all of an enum. From this one on, an unused member is an empty text.
_DUCKDB_BLANKS_ENUMS = (2, 0, 1)


class Trust(Enum):
    """That each entry of a dictionary is in some row."""

    WHOLLY = auto()
    BUT_FOR_EMPTY_TEXT = auto()
    """An empty text may be in no row."""
    NOT = auto()
    """Only the indices can tell which entries are used."""


def is_known(metadata: Any) -> bool:
    """Whether the footer's account of its pages' encodings is believed."""
    return bool(_writer(metadata.created_by)[0])


def stores_nat(metadata: Any) -> bool:
    """Whether a missing time may be stored as the least 64-bit integer, in place of a null."""
    return (metadata.created_by or "").startswith("fastparquet")


def repeats_entries(metadata: Any, leaf: int) -> bool:
    """Whether a dictionary may hold one text twice, as DuckDB's enums do. By default only they
    have this encoding. Arrow would drop the second entry and keep the indices."""
    writer, version = _writer(metadata.created_by)
    groups = range(metadata.num_row_groups if writer == "DuckDB" and version >= (2,) else 0)
    return any("RLE_DICTIONARY" in metadata.row_group(g).column(leaf).encodings for g in groups)


def trust(metadata: Any, leaf: int, name: str) -> Trust:
    writer, version = _writer(metadata.created_by)
    if writer in _ROW_BY_ROW:
        return Trust.WHOLLY
    if writer == "DuckDB":
        text = metadata.schema.column(leaf).physical_type.endswith("BYTE_ARRAY")
        blanks = version >= _DUCKDB_BLANKS_ENUMS
        return Trust.WHOLLY if not text else Trust.BUT_FOR_EMPTY_TEXT if blanks else Trust.NOT
    # Arrow and Polars copy a category's dictionary, and some Polars 1 list a whole range.
    return Trust.WHOLLY if version and _is_plain(metadata, name) else Trust.NOT


def believed_facts(metadata: Any, leaf: int, field: pa.Field) -> list[Facts]:
    """Of each chunk of a column that is not nested."""
    column, (writer, version) = metadata.schema.column(leaf), _writer(metadata.created_by)
    kind = field.type.value_type if types.is_dictionary(field.type) else field.type
    counted = writer in _STATISTICS_FROM and version >= _STATISTICS_FROM[writer]
    if writer == "parquet-cpp-arrow" and version < (12,) and column.physical_type == "BYTE_ARRAY":
        counted = counted and _is_plain(metadata, field.name)
    # Polars before 2 names no version. Some count a null once for every page, but none lose it.
    old_polars = writer == "Polars" and not version and _is_signed(kind)
    bounded = (counted or old_polars) and _has_order(kind, column.physical_type)
    bounded = bounded and not _is_faulty(writer, version, kind)
    certain = column.max_definition_level == 0 and not (
        stores_nat(metadata) and types.is_temporal(kind)
    )
    unknown = 0 if certain else None, None

    def facts(stats: Any, rows: int) -> Facts:
        if stats is None or not (counted or old_polars):
            return unknown
        nulls = stats.null_count if stats.has_null_count else unknown[0]
        ends = _ends(stats, kind) if bounded and stats.has_min_max else None
        if old_polars and (nulls or not ends):
            nulls = unknown[0]
        # Bounds stand for one value or two. A NaN fails the test of their order.
        values = 0 if ends is None else 1 + (ends[0] != ends[1] and not isinstance(ends[0], bytes))
        if not 0 <= (nulls or 0) <= rows - values or (certain and nulls):
            return unknown
        if ends and not ends[0] <= ends[1]:
            return (nulls, None) if ends[0] != ends[0] or ends[1] != ends[1] else unknown
        return nulls, ends

    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return [facts(group.column(leaf).statistics, group.num_rows) for group in groups]


def _is_faulty(writer: str, version: tuple[int, ...], kind: pa.DataType) -> bool:
    """Bounds that real files of these releases get wrong."""
    if writer == "Polars":
        return version < (2, 1) and (types.is_floating(kind) or types.is_unsigned_integer(kind))
    return writer == "DuckDB" and version[:2] == (1, 3) and types.is_timestamp(kind)


def _is_signed(kind: pa.DataType) -> bool:
    return bool(types.is_signed_integer(kind) or types.is_date(kind) or types.is_timestamp(kind))


def _has_order(kind: pa.DataType, physical: str) -> bool:
    """Writers disagree on INT96, 16-bit floats and decimals of varying length."""
    if physical == "BYTE_ARRAY":
        return str(kind).startswith(("string", "binary", "large_string", "large_binary"))
    number = (
        types.is_integer(kind) or types.is_decimal(kind) or kind in (pa.float32(), pa.float64())
    )
    return physical != "INT96" and (number or _is_signed(kind) or kind == pa.bool_())


def _ends(stats: Any, kind: pa.DataType) -> tuple[Any, Any]:
    low, high = stats.min_raw, stats.max_raw
    if types.is_unsigned_integer(kind):
        return low % 2**kind.bit_width, high % 2**kind.bit_width
    if types.is_decimal(kind) and isinstance(low, bytes):
        return int.from_bytes(low, signed=True), int.from_bytes(high, signed=True)
    return low, high


@lru_cache(64)
def _writer(created_by: str | None) -> tuple[str, tuple[int, ...]]:
    found = _WRITER.match(created_by or "")
    return (found[1], tuple(map(int, filter(None, found.groups()[1:])))) if found else ("", ())


def _is_plain(metadata: Any, name: str) -> bool:
    """Whether the stored Arrow schema shows that the column was no category."""
    return name in _plain_columns((metadata.metadata or {}).get(b"ARROW:schema", b""))


@lru_cache(8)
def _plain_columns(stored: bytes) -> frozenset[str]:
    try:
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
    except (ValueError, OSError, pa.ArrowException):
        return frozenset()
    kinds = ((field.name, getattr(field.type, "storage_type", field.type)) for field in schema)
    return frozenset(name for name, kind in kinds if not hasattr(kind, "value_type"))
