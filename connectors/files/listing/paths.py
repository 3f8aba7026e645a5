"""Paths, folders, globs and URIs: their file system, and the files that they mean."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from ....estimators.errors import DfEstimateError, OptionError, SourceError
from ...extras import require
from ...passwords import hide_options, redact, refuse_connection_string
from .stamps import Stamp, from_fsspec, fsspec_of

PathLike = str | os.PathLike[str]

CHANGED = "changed while it was being read; run again"
REQUESTS_AT_ONCE = 16

_WILDCARD = re.compile(r"[*?\[]")
# What writers leave beside every table, which deserves no note.
_BOOKKEEPING = re.compile(r"_[^=]*|\..*\.crc|\.DS_Store")
_CLUTTER = re.compile(
    r"\..*|~\$.*|.*(_\$folder\$|~|\._COPYING_)|thumbs\.db|desktop\.ini"
    r"|(readme|licen[cs]e|notice)(\.(txt|rst|html|pdf))?"
    r"|.*\.(md|crc|md5|sha1|sha256|tmp|temp|bak|part|partial|crdownload|inprogress)",
    re.IGNORECASE,
)


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Report a failure to read `path` as a SourceError that names it."""
    try:
        yield
    except DfEstimateError:
        raise
    except Exception as error:
        remote = type(error).__module__.startswith(("botocore", "aiobotocore", "aiohttp"))
        if not (remote or isinstance(error, OSError | EOFError | pa.ArrowException)):
            raise
        if type(error).__name__ == "FileExpired":
            raise SourceError(redact(f"{path} {CHANGED}")) from None
        gone = isinstance(error, FileNotFoundError)
        cause = "it is gone" if gone else " ".join(str(error).split())
        if remote and "onnect" in type(error).__name__:
            cause = f"gave up after several failed connections: {cause}"
        message = f"cannot read {path}: {cause}"
        raise SourceError(redact(message)) from (error if redact(message) == message else None)


@contextmanager
def through_library(what: str, options: Mapping[str, Any] | None) -> Iterator[None]:
    """Report whatever a table format's library raises, without the secrets among `options`."""
    try:
        yield
    except DfEstimateError:
        raise
    except Exception as error:
        cause = hide_options(" ".join(f"{type(error).__name__}: {error}".split()), options or {})
        raise SourceError(f"cannot read {what}: {cause}") from None


def as_texts(options: Mapping[str, Any] | None) -> dict[str, str]:
    """Options as the table formats' libraries take them."""
    return {
        k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in (options or {}).items()
    }


def locate(name: str, filesystem: Any, options: Mapping[str, Any]) -> tuple[fs.FileSystem, str]:
    """The file system of a path or URI, and the path on it."""
    if filesystem is None and "://" not in name:
        refuse_connection_string(name)
        return fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(name)).replace(os.sep, "/")
    if isinstance(filesystem, fs.FileSystem):
        _forget_listings(getattr(getattr(filesystem, "handler", None), "fs", None))
        return filesystem, name.split("://", 1)[-1]
    if name.startswith("file://") and filesystem is None:
        return locate(unquote(name.removeprefix("file://")), None, options)
    if filesystem is None and not re.match(r"(\w+::)*[A-Za-z]\w*://", name):
        refuse_connection_string(name, surely=True)
    fsspec = require("fsspec", "remote")
    if filesystem is None:
        try:
            if name.startswith(("s3://", "s3a://")):
                filesystem, name = _open_s3(fsspec, name, options)
            else:
                filesystem, name = fsspec.core.url_to_fs(name, **options)
        except (ImportError, ValueError, TypeError, OSError) as error:
            # Only the scheme is shown: the rest of a URI may hold a password.
            scheme = name.partition("://")[0]
            cause = redact(str(error).replace(name, f"{scheme}://..."))
            raise SourceError(f"cannot open {scheme}:// paths: {cause}") from None
    elif isinstance(filesystem, fsspec.AbstractFileSystem):
        name = filesystem._strip_protocol(name)
    else:
        raise OptionError("filesystem must be an fsspec or Arrow file system")
    _forget_listings(filesystem)
    return fs.PyFileSystem(fs.FSSpecHandler(filesystem)), name


def _open_s3(fsspec: Any, name: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """By default s3fs tries a read 25 times, and botocore each of those five times."""
    theirs = {**fsspec.config.conf.get("s3", {}), **options}.get("config_kwargs") or {}
    chosen = "retries" in theirs or os.environ.keys() & {"AWS_MAX_ATTEMPTS", "AWS_RETRY_MODE"}
    config = {"max_pool_connections": REQUESTS_AT_ONCE, **theirs}
    config |= {} if chosen else {"retries": {"total_max_attempts": 3}}
    system, path = fsspec.core.url_to_fs(name, **{**options, "config_kwargs": config})
    if not chosen:
        system.retries = 2
    return system, path


def _forget_listings(filesystem: Any) -> None:
    if hasattr(filesystem, "invalidate_cache"):
        filesystem.invalidate_cache()
        getattr(filesystem, "dircache", {}).clear()


class Walker:
    """Expands patterns on one file system, and remembers what it saw on the way."""

    def __init__(self, system: fs.FileSystem) -> None:
        self.system = system
        self.folders: dict[str, list[fs.FileInfo]] = {}
        """All entries of each folder that was listed."""
        self.stamps: dict[str, Stamp] = {}
        """Of the files in those, where asking again would take a request."""
        self.skipped: set[str] = set()
        """Names that hold no data."""

    def expand(self, pattern: str) -> list[str]:
        kind = self.system.get_file_info(pattern).type
        if kind == fs.FileType.File:
            return [pattern]
        if kind == fs.FileType.Directory:
            return sorted(self._walk(pattern))
        if not _WILDCARD.search(pattern):
            raise SourceError(redact(f"no file or folder {pattern}"))
        parts = pattern.split("/")
        first = next(i for i, part in enumerate(parts) if _WILDCARD.search(part))
        # A folder such as "data [old]" is a name, not a pattern, if it exists.
        while first < len(parts) - 1 and self.is_folder("/".join(parts[: first + 1])):
            first += 1
        root = "/".join(parts[:first]) or "/"
        return sorted(set(self._glob(root, parts[first:]))) if self.is_folder(root) else []

    def is_folder(self, path: str) -> bool:
        return bool(self.system.get_file_info(path).type == fs.FileType.Directory)

    def entries(self, folder: str) -> list[fs.FileInfo]:
        folder = folder.rstrip("/") or "/"
        if folder not in self.folders:
            self.folders[folder] = list(self._list(folder))
        return self.folders[folder]

    def _list(self, folder: str) -> Iterator[fs.FileInfo]:
        if (inner := fsspec_of(self.system)) is None:
            yield from self.system.get_file_info(fs.FileSelector(folder))
            return
        # Arrow's wrapper would drop the ETags.
        for info in inner.ls(folder, detail=True):
            if (path := info["name"].rstrip("/")).strip("/") == folder.strip("/"):
                continue
            if info["type"] == "directory":
                yield fs.FileInfo(path, fs.FileType.Directory)
            else:
                if info["size"] is not None:
                    self.stamps[path] = from_fsspec(info)
                yield fs.FileInfo(path, fs.FileType.File, size=info["size"])

    def _data(self, folder: str, pattern: str = "*") -> Iterator[fs.FileInfo]:
        for entry in self.entries(folder):
            name = entry.base_name
            if _BOOKKEEPING.fullmatch(name) or not fnmatchcase(name, pattern):
                continue
            if entry.type == fs.FileType.Directory:
                clutter = name.startswith(".")
            else:
                # A pattern such as *.part asks for these names. Hive writes empty, bare files.
                asked = "." in pattern and not _WILDCARD.search(pattern.rpartition(".")[2])
                marker = name[0] in "._" or (entry.size == 0 and "." not in name)
                clutter = marker or (not asked and bool(_CLUTTER.fullmatch(name)))
            if clutter:
                self.skipped.add(name)
            else:
                yield entry

    def _walk(self, folder: str, pattern: str = "*") -> Iterator[str]:
        for entry in self._data(folder, pattern):
            yield from (
                self._walk(entry.path) if entry.type == fs.FileType.Directory else [entry.path]
            )

    def _glob(self, folder: str, parts: list[str]) -> Iterator[str]:
        head, *rest = parts
        if not rest:
            yield from self._walk(folder, head)
            return
        if head == "**":
            yield from self._glob(folder, rest)
        for entry in self._data(folder, head):
            if entry.type == fs.FileType.Directory:
                yield from self._glob(entry.path, parts if head == "**" else rest)
