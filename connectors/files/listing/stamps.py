"""What a file system says of a file's version."""

import os
import platform
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from pyarrow import fs

LOGGED = "logged"
"""The tag of a Delta or Iceberg table's file, which is never written twice."""


class Stamp(NamedTuple):
    size: int
    tag: str | None = None
    """Changes with the content, as an ETag does."""
    written: float = 0
    changed: tuple[str, int] = ("", 0)
    """A machine, and the change time on its disk, which no copy can keep."""

    def matches(self, other: "Stamp") -> bool:
        # A cached listing and a HEAD may round the time, or quote the tag, differently.
        if self.tag and other.tag:
            return (self.size, self.tag.strip('"')) == (other.size, other.tag.strip('"'))
        return self == other if self.changed[0] == other.changed[0] else self[:3] == other[:3]


def stamp_of(system: fs.FileSystem, path: str) -> Stamp:
    if is_local(system):
        found = os.stat(path)
        return Stamp(found.st_size, None, found.st_mtime, (platform.node(), found.st_ctime_ns))
    if (inner := fsspec_of(system)) is not None:
        return from_fsspec(inner.info(path))
    info = system.get_file_info(path)
    return Stamp(info.size, None, (info.mtime_ns or 0) / 1e9)


def from_fsspec(info: Mapping[str, Any]) -> Stamp:
    """Each store has its own names for these."""
    facts = {key.lower().replace("_", ""): value for key, value in info.items() if value}
    tag = next((str(facts[key]) for key in ("etag", "generation", "created") if key in facts), None)
    time = next((facts[key] for key in ("mtime", "lastmodified", "created") if key in facts), 0)
    time = time.timestamp() if isinstance(time, datetime) else time
    return Stamp(info["size"], tag, time if isinstance(time, int | float) else 0)


def is_local(system: fs.FileSystem) -> bool:
    inner = fsspec_of(system)
    return isinstance(system, fs.LocalFileSystem) or type(inner).__name__ == "LocalFileSystem"


def fsspec_of(system: fs.FileSystem) -> Any:
    handler: Any = getattr(system, "handler", None)
    return handler.fs if type(handler) is fs.FSSpecHandler else None
