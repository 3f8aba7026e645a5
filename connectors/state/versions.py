"""What tells one version of a file from the next."""

import os
import time
from contextlib import suppress
from hashlib import blake2b, file_digest

from ..files.listing.files import Files
from ..files.listing.stamps import fsspec_of, is_local, stamp_of

# A file that changed within one tick of its file system's clock could change again unseen.
_TICK, _COARSE_TICK = 20 * 10**6, 2 * 10**9


def version_of(files: Files, path: str) -> object:
    """None if the file's version cannot be told, so that nothing may be remembered of it."""
    with suppress(OSError):
        if (stamp := _stamp(files, path)) is not None:
            dead = files.deleted.get(path)
            return path, stamp, dead is not None and blake2b(dead.tobytes()).hexdigest()
    return None


def _stamp(files: Files, path: str) -> object:
    system = files.filesystem
    if is_local(system) or getattr(fsspec_of(system), "local_file", False):
        return _local_stamp(path)
    stamp = stamp_of(system, path)
    # A table format never writes a second file under one name.
    return stamp[:2] if stamp.tag else stamp[:3] if files.schema is not None else None


def _local_stamp(path: str) -> object:
    """A copy can keep the size and the modification time, but not the change time."""
    found = os.stat(path)
    tick = _TICK if found.st_ctime_ns % 10**9 else _COARSE_TICK
    if 0 < (wait := found.st_ctime_ns + tick - time.time_ns()) <= tick:
        time.sleep(wait / 1e9)
        if os.stat(path).st_ctime_ns != found.st_ctime_ns:
            return None
    if os.name == "nt":
        # There it is the time of creation.
        with open(path, "rb") as file:
            return file_digest(file, "blake2b").hexdigest()
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino
