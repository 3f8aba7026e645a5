"""Sets of values that the threads of one pass fill together."""

from threading import Lock
from typing import NamedTuple

import numpy as np

from ..part import Hashes, Values
from .bottom_k import ALL_HASHES, BottomK, lowest_hashes
from .tally import whole_numbers

# Arrays of this many rows stay in the processor's cache.
BATCH = 2**16
_LARGEST_CACHE = 2**19
_LEAST_BACKLOG = 2**16


class HashSet:
    """The `limit` lowest hashes. They depend on what was added, and not on its order."""

    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self._sketch = BottomK(np.empty(0, np.uint64))
        self._waiting: list[Hashes] = []
        self._backlog = self._added = 0
        self._recent: Hashes | None = None
        self._lock = Lock()

    def add(self, hashes: Hashes) -> None:
        """Sorting is the cost, so first drop what is above the threshold or was just seen."""
        if (threshold := self._sketch.threshold) < ALL_HASHES:
            hashes = hashes.compress(hashes < np.uint64(threshold))
        if (recent := self._recent) is not None:
            slots = (hashes & np.uint64(len(recent) - 1)).view(np.int64)
            new = np.flatnonzero(recent.take(slots) != hashes)
            hashes = hashes.take(new)
            recent[slots.take(new)] = hashes
        with self._lock:
            self._waiting.append(hashes)
            self._backlog += len(hashes)
            self._added += len(hashes)
            if self._backlog > max(len(self._sketch.hashes), _LEAST_BACKLOG):
                self._merge()
                if self._recent is None and self._added > 2 * len(self._sketch.hashes) + BATCH:
                    self._recent = self._empty_cache()

    def sketch(self) -> BottomK:
        """Its hashes are sorted and distinct."""
        with self._lock:
            self._merge()
            return self._sketch

    def _merge(self) -> None:
        if self._waiting:
            self._sketch = lowest_hashes([self._sketch, *map(BottomK, self._waiting)], self.limit)
        self._waiting, self._backlog = [], 0

    def _empty_cache(self) -> Hashes:
        slots = min(2 ** (self.limit or _LARGEST_CACHE).bit_length() * 2, _LARGEST_CACHE)
        # No slot starts with a hash that belongs in it.
        cache = np.zeros(slots, np.uint64)
        cache[0] = 1
        return cache


class Span(NamedTuple):
    """The range of a column of whole numbers, days or digits, all of one kind."""

    low: int
    high: int

    @property
    def size(self) -> int:
        return self.high - self.low + 1


class OutsideSpanError(Exception):
    """A value does not keep to the span, so the pass must be repeated without one."""


class DenseSet:
    """A byte for each number of a span: exact, and faster than hashing."""

    def __init__(self, span: Span) -> None:
        # Starting at 0 saves a subtraction.
        self.low = 0 if 0 <= span.low <= span.size // 4 else span.low
        self.seen = np.zeros(span.high - self.low + 1, bool)

    def add(self, values: Values) -> int:
        """Returns how many are missing."""
        if getattr(values, "null_count", None) == len(values) or not len(values):
            return len(values)
        if (pieces := whole_numbers(values)) is None:
            raise OutsideSpanError
        for numbers in pieces:
            for start in range(0, len(numbers), BATCH):
                places = numbers[start : start + BATCH].astype(np.int64, copy=False)
                places = places - self.low if self.low else places
                # As unsigned, those below the span are above it.
                if places.view(np.uint64).max() >= len(self.seen):
                    raise OutsideSpanError
                self.seen[places] = True
        return len(values) - sum(map(len, pieces))

    def __len__(self) -> int:
        return int(np.count_nonzero(self.seen))
