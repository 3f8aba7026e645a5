"""Reads of one version of a file that fetch no more than was asked, in few requests."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache

import pyarrow as pa
from pyarrow import fs

from ....estimators.errors import SourceError
from .paths import CHANGED, REQUESTS_AT_ONCE, reading
from .stamps import LOGGED, Stamp, fsspec_of, is_local, stamp_of

Range = tuple[int, int]

SMALL_FILE = 2**17
"""A remote file of up to so many bytes is fetched in one request."""
# On an object store, a request costs more than this many bytes.
_LARGEST_GAP = 2**15


class PinnedFile:
    """Gives the bytes that were listed, or a SourceError. With `keep`, a small file is held."""

    def __init__(self, system: fs.FileSystem, path: str, stamp: Stamp | None, keep: bool) -> None:
        self.system, self.path, self.local = system, path, is_local(system)
        self._s3 = "s3" in getattr(fsspec_of(system), "protocol", ())
        self._vouched = bool(stamp and stamp.tag and (self._s3 or stamp.tag == LOGGED))
        """No look is needed, as each request names the version or the file has only one."""
        with reading(path):
            self.stamp = stamp if stamp and self._vouched else stamp_of(system, path)
            self._vouched |= self._s3 and bool(self.stamp.tag)
            self.small = not self.local and self.stamp.size <= SMALL_FILE
            self._held = _fetch(self) if self.small and keep else None

    @contextmanager
    def open(self) -> Iterator[pa.NativeFile]:
        with reading(self.path):
            if self.small:
                yield pa.BufferReader(self._held or _fetch(self))
            else:
                with self.checked() as source:
                    yield source

    @contextmanager
    def checked(self) -> Iterator[pa.NativeFile]:
        with self.unchecked() as source:
            if not self._vouched:
                self._check()
            yield source
            if self.local:
                self._check()

    def _check(self) -> None:
        if not self.stamp.matches(stamp_of(self.system, self.path)):
            raise SourceError(f"{self.path} {CHANGED}")

    def unchecked(self) -> pa.NativeFile:
        if (inner := fsspec_of(self.system)) is None:
            return self.system.open_input_file(self.path)
        # fsspec would read megabytes ahead of every small read, and s3fs ask for the size.
        known = {"size": self.stamp.size} if self._vouched else {}
        try:
            file = inner.open(self.path, "rb", cache_type="none", **known)
        except TypeError:
            file = inner.open(self.path, "rb")
        if known:
            file.details = {"name": self.path, "ETag": self.stamp.tag, **known}
            if not getattr(inner, "local_expiry_check", False):
                # Older versions of s3fs read with the second.
                file.read_kw = file.req_kw = {**file.req_kw, "IfMatch": self.stamp.tag}
        return pa.PythonFile(file, "r")


@lru_cache(64)
def _fetch(file: PinnedFile) -> bytes:
    """The last few stay, since a file's columns are read one after the other."""
    with file.checked() as source:
        return bytes(source.read(file.stamp.size))


class RangeReader:
    def __init__(self, file: PinnedFile, source: pa.NativeFile) -> None:
        self.file, self.source, self.size = file, source, file.stamp.size
        self.local = file.local or file.small

    def read(self, start: int, stop: int) -> bytes:
        """Less at the end of the file, and nothing outside it."""
        stop = min(stop, self.size)
        return bytes(self.source.read_at(stop - start, start)) if 0 <= start < stop else b""

    def read_all(self, ranges: Sequence[Range]) -> list[bytes]:
        if self.local or len(ranges) < 2 or not all(0 <= a < min(b, self.size) for a, b in ranges):
            return [self.read(*each) for each in ranges]
        spans: list[list[int]] = []
        places = []
        for start, stop in ranges:
            if not (spans and spans[-1][0] <= start <= spans[-1][1] + _LARGEST_GAP):
                spans.append([start, start])
            spans[-1][1] = max(spans[-1][1], min(stop, self.size))
            places.append((len(spans) - 1, start - spans[-1][0], stop - spans[-1][0]))
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            found = list(pool.map(self._read_beside, spans))
        return [found[span][start:stop] for span, start, stop in places]

    def _read_beside(self, span: list[int]) -> bytes:
        if fsspec_of(self.file.system) is None:
            return self.read(*span)
        # Arrow lets one thread at a time into a Python file.
        with self.file.unchecked() as source:
            return bytes(source.read_at(span[1] - span[0], span[0]))
