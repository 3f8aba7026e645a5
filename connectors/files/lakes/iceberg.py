"""One snapshot of an Iceberg table as Parquet files. The pyiceberg package plans the scan."""

import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from struct import error as StructError
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import fs

from ....estimators.errors import OptionError, SourceError
from ....estimators.samples import Footer
from ...extras import require
from ..columns import FIELD_ID, rebuilt, table_field
from ..listing.files import Files
from ..listing.paths import as_texts, through_library
from ..listing.stamps import LOGGED, Stamp, is_local


def load_table(catalog: str, name: str | None, properties: Mapping[str, Any] | None) -> Any:
    """A table of the catalog of this name, as pyiceberg's settings and `properties` describe it."""
    if not name:
        raise OptionError("name the catalog's table with `table`, as namespace.table")
    catalogs = require("pyiceberg.catalog", "iceberg")
    with through_library(f"the Iceberg table {name!r}", properties):
        opened = catalogs.load_catalog(catalog, **as_texts(properties))
        try:
            return opened.load_table(name)
        finally:
            opened.close()


def iceberg_files(source: Any, storage_options: Mapping[str, Any] | None = None) -> Files:
    """`source` is a Table, or the path of a metadata file."""
    tables, arrow = (require(f"pyiceberg.{name}", "iceberg") for name in ("table", "io.pyarrow"))
    with through_library("the Iceberg table", storage_options):
        table = source
        if not isinstance(source, tables.Table):
            path = os.path.expanduser(source)
            table = tables.StaticTable.from_metadata(path, as_texts(storage_options))
        tasks = sorted(table.scan().plan_files(), key=lambda task: task.file.file_path)
        for task in tasks:
            if task.file.file_format.name != "PARQUET" or task.file.key_metadata:
                kind = "encrypted" if task.file.key_metadata else task.file.file_format.name
                raise SourceError(f"the Iceberg table has {kind} data files; only Parquet is read")
        io = arrow.PyArrowFileIO(table.io.properties)
        places = [io.parse_location(task.file.file_path, io.properties) for task in tasks]
        if len({scheme for scheme, _, _ in places}) > 1:
            raise SourceError("the Iceberg table's files lie on several file systems")
        paths = [path for _, _, path in places]
        # No public call gives the deleted positions, so pyproject.toml bounds the version.
        deletes = arrow._read_all_delete_files(table.io, tasks)
        schema = _schema(table, arrow.schema_to_pyarrow(table.schema()))
        system = io.fs_by_scheme(*places[0][:2]) if places else fs.LocalFileSystem()
        stamps = (Stamp(task.file.file_size_in_bytes, LOGGED) for task in tasks)
        return Files(
            system,
            paths,
            [_constants(table, schema, task.file) for task in tasks],
            "parquet",
            schema=schema,
            logged=partial(_logged, table, schema, dict(zip(paths, tasks, strict=True))),
            stamps={} if is_local(system) else dict(zip(paths, stamps, strict=True)),
            deleted={
                path: np.unique(np.concatenate([np.asarray(d, np.int64) for d in dead]))
                for path, task in zip(paths, tasks, strict=True)
                if (dead := deletes.get(task.file.file_path))
            },
        )


def _logged(
    table: Any, schema: pa.Schema, tasks: Mapping[str, Any], label: str
) -> dict[str, Footer]:
    """From the manifests, which hold each file's bounds by field id."""
    decode = require("pyiceberg.conversions", "iceberg").from_bytes
    column = next(each for each in table.schema().columns if each.name == label)
    id, footers = column.field_id, {}
    for path, task in tasks.items():
        file = task.file
        # A bound is absent, or was written before the type was widened.
        with suppress(KeyError, TypeError, ValueError, OverflowError, StructError):
            ends = (
                decode(column.field_type, b[id]) for b in (file.lower_bounds, file.upper_bounds)
            )
            low, high = (_scalar(end, schema.field(label).type).as_py() for end in ends)
            missing = (file.null_value_counts or {}).get(id)
            if low <= high:
                footers[path] = Footer(
                    rows=file.record_count, missing=missing, minimum=low, maximum=high, read=False
                )
    return footers


def _schema(table: Any, schema: pa.Schema) -> pa.Schema:
    """Files without field ids are matched through the table's name mapping."""
    names: dict[int, list[str]] = {}
    mapped = list(table.name_mapping() or ())
    while mapped:
        entry = mapped.pop()
        names[entry.field_id] = entry.names
        mapped += entry.fields

    def field(given: pa.Field) -> pa.Field:
        id = int(given.metadata[FIELD_ID])
        default = table.schema().find_field(id).initial_default
        default = None if default is None else _scalar(default, given.type)
        known = names.get(id, []) if names else None
        return table_field(given.name, rebuilt(given.type, field), id, known, default)

    return pa.schema(map(field, schema))


def _constants(table: Any, schema: pa.Schema, file: Any) -> dict[str, pa.Scalar]:
    """What a column holds if the file lacks it: its partition's value, or else its default."""
    columns = table.schema().columns
    values = {column.field_id: column.initial_default for column in columns}
    for place, key in enumerate(table.specs()[file.spec_id].fields):
        if str(key.transform) == "identity":
            values[key.source_id] = file.partition[place]
    return {
        field.name: _scalar(values[column.field_id], field.type)
        for column, field in zip(columns, schema, strict=True)
        if values[column.field_id] is not None
    }


def _scalar(value: Any, kind: pa.DataType) -> pa.Scalar:
    plain = value.bytes if isinstance(value, uuid.UUID) else value
    return pa.scalar(plain, kind)
