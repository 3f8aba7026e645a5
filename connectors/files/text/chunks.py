"""Cuts a stream of text into runs of whole rows."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ....estimators.errors import SourceError
from ..listing.files import Files
from .decoding import Read, open_utf8

CHUNK_BYTES = 8 * 2**20
"""The size of a part, and so of the longest row."""

MAX_COLUMNS = 20_000

# Python's csv module doubles the CR on Windows, unless told not to.
LINE_END = re.compile(rb"\r{0,2}\n|\r")


@dataclass(frozen=True)
class Chunk:
    path: str
    data: bytes
    line: int
    """The number of its first line in the file, from 1."""
    last: bool = False

    def error(self, offset: int, problem: str) -> SourceError:
        line = self.line + count_lines(self.data[:offset])
        return SourceError(f"{self.path}, line {line}: {problem}")

    def check_text(self) -> None:
        """Refuse bytes that are not text, whichever column they lie in."""
        if b"\0" in self.data and (hole := self.data.find(bytes(512))) >= 0:
            raise self.error(hole, "a run of zero bytes; the file is damaged, or is not text")
        try:
            # Arrow checks without the copy that decoding makes.
            offsets = pa.py_buffer(np.array([0, len(self.data)], np.int32))
            text = pa.StringArray.from_buffers(1, offsets, pa.py_buffer(self.data))
            text.validate(full=True)
        except pa.ArrowInvalid:
            start = self.data.decode(errors="surrogateescape")
            good = re.split("[\udc80-\udcff]", start, maxsplit=1)[0]
            raise self.error(
                len(good.encode()),
                "some bytes are not valid in the encoding (UTF-8 unless given); "
                "pass the file's own, such as encoding='cp1252' for Western Windows",
            ) from None


class Reader:
    """One open file. The cuts depend on its bytes alone, so a seed replays."""

    def __init__(self, path: str, read: Read) -> None:
        self.path = path
        self._read = read
        self._buffer = b""
        self._line = 1

    def head(self, lines: int) -> Chunk:
        """The first whole lines, at least that many if they fit. They are not consumed."""
        size = 2**16
        while not (last := self._fill(size)) and size < CHUNK_BYTES:
            if count_lines(self._buffer) > lines:
                break
            size *= 2
        data = self._buffer if last else self._buffer[: last_line_end(self._buffer)]
        head = Chunk(self.path, data, self._line, last)
        if b"\0" in LINE_END.split(self._buffer, maxsplit=1)[0]:
            raise head.error(0, "this is not text; if it is UTF-16, pass encoding='utf-16-le'")
        if not (data or last):
            raise head.error(0, too_long())
        head.check_text()
        return head

    def skip(self, start: bytes) -> None:
        """Drop the bytes that the file began with when its head was read."""
        self._fill(len(start))
        if not self._buffer.startswith(start):
            raise SourceError(f"{self.path} changed while it was read; try again")
        self._line += count_lines(start)
        self._buffer = self._buffer[len(start) :]

    def chunks(self, rows_end: Callable[[Chunk], int]) -> Iterator[Chunk]:
        """The rest of the file. `rows_end` says where the last whole row of some bytes ends."""
        held = None
        while not self._fill(CHUNK_BYTES):
            window = Chunk(self.path, self._buffer[:CHUNK_BYTES], self._line)
            end = rows_end(window)
            if not end:
                raise window.error(0, too_long())
            if held:
                yield held
            held = replace(window, data=window.data[:end])
            self._line += count_lines(held.data)
            self._buffer = self._buffer[end:]
        tail = Chunk(self.path, self._buffer, self._line, last=True)
        # A short tail joins the chunk before it, so that a footer is never cut in two.
        if held and len(tail.data) < CHUNK_BYTES // 4:
            tail = replace(held, data=held.data + tail.data, last=True)
        elif held:
            yield held
        # DOS ends a file with Ctrl-Z.
        data = tail.data.removesuffix(b"\x1a")
        if data:
            tail = replace(tail, data=data if data.endswith(b"\n") else data + b"\n")
            rows_end(tail)
            yield tail

    def _fill(self, size: int) -> bool:
        """Buffer that many bytes. True if the file ended first."""
        while len(self._buffer) < size:
            more = self._read(size - len(self._buffer))
            if not more:
                return True
            self._buffer += more
        return False


@contextmanager
def open_reader(files: Files, path: str, encoding: str | None) -> Iterator[Reader]:
    with open_utf8(files.filesystem, path, encoding) as read:
        yield Reader(path, read)


def too_long() -> str:
    limit = f"{CHUNK_BYTES / 2**20:g} MiB"
    return f"a row is longer than the limit of {limit}; is this CSV or JSON Lines?"


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10)) or data.count(b"\r")


def last_line_end(data: bytes) -> int:
    """The offset after the last line end. A final CR may be half of a CR LF, so it is left."""
    return data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
