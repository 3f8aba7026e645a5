"""Turns paths, folders, globs and URIs into a list of files of one format."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from ...estimators.errors import DfEstimateError, OptionError, SourceError
from ...estimators.options import check_choice
from ..extras import require

PathLike = str | os.PathLike[str]

FORMATS = {
    "parquet": (".parquet", ".parq", ".pq"),
    "csv": (".csv", ".tsv", ".tab", ".txt", ".psv"),
    "jsonl": (".jsonl", ".ndjson", ".json"),
}
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zstd", ".lz4", ".zip")
_WILDCARD = re.compile(r"[*?\[]")


@dataclass(frozen=True)
class Files:
    filesystem: fs.FileSystem
    paths: list[str]
    partitions: list[dict[str, str | None]]
    """Per path, the values that its key=value folders give."""
    format: str
    scheme: str = ""
    """Such as "s3://": what a path needs before it in an engine that has its own reader."""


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
    found: dict[str, dict[str, str | None]] = {}
    for name in names:
        system, pattern = _locate(name, filesystem, storage_options or {})
        with reading(pattern):
            root, paths = _expand(system, pattern)
        for path in paths:
            found.setdefault(path, _hive_values(path[len(root) :]))
    chosen = check_choice("format", format, FORMATS) if format else _format_of(system, list(found))
    remote = "://" in names[0] and not isinstance(system, fs.LocalFileSystem)
    scheme = "".join(names[0].partition("://")[:2]) if remote else ""
    return Files(system, list(found), list(found.values()), chosen, scheme)


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Report a failure to read `path` as a SourceError that names it."""
    try:
        yield
    except DfEstimateError:
        raise
    except (OSError, EOFError, pa.ArrowException) as error:
        gone = isinstance(error, FileNotFoundError)
        cause = "it is gone" if gone else " ".join(str(error).split())
        raise SourceError(f"cannot read {path}: {cause}") from error


def _locate(name: str, filesystem: Any, options: Mapping[str, Any]) -> tuple[fs.FileSystem, str]:
    if filesystem is None and "://" not in name:
        return fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(name)).replace(os.sep, "/")
    if isinstance(filesystem, fs.FileSystem):
        return filesystem, name.split("://", 1)[-1]
    if name.startswith("file://") and filesystem is None:
        return _locate(unquote(name.removeprefix("file://")), None, options)
    fsspec = require("fsspec", "remote")
    if filesystem is None:
        try:
            filesystem, name = fsspec.core.url_to_fs(name, **options)
        except (ImportError, ValueError, TypeError, OSError) as error:
            # Only the scheme is shown: the rest of a URI may hold a password.
            scheme = name.partition("://")[0]
            cause = str(error).replace(name, f"{scheme}://...")
            raise SourceError(f"cannot open {scheme}:// paths: {cause}") from None
    elif isinstance(filesystem, fsspec.AbstractFileSystem):
        name = filesystem._strip_protocol(name)
    else:
        raise OptionError("filesystem must be an fsspec or Arrow file system")
    return fs.PyFileSystem(fs.FSSpecHandler(filesystem)), name


def _expand(system: fs.FileSystem, pattern: str) -> tuple[str, list[str]]:
    """The folder under which Hive keys count, and the files that the pattern means."""
    kind = system.get_file_info(pattern).type
    if kind == fs.FileType.File:
        return pattern, [pattern]
    if kind == fs.FileType.Directory:
        root, paths = pattern, _walk(system, pattern)
    elif _WILDCARD.search(pattern):
        parts = pattern.split("/")
        first = next(i for i, part in enumerate(parts) if _WILDCARD.search(part))
        # A folder such as "data [old]" is a name, not a pattern, if it exists.
        while first < len(parts) - 1 and _is_folder(system, "/".join(parts[: first + 1])):
            first += 1
        root = "/".join(parts[:first]) or "/"
        paths = list(_glob(system, root, parts[first:])) if _is_folder(system, root) else []
    else:
        raise SourceError(f"no file or folder {pattern}")
    if not paths:
        raise SourceError(f"no files in {pattern}")
    return root, sorted(set(paths))


def _is_folder(system: fs.FileSystem, path: str) -> bool:
    return bool(system.get_file_info(path).type == fs.FileType.Directory)


def _listing(system: fs.FileSystem, folder: str) -> list[fs.FileInfo]:
    entries = system.get_file_info(fs.FileSelector(folder))
    if any(entry.base_name == "_delta_log" for entry in entries):
        raise SourceError(
            f"{folder} is a Delta table, whose files also hold deleted rows; "
            "load it with an engine and use df.estimate"
        )
    # Writers mark their own bookkeeping (_SUCCESS, .crc) this way.
    return [e for e in entries if not e.base_name.startswith((".", "_")) or "=" in e.base_name]


def _walk(system: fs.FileSystem, folder: str) -> list[str]:
    paths: list[str] = []
    for entry in _listing(system, folder):
        paths += _walk(system, entry.path) if entry.type == fs.FileType.Directory else [entry.path]
    return paths


def _glob(system: fs.FileSystem, folder: str, parts: list[str]) -> Iterator[str]:
    head, *rest = parts
    if head == "**" and rest:
        yield from _glob(system, folder, rest)
    for entry in _listing(system, folder):
        is_folder = entry.type == fs.FileType.Directory
        if head == "**" and rest:
            yield from _glob(system, entry.path, parts) if is_folder else ()
        elif not fnmatchcase(entry.base_name, head):
            continue
        elif rest:
            yield from _glob(system, entry.path, rest) if is_folder else ()
        else:
            yield from _walk(system, entry.path) if is_folder else [entry.path]


def _hive_values(relative: str) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in relative.split("/")[:-1] if "=" in folder)
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, _, value in pairs
    }


def _format_of(system: fs.FileSystem, paths: list[str]) -> str:
    examples: dict[str, str] = {}
    for path in paths:
        examples.setdefault(_format_of_one(system, path), path)
    if len(examples) > 1:
        raise SourceError(
            f"the files are of different formats ({' and '.join(examples.values())}); "
            "choose one kind with a glob"
        )
    return next(iter(examples))


def _format_of_one(system: fs.FileSystem, path: str) -> str:
    name = PurePosixPath(path.lower())
    suffix = name.with_suffix("").suffix if name.suffix in _COMPRESSED else name.suffix
    for format, suffixes in FORMATS.items():
        if suffix in suffixes:
            return format
    with reading(path), system.open_input_file(path) as file:
        if file.read(4) == b"PAR1":
            return "parquet"
    raise SourceError(
        f"cannot tell the format of {path}; leave it out with a glob, "
        f"or set format to one of {', '.join(FORMATS)}"
    )
