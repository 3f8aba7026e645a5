"""One table's entries on disk. Each is whole or absent, and one that a run did not use goes."""

import mmap
import os
import re
import secrets
import struct
import warnings
from collections.abc import Iterable
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np

from .codec import Bytes, decode, encode

_INDEX = "index"
_SMALL = 2**13
"""Entries up to this size share the index. A file each would cost more than they save."""
_HEAD = struct.Struct("<II")
"""Before each of them there: the sizes of its key and of itself."""
_OURS = re.compile(r"([0-9a-f]{32})+(\.draft)?|index")


def digest(*facts: object) -> str:
    return blake2b(ascii(facts).encode(), digest_size=16).hexdigest()


class Store:
    """No method fails: what cannot be read is absent, and what cannot be written is dropped."""

    def __init__(self, folder: Path, limit: float) -> None:
        self.folder, self.limit = folder, limit
        self._small: dict[str, Bytes] = {}
        self._large: dict[str, int] = {}
        self._live: dict[str, int] = {}
        self._size, self._changed, self._warned = 0, False, False
        with suppress(OSError):
            self._large = {entry.name: entry.stat().st_size for entry in _entries(folder)}
        with suppress(OSError):
            self._load(self._read(_INDEX))

    def _load(self, index: Bytes) -> None:
        at = 0
        while at + _HEAD.size <= len(index):
            sizes = _HEAD.unpack_from(index.data, at)
            start, middle = at + _HEAD.size, at + _HEAD.size + sizes[0]
            if not 0 < sizes[1] <= _SMALL or (at := middle + sizes[1]) > len(index):
                break
            key = index[start:middle].tobytes().decode("latin-1")
            self._changed |= key in self._small
            self._small[key] = index[middle:at]
        if at != len(index):
            # Nothing could be read that was added after the damage.
            self._write(_INDEX, _records(self._small))

    def get(self, key: str) -> Any:
        """The entry, or None."""
        if key in self._small or key in self._large:
            with suppress(OSError, ValueError):
                value = decode(self._small[key] if key in self._small else self._read(key), key)
                self.keep(key)
                return value
        return None

    def keep(self, key: str) -> bool:
        """Count an entry as used without reading it. False if there is none."""
        size = len(self._small[key]) if key in self._small else self._large.get(key)
        return size is not None and (key in self._live or self._admit(key, size))

    def put(self, key: str, value: object) -> None:
        try:
            pieces = encode(value, key)
        except TypeError as error:
            self._warn(f"cannot keep a measure: {error}")
            return
        self._size -= self._live.pop(key, 0)
        if not self._admit(key, size := sum(map(len, pieces))):
            return
        self._changed |= key in self._small
        self._small.pop(key, None)
        self._large.pop(key, None)
        if size <= _SMALL:
            self._small[key] = np.concatenate(pieces)
            # At once, so that a run that is killed has not worked in vain.
            self._append(np.concatenate(_records({key: self._small[key]})))
        elif self._write(key, pieces):
            self._large[key] = size

    def close(self) -> None:
        """Remove the entries that were not used."""
        small = {key: data for key, data in self._small.items() if key in self._live}
        if self._changed or len(small) < len(self._small):
            self._write(_INDEX, _records(small))
        clear(self.folder, {_INDEX, *(self._live.keys() & self._large.keys())})

    def _admit(self, key: str, size: int) -> bool:
        # The index also holds each key and its place.
        if self._size + (size := size + len(key) + 16) > self.limit:
            self._warn(f"is at its limit of {self.limit / 1e6:,g} MB (state_limit)")
            return False
        self._live[key] = size
        self._size += size
        return True

    def _read(self, name: str) -> Bytes:
        with open(self.folder / name, "rb") as file:
            if os.fstat(file.fileno()).st_size < 2**24:
                return np.frombuffer(file.read(), np.uint8)
            # Safe, since entries are replaced and never changed in place.
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)

    def _append(self, record: Bytes) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with open(self.folder / _INDEX, "ab") as file:
                file.write(record.data)
        except OSError as error:
            self._warn(f"cannot be written: {error.strerror}")

    def _write(self, name: str, pieces: Iterable[Bytes]) -> bool:
        draft = self.folder / f"{secrets.token_hex(16)}.draft"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with open(draft, "wb") as file:
                file.writelines(piece.data for piece in pieces)
            draft.replace(self.folder / name)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            # A run that ends meanwhile removes the drafts that it finds.
            if not isinstance(error, FileNotFoundError):
                self._warn(f"cannot be written: {error.strerror}")
            return False
        return True

    def _warn(self, problem: str) -> None:
        if not self._warned:
            warnings.warn(f"the state {problem}; the next run reads more", stacklevel=1)
        self._warned = True


def _records(entries: dict[str, Bytes]) -> list[Bytes]:
    heads = (
        _HEAD.pack(len(key), len(data)) + key.encode("latin-1") for key, data in entries.items()
    )
    pairs = zip(heads, entries.values(), strict=True)
    return [piece for head, data in pairs for piece in (np.frombuffer(head, np.uint8), data)]


def clear(folder: Path, kept: set[str]) -> None:
    """Remove the other entries. A file that is not named as ours are stays."""
    with suppress(OSError):
        for entry in _entries(folder):
            if entry.name not in kept:
                with suppress(OSError):
                    os.unlink(entry)


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        return [entry for entry in entries if _OURS.fullmatch(entry.name)]
