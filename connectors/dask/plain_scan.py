"""Proves from a Dask frame's expression that some columns come straight from Parquet files."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pyarrow as pa
from dask.dataframe.dask_expr._expr import Filter, Projection
from dask.dataframe.dask_expr.io.parquet import ReadParquetFSSpec, ReadParquetPyarrowFS
from dask.dataframe.io.parquet.arrow import ArrowDatasetEngine
from pyarrow import fs, types

from ..files.listing.files import Files
from ..files.listing.partitions import hive_values
from ..files.parquet.plain_scan import MOST_FILES, PlainFiles
from ..local.hashing.arrow import TEXT_TYPES
from ..local.numbers import is_number_type
from ..plan import Label

_READERS = (ReadParquetFSSpec, ReadParquetPyarrowFS)
# Any other option may change the values, or which rows are read.
_HARMLESS = {"dtype_backend", "dataset"}


class PlainScan:
    """Finds the files once for all the columns of a call."""

    def __init__(self, frame: Any) -> None:
        self.frame = frame
        self._tables: dict[tuple[str, ...], PlainFiles] = {}
        self._proven: dict[Label, PlainFiles | None] = {}

    def files_of(self, labels: Sequence[Label]) -> PlainFiles | None:
        for label in labels:
            if label not in self._proven:
                self._proven[label] = self._prove(label)
        found = {self._proven[label] for label in labels}
        return found.pop() if len(found) == 1 else None

    def _prove(self, label: Label) -> PlainFiles | None:
        reader = _reader(self.frame, label) if isinstance(label, str) else None
        if reader is None or not 0 < len((found := _dataset(reader))[1]) <= MOST_FILES:
            return None
        system, paths, schema = found
        if tuple(paths) not in self._tables:
            keys = list(map(hive_values, paths))
            self._tables[tuple(paths)] = PlainFiles(Files(system, paths, keys, "parquet"))
        table = self._tables[tuple(paths)]
        if label not in schema.names or not table.holds(
            label, partial(_same, schema.field(label).type)
        ):
            return None
        stale = not _is_current(table, reader)
        return None if stale or _may_round(table, str(label), reader) else table


def _reader(frame: Any, label: str) -> Any:
    """The read that gives this column, if only a choice of columns lies between."""
    expr = frame.expr
    kinds = set(map(type, expr.walk()))
    # Simplifying takes milliseconds for each column, and never removes a filter.
    if kinds.isdisjoint(_READERS) or Filter in kinds:
        return None
    for attempt in range(2):
        while type(expr) is Projection:
            expr = expr.frame
        if type(expr) in _READERS:
            return expr if label in expr.columns and _reads_all(expr) else None
        # The optimizer drops work on other columns, and moves filters into the read.
        expr = expr if attempt or frame.ndim == 1 else frame[[label]].expr.simplify()
    return None


def _reads_all(reader: Any) -> bool:
    given = dict(zip(reader._parameters, reader.operands, strict=False))
    options = given.get("kwargs") or {}
    chosen = given.get("filters") or given.get("_partitions") is not None
    converted = (
        given.get("arrow_to_pandas")
        or given.get("categories")
        or given.get("engine") not in (None, "pyarrow", ArrowDatasetEngine)
    )
    return not (chosen or converted or options.get("dataset") or options.keys() - _HARMLESS)


def _dataset(reader: Any) -> tuple[fs.FileSystem, list[str], pa.Schema]:
    """The files that Dask listed when the frame was made."""
    info = reader._dataset_info
    if type(reader) is ReadParquetPyarrowFS:
        paths, system = [file.path for file in info["all_files"]], reader.fs
    else:
        paths, system = list(info["ds"].files), info["fs"]
    if info.get("has_metadata_file") or info.get("using_metadata_file"):
        # A _metadata file may leave out row groups.
        paths = []
    if not isinstance(system, fs.FileSystem):
        local = type(system).__module__ == "fsspec.implementations.local"
        system = fs.LocalFileSystem() if local else fs.PyFileSystem(fs.FSSpecHandler(system))
    return system, paths, info["schema"]


def _is_current(table: PlainFiles, reader: Any) -> bool:
    """Dask keeps the sizes or row groups that the files had when the frame was made."""
    if type(reader) is ReadParquetPyarrowFS:
        sizes = [file.size for file in reader._dataset_info["all_files"]]
        return sizes == [file.size for file in table.opened]
    stored, rows = {file.path: file.stored_rows for file in table.opened}, 0
    try:
        for part in reader._plan["parts"]:
            for each in part if isinstance(part, list) else [part]:
                path, groups, _ = each["piece"]
                every = groups is None or groups == [None]
                rows += sum(stored[path] if every else (stored[path][group] for group in groups))
    except (LookupError, TypeError):
        return False
    return rows == table.rows()


def _same(wanted: pa.DataType, stored: pa.DataType, from_folder: bool) -> bool:
    if from_folder:
        wanted = getattr(wanted, "value_type", wanted)
        return bool(types.is_integer(wanted) if types.is_integer(stored) else wanted == stored)
    if types.is_timestamp(stored) and types.is_timestamp(wanted):
        return bool(stored.unit == wanted.unit)
    # Dask turns other objects into text, and pandas has no finer times of day than microseconds.
    kind = getattr(stored, "value_type", stored)
    text = kind in TEXT_TYPES
    number = is_number_type(kind)
    return wanted == stored and (text or number or kind in (pa.bool_(), pa.date32()))


def _may_round(table: PlainFiles, label: str, reader: Any) -> bool:
    """pandas makes floats of integers beside a null."""
    if (reader.operand("kwargs") or {}).get("dtype_backend"):
        return False
    chunks = [
        chunk
        for file, chunk in table.stored(label).chunks
        if file.columns[label].type in (pa.int64(), pa.uint64())
    ]
    ends = (chunk.ends for chunk in chunks if chunk.nulls != chunk.rows)
    large = any(not each or max(map(abs, each)) > 2**53 for each in ends)
    return large and any(chunk.nulls != 0 for chunk in chunks)
