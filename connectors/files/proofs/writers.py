"""Which writers put nothing into a dictionary but the values of its rows."""

import base64
import re
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import pyarrow as pa

# Each of these adds a value to the dictionary as it writes the row.
_ROW_BY_ROW = re.compile(r"(parquet-mr|parquet-rs|delta-rs) version ")
_DUCKDB = re.compile(r"DuckDB version v(\d+)\.(\d+)\.(\d+) ")
# Earlier ones may write all of an enum. From this one on, an unused member is an empty text.
_DUCKDB_BLANKS_ENUMS = (2, 0, 1)


class Trust(Enum):
    WHOLLY = auto()
    BUT_FOR_EMPTY_TEXT = auto()
    """An empty text may be in no row."""
    NOT = auto()
    """Only the indices can tell which entries are used."""


def is_known(metadata: Any) -> bool:
    writer = metadata.created_by or ""
    return bool(_ROW_BY_ROW.match(writer)) or writer.startswith(("parquet-cpp", "Polars", "DuckDB"))


def trust(metadata: Any, leaf: int, name: str) -> Trust:
    writer = metadata.created_by or ""
    if _ROW_BY_ROW.match(writer):
        return Trust.WHOLLY
    if not is_known(metadata):
        return Trust.NOT
    text = metadata.schema.column(leaf).physical_type.endswith("BYTE_ARRAY")
    if writer.startswith("DuckDB"):
        version = _DUCKDB.match(writer)
        blanks = version and tuple(map(int, version.groups())) >= _DUCKDB_BLANKS_ENUMS
        return Trust.WHOLLY if not text else Trust.BUT_FOR_EMPTY_TEXT if blanks else Trust.NOT
    # Arrow and Polars copy the dictionary of a categorical column, used or not.
    plain = _plain_columns((metadata.metadata or {}).get(b"ARROW:schema", b""))
    return Trust.WHOLLY if name in plain else Trust.NOT


@lru_cache(8)
def _plain_columns(stored: bytes) -> frozenset[str]:
    try:
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
    except (ValueError, OSError, pa.ArrowException):
        return frozenset()
    kinds = ((field.name, getattr(field.type, "storage_type", field.type)) for field in schema)
    return frozenset(name for name, kind in kinds if not hasattr(kind, "value_type"))
