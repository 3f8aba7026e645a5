"""Turns paths, folders, globs and URIs into a list of files of one format."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa
from pyarrow import fs

from ....estimators.errors import OptionError, SourceError
from ....estimators.options import check_choice
from ....estimators.samples import Footer, Ints
from ...passwords import redact
from .logged_folders import live_files
from .partitions import hive_values, typed_keys
from .paths import PathLike, Walker, locate, reading
from .stamps import Stamp

FORMATS = {
    "parquet": (".parquet", ".parq", ".pq"),
    "csv": (".csv", ".tsv", ".tab", ".txt", ".psv"),
    "jsonl": (".jsonl", ".ndjson", ".json"),
    "orc": (".orc",),
    "arrow": (".arrow", ".feather", ".ipc", ".arrows"),
}
_MAGIC = {b"PAR1": "parquet", b"ORC": "orc", b"ARROW1": "arrow", b"FEA1": "arrow"}
_COMPRESSED = ".gz .bz2 .xz .zst .zstd .lz4 .zip .deflate .snappy .sz .br .lzo .lzo_deflate .z .7z"
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_HADOOP_SCHEMES = {"s3": "s3a", "gcs": "gs"}

_NULL_FOLDERS = frozenset({"NULL", "null", "None", "nan", "NaN", "NaT", "<NA>"})


@dataclass(frozen=True)
class Files:
    filesystem: fs.FileSystem
    paths: list[str]
    partitions: list[dict[str, Any]]
    """Per path, the texts of its key=value folders. Under a `schema` they are Arrow scalars."""
    format: str
    declared: bool = False
    """The caller named the format."""
    origin: tuple[str, str] = ("", "file://")
    """How all paths start, and what stands in that place in Hadoop's URI."""
    notes: tuple[str, ...] = ()
    schema: pa.Schema | None = None
    """The columns, where a table's log fixes them. See `columns.table_field`."""
    deleted: Mapping[str, Ints] = field(default_factory=dict)
    """By path, the positions of the rows that are dead: distinct and rising."""
    partition_columns: frozenset[str] = frozenset()
    """Under a `schema`, the columns whose values `partitions` gives for sure."""
    key_types: Mapping[str, pa.DataType] = field(default_factory=dict)
    """Of the folders' keys, as they were before some files were pruned."""
    logged: Callable[[str], Mapping[str, Footer]] | None = None
    """What a table's log says of a column, by path. It counts deleted rows."""
    stamps: Mapping[str, Stamp] = field(default_factory=dict)
    """By path, what the listing or log has told of a remote file."""

    @property
    def keys(self) -> set[str]:
        return {key for values in self.partitions for key in values}

    @cached_property
    def typed_keys(self) -> list[dict[str, pa.Scalar]]:
        """`partitions` as scalars, before any file is opened."""
        logged = self.schema is not None
        return self.partitions if logged else typed_keys(self.partitions, self.key_types)

    def only(self, places: Sequence[int]) -> "Files":
        kinds = {k: v.type for each in self.typed_keys for k, v in each.items() if v.is_valid}
        paths, partitions = [self.paths[i] for i in places], [self.partitions[i] for i in places]
        return replace(self, paths=paths, partitions=partitions, key_types=kinds)

    def uri(self, path: str) -> str:
        """The path for an engine that has its own reader."""
        return self.origin[1] + path.removeprefix(self.origin[0])


def find_files(
    source: PathLike | Sequence[PathLike],
    *,
    format: str | None = None,
    filesystem: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Files:
    """List the files in a stable order. A file that is named twice is read once."""
    given = [source] if isinstance(source, str | os.PathLike) else source
    if not given:
        raise OptionError("the list of paths is empty")
    names = [os.fspath(name) for name in given]
    if len({name.partition("://")[0] if "://" in name else "" for name in names}) > 1:
        raise OptionError("all paths must be on one file system")
    located = [locate(name, filesystem, storage_options or {}) for name in names]
    system, patterns = located[-1][0], [pattern.rstrip("/") or "/" for _, pattern in located]
    walker, found = Walker(system), list[str]()
    for pattern in patterns:
        with reading(pattern):
            if not (paths := walker.expand(pattern)):
                raise SourceError(redact(f"no files in {pattern}"))
        found += paths
    with reading(patterns[0]):
        paths = live_files(walker, list(dict.fromkeys(found)), patterns)
    if not paths:
        raise SourceError(f"no file in {patterns[0]} has been committed by its writer")
    skipped = sorted(walker.skipped | {p.rpartition("/")[2] for p in {*found} - {*paths}})
    more = f" and {len(skipped) - 3} more" if len(skipped) > 3 else ""
    note = f"skipped what is not the table's data: {', '.join(map(repr, skipped[:3]))}{more}"
    notes, keys = [note] if skipped else [], [hive_values(path) for path in paths]
    if odd := _NULL_FOLDERS.intersection(v for values in keys for v in values.values()):
        notes.append(
            f"a folder's value {min(odd)} is read as text, though some writers mean a null by it"
        )
    return Files(
        system,
        paths,
        keys,
        check_choice("format", format, FORMATS) if format else _format_of(system, paths),
        declared=bool(format),
        origin=_origin(names[0], system, patterns[0]),
        notes=tuple(notes),
        stamps=walker.stamps,
    )


def _origin(name: str, system: fs.FileSystem, path: str) -> tuple[str, str]:
    if "://" not in name or isinstance(system, fs.LocalFileSystem):
        return "", "file://"
    scheme, _, rest = name.partition("://")
    host, slash, below = rest.rstrip("/").partition("/")
    start = f"{_HADOOP_SCHEMES.get(scheme, scheme)}://"
    if path.startswith(f"{host}/") or path == host:
        return "", start
    # The file system has dropped the host, as for HDFS, or shortened it, as for Azure.
    return path.removesuffix(slash + below), start + re.sub(r"^[^@]*:.*@", "", host)


def _format_of(system: fs.FileSystem, paths: list[str]) -> str:
    examples: dict[str, str] = {}
    by_suffix = {suffix: format for format, suffixes in FORMATS.items() for suffix in suffixes}
    for path in paths:
        known = by_suffix.get(path[path.rfind(".") :])
        examples.setdefault(known or _format_of_one(system, path), path)
    if len(examples) > 1:
        raise SourceError(
            f"the files are of different formats ({' and '.join(examples.values())}); "
            "choose one kind with a glob"
        )
    return next(iter(examples))


def _format_of_one(system: fs.FileSystem, path: str) -> str:
    name = PurePosixPath(path.lower())
    suffix = name.with_suffix("").suffix if name.suffix in _COMPRESSED.split() else name.suffix
    for format, suffixes in FORMATS.items():
        if suffix in suffixes:
            return format
    if suffix in _WORKBOOKS:
        raise SourceError(f"{path} is an Excel or OpenDocument workbook; save the sheet as CSV")
    with reading(path), system.open_input_file(path) as file:
        start = file.read(6)
    for magic, format in _MAGIC.items():
        if start.startswith(magic):
            return format
    if start.startswith(b"Obj\1"):
        raise SourceError(f"{path} is an Avro file; load it with an engine and use df.estimate")
    raise SourceError(
        f"cannot tell the format of {redact(path)}; leave it out with a glob, "
        f"or set format to one of {', '.join(FORMATS)}"
    )
