"""One table's entries on disk. Each is whole or absent, and one that a run did not use goes."""

import mmap
import os
import re
import secrets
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
        with suppress(OSError, ValueError):
            keys, ends, data = decode(self._read(_INDEX), _INDEX)
            self._small = dict(zip(keys, np.split(data, ends[:-1]), strict=False))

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
        except TypeError:
            return
        self._size -= self._live.pop(key, 0)
        if not self._admit(key, size := sum(map(len, pieces))):
            return
        self._changed |= size <= _SMALL or key in self._small
        self._small.pop(key, None)
        self._large.pop(key, None)
        if size <= _SMALL:
            self._small[key] = np.concatenate(pieces)
        elif self._write(key, pieces):
            self._large[key] = size

    def close(self) -> None:
        """Save the small entries, and remove all that were not used."""
        small = {key: data for key, data in self._small.items() if key in self._live}
        if self._changed or len(small) < len(self._small):
            ends = np.cumsum([len(data) for data in small.values()], dtype=np.int64)
            data = np.concatenate([np.empty(0, np.uint8), *small.values()])
            self._write(_INDEX, encode((list(small), ends, data), _INDEX))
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
