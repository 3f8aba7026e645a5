"""Exact counts by hash, as sorted runs that can wait on disk and are merged range by range."""

import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from threading import Lock
from typing import IO, ClassVar, TypeVar

import numpy as np

from ....estimators.errors import OptionError, SourceError
from ....estimators.samples import Ints
from ..part import Hashes, Mask, cores

T = TypeVar("T")

ALL_HASHES = 2**64
NO_HASHES = np.empty(0, np.uint64)
MEMORY_VARIABLE = "DFESTIMATE_KEY_MEMORY"
_MEGABYTES = 256
_RANGE = 2**19
"""Hashes that are merged at a time, which then stay in the processor's cache."""
_INDEXED, _PIECE = 2**10, 2**16
SHORT_RUN = 2**14
"""Shorter runs are merged with each other, and never spill."""


@dataclass(frozen=True, eq=False)
class Run:
    """Distinct hashes in order, and how many rows have each."""

    hashes: Hashes
    counts: Ints | None = None
    """None if all are 1, as in a key."""

    @classmethod
    def of(cls, hashes: Hashes) -> "Run":
        """From one hash for each row. It takes the array over."""
        first = sort_and_mark(hashes)
        if first.all():
            return cls(hashes)
        starts = np.flatnonzero(np.append(first, True))
        if len(hashes) < _PIECE or len(starts) < 7 / 8 * len(hashes):
            return cls(hashes.take(starts[:-1]), np.diff(starts))
        # In place: two more arrays of this size would be the peak of a count's memory.
        for i in range(0, len(starts) - 1, _PIECE):
            piece = starts[i : i + _PIECE + 1]
            hashes[i : i + len(piece) - 1] = hashes[piece[:-1]]
            piece[:-1] = np.diff(piece)
        return cls(hashes[: len(starts) - 1], starts[:-1])

    @classmethod
    def of_counts(cls, hashes: Hashes, counts: Ints) -> "Run":
        """From hashes that stand for `counts` rows each."""
        order = np.argsort(hashes)
        found = cls.of(hashes[order])
        starts = np.cumsum(found.rows) - found.rows
        return cls(found.hashes, np.add.reduceat(counts[order], starts) if len(found) else None)

    def __len__(self) -> int:
        return len(self.hashes)

    @property
    def nbytes(self) -> int:
        return self.hashes.nbytes * (1 if self.counts is None else 2)

    @property
    def rows(self) -> Ints:
        return np.ones(len(self), np.int64) if self.counts is None else self.counts

    def meets(self, other: "Run") -> bool:
        """Whether they share a hash. The cost follows the other's size."""
        if not len(self):
            return False
        wanted = other.between(int(self.hashes[0]), int(self.hashes[-1]) + 1).hashes
        return bool((self.hashes.take(self.hashes.searchsorted(wanted)) == wanted).any())

    def between(self, low: int, high: int) -> "Run":
        """A view of the entries with low <= hash < high."""
        span = _span(self.hashes, low, high)
        return Run(self.hashes[span], None if self.counts is None else self.counts[span])

    def copy(self) -> "Run":
        """So that what it is a view of can be freed."""
        return Run(self.hashes.copy(), None if self.counts is None else self.counts.copy())


@dataclass(frozen=True, eq=False)
class SpilledRun:
    """A Run in a spool's file. Every `_INDEXED`th hash stays in memory."""

    spool: "Spool"
    size: int
    index: Hashes
    offsets: tuple[int, ...]
    """Of the hashes, and of the counts if it has any."""

    def __len__(self) -> int:
        return self.size

    def between(self, low: int, high: int) -> Run:
        span = _span(self.index, low, high)
        start, stop = max(span.start - 1, 0) * _INDEXED, min(span.stop * _INDEXED, self.size)
        hashes, *counts = (self.spool.read(at + 8 * start, stop - start) for at in self.offsets)
        return Run(hashes, counts[0].view(np.int64) if counts else None).between(low, high)


Runs = Sequence[Run | SpilledRun]


class Spool:
    """Keeps runs in memory up to a budget, and further ones in a temporary file without a name."""

    _held: ClassVar["weakref.WeakSet[Run]"] = weakref.WeakSet()
    """By all spools of this process, which share the budget."""
    _lock: ClassVar["Lock"] = Lock()

    def __init__(self) -> None:
        text = os.environ.get(MEMORY_VARIABLE, str(_MEGABYTES))
        if not text.strip().isdecimal():
            raise OptionError(f"{MEMORY_VARIABLE} must be a whole number of megabytes")
        self._budget = int(text) * 10**6
        self._file: IO[bytes] | None = None

    def keep(self, run: Run | SpilledRun) -> Run | SpilledRun:
        with self._lock:
            if isinstance(run, SpilledRun) or run in self._held or len(run) < SHORT_RUN:
                return run
            if run.nbytes + sum(each.nbytes for each in self._held) <= self._budget:
                self._held.add(run)
                return run
            try:
                arrays = (run.hashes,) if run.counts is None else (run.hashes, run.counts)
                offsets = tuple(self._write(np.ascontiguousarray(each).data) for each in arrays)
            except OSError as error:
                raise SourceError(
                    f"cannot spill keys to {tempfile.gettempdir()}: {error.strerror}; point "
                    f"TMPDIR at a disk with room, or raise {MEMORY_VARIABLE} (megabytes)"
                ) from None
        return SpilledRun(self, len(run), run.hashes[::_INDEXED].copy(), offsets)

    def read(self, offset: int, size: int) -> Hashes:
        assert self._file is not None
        with self._lock:
            self._file.seek(offset)
            return np.frombuffer(self._file.read(8 * size), np.uint64)

    def _write(self, data: memoryview) -> int:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(data)
        self._file.flush()
        return offset


def sort_and_mark(hashes: Hashes) -> Mask:
    """Sorts them in place, and marks the first of each hash."""
    hashes.sort()
    first = np.ones(len(hashes), bool)
    np.not_equal(hashes[1:], hashes[:-1], out=first[1:])
    return first


def merged(runs: Sequence[Run], rows: Sequence[Hashes] = ()) -> Run:
    """With `rows`, also of hashes that are one row each, in any order."""
    if len(runs := [run for run in runs if len(run)]) == 1 and not rows:
        return runs[0]
    # A plain sort is several times faster than an argsort, so counts above 1 come after.
    found = Run.of(np.concatenate([NO_HASHES, *rows, *(run.hashes for run in runs)]))
    if not (counted := [run for run in runs if run.counts is not None]):
        return found
    counts = found.rows
    for run in counted:
        repeated = np.flatnonzero(run.rows > 1)
        counts[found.hashes.searchsorted(run.hashes[repeated])] += run.rows[repeated] - 1
    return Run(found.hashes, counts)


def cut_range(pieces: int, low: int = 0, high: int = ALL_HASHES) -> list[tuple[int, int]]:
    """Ranges of equal width that cover low <= hash < high."""
    return list(pairwise(low + (high - low) * i // pieces for i in range(pieces + 1)))


def by_range(work: Callable[..., T], *sides: Runs) -> Iterator[T]:
    """`work` on one merged Run of each side, for each range of the hashes in turn."""
    runs = [run for side in sides for run in side if len(run)]
    held = [run.hashes for run in runs if isinstance(run, Run)]
    low, high = 0, ALL_HASHES
    if held and len(held) == len(runs):
        # A shard's hashes fill only a part of all.
        low, high = min(int(own[0]) for own in held), max(int(own[-1]) for own in held) + 1
    # Each run costs a look-up for each range, so many runs get wider ones.
    ranges = math.ceil(sum(map(len, runs)) / min(max(_RANGE, 2**12 * len(runs)), 16 * _RANGE)) or 1

    def in_range(ends: tuple[int, int]) -> T:
        return work(*(merged([run.between(*ends) for run in side]) for side in sides))

    with ThreadPoolExecutor(min(cores(), 8), "dfestimate") as pool:
        yield from (pool.map if ranges > 1 else map)(in_range, cut_range(ranges, low, high))


def _span(hashes: Hashes, low: int, high: int) -> slice:
    last = np.uint64(high - 1)
    return slice(int(hashes.searchsorted(np.uint64(low))), int(hashes.searchsorted(last, "right")))
