"""One version of a Delta table as Parquet files. The deltalake package reads the log."""

import json
import os
import posixpath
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
from ..columns import stored_names, table_field
from ..listing.files import Files
from ..listing.paths import as_texts, through_library
from ..listing.stamps import LOGGED, Stamp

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
    "region_name": "aws_region",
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
        root = _root(table.table_uri)
        paths = [_path(path, table.table_uri, root) for path in actions["path"].to_pylist()]
        sizes = {} if root else dict(zip(paths, actions["size_bytes"].to_pylist(), strict=True))
        keys = table.metadata().partition_columns
        partitions = [dict(values) for values in actions["partition"]] if keys and paths else []
        schema = _schema(table, settings.get("delta.columnMapping.mode", "none"), keys)
        return Files(
            fs.LocalFileSystem() if root else _store(table, sizes),
            paths,
            partitions or [{} for _ in paths],
            "parquet",
            schema=schema,
            deleted=_deleted(table, root, actions, paths),
            partition_columns=frozenset(keys),
            logged=partial(_logged, actions, paths, schema),
            stamps={path: Stamp(size, LOGGED) for path, size in sizes.items()},
        )


def _logged(
    actions: pa.Table, paths: list[str], schema: pa.Schema, label: str
) -> dict[str, Footer]:
    """By physical name. The log keeps times to the millisecond, and may round other numbers."""
    try:
        [name] = stored_names(schema.field(label))
        if name != label and name in schema.names:
            # Nothing promises that deltalake does not translate the names.
            return {}
        rows = actions["num_records"].to_pylist()
        nulls, lows, highs = (
            pc.struct_field(actions[n], [name]) for n in ("null_count", "min", "max")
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
    texts = as_texts(options)
    if not uri.startswith("s3"):
        return texts
    texts |= {key: str(value) for key, value in (options.get("client_kwargs") or {}).items()}
    kept = (key for key, text in texts.items() if not key.endswith("_kwargs") and text != "None")
    texts = {_FROM_FSSPEC.get(key, key.lower()): texts[key] for key in kept}
    plain = {"aws_allow_http": "true"} if texts.get("aws_endpoint_url", "")[:5] == "http:" else {}
    # deltalake would go on trying for three minutes.
    return {"retry_timeout": "15s", **plain, **texts}


def _root(uri: str) -> str:
    """What stands before a path of the log on this machine's disk. Empty for other stores."""
    return unquote(uri[7:]).rstrip("/") + "/" if uri.startswith("file://") else ""


def _store(table: Any, sizes: dict[str, int]) -> fs.FileSystem:
    handler = require("deltalake.fs", "delta").DeltaStorageHandler
    return fs.PyFileSystem(handler(table.table_uri, table._storage_options, sizes))


def _path(logged: str, uri: str, root: str) -> str:
    relative = logged.removeprefix(uri.rstrip("/") + "/")
    if root and relative.startswith(("file:", "/")):
        return posixpath.normpath("/" + unquote(relative.removeprefix("file:")).lstrip("/"))
    if "://" in relative:
        raise SourceError("the Delta table is a shallow clone, with files outside its own folder")
    return posixpath.normpath(root + unquote(relative))


def _deleted(table: Any, root: str, actions: pa.Table, paths: list[str]) -> dict[str, Any]:
    """deltalake is asked only if there are any, since it refuses tables with widened types."""
    name = "deletion_vector"
    vectors = actions[name].to_pylist() if name in actions.column_names else []
    counts = {path: v["cardinality"] for path, v in zip(paths, vectors, strict=False) if v}
    deleted = {}
    if counts:
        for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
            for path, alive in zip(batch["filepath"], batch["selection_vector"], strict=True):
                dead = np.flatnonzero(~np.asarray(alive.values))
                deleted[_path(path.as_py(), table.table_uri, root)] = dead
    if any(len(deleted.get(path, ())) != count for path, count in counts.items()):
        raise SourceError("the Delta table's deletion vectors do not match its log")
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

    row = pa.struct(list(pa.schema(table.schema().to_arrow())))
    # A partition's value comes from the log, whatever its files hold.
    return pa.schema(
        table_field(f.name, f.type, None, []) if f.name in keys else f
        for f in nested(json.loads(table.schema().to_json()), row)
    )
