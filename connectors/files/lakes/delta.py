"""One version of a Delta table as Parquet files. The deltalake package reads the log."""

import json
import os
from collections.abc import Mapping
from datetime import timedelta
from functools import partial
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import fs

from ....estimators.errors import SourceError
from ....estimators.samples import Footer
from ...extras import require
from ..columns import table_field
from ..listing.files import Files
from ..listing.paths import through_library

# Each of these changes only the log, or is applied here.
_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
}
_MILLISECOND = timedelta(milliseconds=1)
_FROM_FSSPEC = {
    "key": "aws_access_key_id",
    "secret": "aws_secret_access_key",
    "token": "aws_session_token",
    "endpoint_url": "aws_endpoint_url",
    "anon": "aws_skip_signature",
}


def delta_files(source: Any, storage_options: Mapping[str, Any] | None = None) -> Files:
    """`source` is a DeltaTable, or a path to the newest version."""
    deltalake = require("deltalake", "delta")
    with through_library("the Delta table", storage_options):
        table = source
        if not isinstance(source, deltalake.DeltaTable):
            uri = os.fspath(source)
            given = _options(uri, storage_options or {})
            table = deltalake.DeltaTable(os.path.expanduser(uri), storage_options=given)
        protocol, settings = table.protocol(), table.metadata().configuration
        unknown = sorted(set(protocol.reader_features or ()) - _FEATURES)
        if unknown or protocol.min_reader_version > 3:
            needed = ", ".join(unknown) or f"version {protocol.min_reader_version}"
            raise SourceError(f"the Delta table needs a reader with {needed}, which this one lacks")
        actions = pa.table(table.get_add_actions(flatten=False))
        system, root = _storage(table)
        paths = [_path(path, table.table_uri, root) for path in actions["path"].to_pylist()]
        keys = table.metadata().partition_columns
        partitions = [dict(values) for values in actions["partition"]] if keys and paths else []
        return Files(
            system,
            paths,
            partitions or [{} for _ in paths],
            "parquet",
            schema=_schema(table, settings.get("delta.columnMapping.mode", "none"), keys),
            deleted=_deleted(table, root) if protocol.min_reader_version == 3 else {},
            partition_columns=frozenset(keys),
            logged=partial(_logged, actions, paths),
        )


def _logged(actions: pa.Table, paths: list[str], label: str) -> dict[str, Footer]:
    """The log keeps times to the millisecond, and may round decimals and floats."""
    try:
        rows = actions["num_records"].to_pylist()
        nulls, lows, highs = (
            pc.struct_field(actions[n], [label]) for n in ("null_count", "min", "max")
        )
        if not pa.types.is_integer(nulls.type):
            return {}
        found = zip(
            paths, rows, nulls.to_pylist(), lows.to_pylist(), highs.to_pylist(), strict=True
        )
        footers = {}
        for path, count, missing, low, high in found:
            if pa.types.is_decimal(lows.type) or pa.types.is_floating(lows.type):
                low = high = None
            elif pa.types.is_timestamp(lows.type) and None not in (low, high):
                low, high = low - _MILLISECOND, high + _MILLISECOND
            if count is not None:
                # Beside a deletion vector the null count may be of the live rows alone.
                missing = missing if missing == 0 else None
                footers[path] = Footer(
                    rows=count, missing=missing, minimum=low, maximum=high, read=False
                )
        return footers
    except (KeyError, ValueError, OverflowError, pa.ArrowException):
        return {}


def _options(uri: str, options: Mapping[str, Any]) -> dict[str, str]:
    renamed = _FROM_FSSPEC if uri.startswith("s3") else {}
    return {
        renamed.get(key, key): str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in options.items()
    }


def _storage(table: Any) -> tuple[fs.FileSystem, str]:
    """The file system, and what stands before a path of the log on it."""
    if table.table_uri.startswith("file://"):
        return fs.LocalFileSystem(), unquote(table.table_uri[7:]).rstrip("/") + "/"
    handler = require("deltalake.fs", "delta").DeltaStorageHandler
    return fs.PyFileSystem(handler(table.table_uri, table._storage_options)), ""


def _path(logged: str, uri: str, root: str) -> str:
    relative = logged.removeprefix(uri.rstrip("/") + "/")
    if root and relative.startswith(("file:", "/")):
        return "/" + unquote(relative.removeprefix("file:")).lstrip("/")
    if "://" in relative:
        raise SourceError("the Delta table is a shallow clone, with files outside its own folder")
    return root + unquote(relative)


def _deleted(table: Any, root: str) -> dict[str, Any]:
    deleted = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for path, alive in zip(batch["filepath"], batch["selection_vector"], strict=True):
            dead = np.flatnonzero(~np.asarray(alive.values))
            deleted[_path(path.as_py(), table.table_uri, root)] = dead
    return deleted


def _schema(table: Any, mode: str, keys: list[str]) -> pa.Schema:
    def field(written: dict[str, Any], kind: pa.DataType) -> pa.Field:
        facts = written["metadata"] if mode != "none" else {}
        id = facts.get("delta.columnMapping.id") if mode == "id" else None
        stored = facts.get("delta.columnMapping.physicalName", written["name"])
        return table_field(written["name"], nested(written["type"], kind), id, [stored])

    def nested(written: Any, kind: pa.DataType) -> pa.DataType:
        if written == "variant":
            raise SourceError("the Delta table has a variant column, which cannot be compared")
        if pa.types.is_struct(kind):
            return pa.struct(map(field, written["fields"], (member.type for member in kind)))
        if pa.types.is_map(kind):
            key = nested(written["keyType"], kind.key_type)
            return pa.map_(key, nested(written["valueType"], kind.item_type))
        nests = pa.types.is_nested(kind)
        return pa.list_(nested(written["elementType"], kind.value_type)) if nests else kind

    whole = pa.struct(list(pa.schema(table.schema().to_arrow())))
    # A partition's value comes from the log, whatever its files hold.
    return pa.schema(
        table_field(f.name, f.type, None, []) if f.name in keys else f
        for f in nested(json.loads(table.schema().to_json()), whole)
    )
