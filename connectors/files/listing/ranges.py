"""Reads of byte ranges that fetch no more than was asked, in few requests."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa
from pyarrow import fs

Range = tuple[int, int]

# On an object store, a request costs more than this many bytes.
_LARGEST_GAP = 2**15
_REQUESTS_AT_ONCE = 16


def open_unbuffered(system: fs.FileSystem, path: str) -> pa.NativeFile:
    """fsspec would read megabytes ahead of every small read."""
    if (inner := fsspec_of(system)) is None:
        return system.open_input_file(path)
    try:
        return pa.PythonFile(inner.open(path, "rb", cache_type="none"), "r")
    except TypeError:
        return system.open_input_file(path)


class RangeReader:
    def __init__(self, system: fs.FileSystem, path: str, source: pa.NativeFile, size: int) -> None:
        self.system, self.path, self.source, self.size = system, path, source, size
        self.local = isinstance(system, fs.LocalFileSystem)

    def read(self, start: int, stop: int) -> bytes:
        """Less at the end of the file, and nothing outside it."""
        stop = min(stop, self.size)
        return bytes(self.source.read_at(stop - start, start)) if 0 <= start < stop else b""

    def read_all(self, ranges: Sequence[Range]) -> list[bytes]:
        if self.local or not all(0 <= a < min(b, self.size) for a, b in ranges):
            return [self.read(*each) for each in ranges]
        spans: list[list[int]] = []
        places = []
        for start, stop in ranges:
            if not (spans and spans[-1][0] <= start <= spans[-1][1] + _LARGEST_GAP):
                spans.append([start, start])
            spans[-1][1] = max(spans[-1][1], min(stop, self.size))
            places.append((len(spans) - 1, start - spans[-1][0], stop - spans[-1][0]))
        found = self._fetch([start for start, _ in spans], [stop for _, stop in spans])
        return [found[span][start:stop] for span, start, stop in places]

    def _fetch(self, starts: list[int], stops: list[int]) -> list[bytes]:
        inner = fsspec_of(self.system)
        if len(starts) < 2:
            return list(map(self.read, starts, stops))
        if not getattr(inner, "async_impl", False):
            with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
                return list(pool.map(self.read, starts, stops))
        paths = [self.path] * len(starts)
        found = inner.cat_ranges(paths, starts, stops, batch_size=_REQUESTS_AT_ONCE)
        for data in found:
            if isinstance(data, Exception):
                raise data
        return list(found)


def fsspec_of(system: fs.FileSystem) -> Any:
    handler: Any = getattr(system, "handler", None)
    return handler.fs if type(handler) is fs.FSSpecHandler else None
