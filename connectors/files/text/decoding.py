"""From a stored file to UTF-8 bytes: compression, archives and encodings."""

import codecs
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyarrow as pa

from ....estimators.errors import OptionError, SourceError

Read = Callable[[int], bytes]
"""Gives about that many bytes, and none only at the end."""

_ARROW_CODECS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": "bz2",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": "zstd",
    rb"\x04\x22\x4d\x18": "lz4",
}
_UNREAD_CODECS = {
    "snappy": "Hadoop's Snappy codec",
    "sz": "Snappy",
    "lz4": "Hadoop's LZ4 codec",
    "lzo": "LZO",
    "lzo_deflate": "LZO",
    "br": "Brotli",
    "z": "compress (LZW)",
    "7z": "7-Zip",
}
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_DAMAGE = (OSError, EOFError, pa.ArrowException, lzma.LZMAError, zlib.error, zipfile.BadZipFile)

# Undecodable bytes become invalid UTF-8, which is reported later, where the line is known.
codecs.register_error("dfestimate", lambda error: ("\udcff", error.end))


def check_encoding(encoding: str | None) -> str | None:
    """The codec's standard name."""
    if encoding is None:
        return None
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise OptionError(
            f"encoding={encoding!r} is not a text encoding; try 'utf-8', 'cp1252' or 'shift_jis'"
        ) from None


@contextmanager
def open_utf8(filesystem: Any, path: str, encoding: str | None) -> Iterator[Read]:
    """Open a file as UTF-8. Its first bytes, not its name, say how it is compressed."""
    try:
        with ExitStack() as stack:
            stored = stack.enter_context(filesystem.open_input_file(path))
            stream = stack.enter_context(_unpack(stored, path, stack))
            yield _transcode(stream.read, encoding)
    except _DAMAGE as error:
        raise SourceError(f"{path} is missing, cut short or damaged: {error}") from error


def _unpack(stored: Any, path: str, stack: ExitStack) -> Any:
    magic = stored.read(10)
    stored.seek(0)
    suffix = path.lower().rpartition(".")[2]
    if suffix == "deflate" or re.match(rb"x[\x01\x9c\xda]", magic):
        return pa.CompressedInputStream(stored, "gzip")  # which also reads zlib's header
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise SourceError(f"{path} is an Excel workbook; save the sheet as CSV")
    for pattern, codec in _ARROW_CODECS.items():
        if re.match(pattern, magic):
            return pa.CompressedInputStream(stored, codec)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.open(stored)
    if magic.startswith((b"PK\3\4", b"PK\5\6")):
        return _only_member(stack.enter_context(zipfile.ZipFile(stored)), path)
    if suffix in _UNREAD_CODECS and magic:
        raise SourceError(
            f"{path} is compressed with {_UNREAD_CODECS[suffix]}, which cannot be read; unpack it "
            "(for Hadoop's codecs, with hadoop fs -text), or write it with gzip or zstd"
        )
    return stored


def _only_member(archive: zipfile.ZipFile, path: str) -> Any:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
    ]
    if "xl/workbook.xml" in names:
        raise SourceError(f"{path} is an Excel workbook; save the sheet as CSV")
    if len(names) != 1:
        raise SourceError(f"{path} holds {len(names)} files, not one; unpack it and name the files")
    try:
        return archive.open(names[0])
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise SourceError(f"{path} cannot be unpacked ({error}); unpack it first") from error


def _transcode(read: Read, encoding: str | None) -> Read:
    start = read(4)
    name, mark = _detect(start, encoding)
    pending = [start[mark:]]

    def raw(size: int) -> bytes:
        return pending.pop() + read(size) if pending else read(size)

    if name in ("utf-8", "utf-8-sig"):
        return raw
    decoder = codecs.getincrementaldecoder(name)("dfestimate")

    def decoded(size: int) -> bytes:
        while True:
            data = raw(size)
            text = decoder.decode(data, final=not data)
            if text or not data:
                return text.encode(errors="surrogatepass")

    return decoded


def _detect(start: bytes, encoding: str | None) -> tuple[str, int]:
    """The encoding and the length of its byte-order mark, which outranks the option."""
    for name in _MARKED:
        if start.startswith(mark := "\ufeff".encode(name)):
            return name, len(mark)
    if encoding in (None, "utf-16", "utf-32"):
        for name in _MARKED[:-1]:
            text = start.decode(name, "replace")
            if text and text.isascii() and "\0" not in text:
                return name, 0
        return f"{encoding}-le" if encoding else "utf-8", 0
    return encoding, 0
