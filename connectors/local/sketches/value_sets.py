"""Sets of values that the threads of one pass fill or search together."""

import math
from collections.abc import Sequence
from itertools import pairwise
from threading import Lock
from typing import NamedTuple

import numpy as np

from ....estimators.samples import Ints
from ..missing import is_missing
from ..part import Hashes, Values, take_values
from .bottom_k import BottomK, lowest_hashes
from .runs import ALL_HASHES, NO_HASHES
from .tally import whole_array

# Arrays of this many rows stay in the processor's cache.
BATCH = 2**16
_LARGEST_CACHE = 2**19
_LEAST_BACKLOG = 2**16


class HashSet:
    """The `limit` lowest hashes. They depend on what was added, and not on its order."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._sketch = BottomK(NO_HASHES)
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
        slots = min(2 ** self.limit.bit_length() * 2, _LARGEST_CACHE)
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


class FalseHintError(Exception):
    """The values do not keep to a span or an order, so the pass must be repeated without hints."""


class DenseSet:
    """A byte for each combination of numbers from some spans: exact, and faster than hashing."""

    def __init__(self, spans: Sequence[Span]) -> None:
        # Starting at 0 saves a subtraction.
        self.spans = [Span(0, s.high) if 0 <= s.low <= s.size // 4 else s for s in spans]
        self.seen = np.zeros(math.prod(span.size for span in self.spans), bool)

    def add(self, columns: Sequence[Values]) -> int:
        """Returns how many rows are missing."""
        rows = len(columns[0])
        if columns[1:] and any(getattr(column, "null_count", 0) for column in columns):
            present = np.flatnonzero(~np.logical_or.reduce(list(map(is_missing, columns))))
            columns = [take_values(column, present) for column in columns]
        arrays = [array for array in map(whole_array, columns) if array is not None]
        if len(arrays) < len(columns):
            raise FalseHintError
        for start in range(0, len(arrays[0]), BATCH):
            places = None
            for array, span in zip(arrays, self.spans, strict=True):
                own = array[start : start + BATCH].astype(np.int64, copy=False)
                own = own - span.low if span.low else own
                # As unsigned, those below the span are above it.
                if own.view(np.uint64).max() >= span.size:
                    raise FalseHintError
                places = own if places is None else places * span.size + own
            self.seen[places] = True
        return rows - len(arrays[0])

    def count_held(self, values: Values) -> int:
        """How many of these integers, of any width, a set of one column has."""
        [(low, high)], numbers = self.spans, whole_array(values)
        if numbers is None:
            listed = values.tolist() if isinstance(values, np.ndarray) else values.to_pylist()
            numbers = np.array([n for n in listed if n is not None and low <= n <= high], np.int64)
        if len(numbers) and not low <= int(numbers.min()) <= int(numbers.max()) <= high:
            numbers = numbers.astype(np.int64, copy=False)
            numbers = numbers[(numbers >= low) & (numbers <= high)]
        places = np.subtract(numbers, low, dtype=np.int64) if low else numbers
        return int(np.count_nonzero(self.seen.take(places)))

    def __len__(self) -> int:
        return int(np.count_nonzero(self.seen))


class SortedSet:
    """Some hashes that are looked for among many."""

    def __init__(self, hashes: Hashes) -> None:
        self.hashes = hashes
        # By their low bits. It turns away most others at the cost of one look-up.
        self._marks = np.zeros(2 ** min(len(hashes).bit_length() + 3, 26), bool)
        self._marks[self._slots(hashes)] = True

    def __reduce__(self) -> tuple[type, tuple[Hashes]]:
        return SortedSet, (self.hashes,)

    def find(self, hashes: Hashes) -> Ints:
        """The places of those that it has."""
        marked = np.flatnonzero(self._marks.take(self._slots(hashes)))
        return marked[places_in(self.hashes, hashes[marked]) >= 0]

    def _slots(self, hashes: Hashes) -> Ints:
        return (hashes & np.uint64(len(self._marks) - 1)).view(np.int64)


def places_in(ordered: Hashes, hashes: Hashes) -> Ints:
    """Where each hash stands among sorted ones, or -1."""
    if not len(ordered):
        return np.full(len(hashes), -1)
    # Searching in order is several times faster, as it stays in the cache.
    order, places = np.argsort(hashes), np.empty(len(hashes), np.int64)
    places[order] = np.minimum(_search(ordered, hashes[order]), len(ordered) - 1)
    return np.where(ordered[places] == hashes, places, -1)


def _search(ordered: Hashes, wanted: Hashes, run: int = 1024) -> Ints:
    """`searchsorted` for sorted hashes, each run of them within the short stretch that it spans."""
    starts = [*ordered.searchsorted(wanted[::run]).tolist(), len(ordered)]
    found = (
        start + ordered[start:stop].searchsorted(wanted[i * run : (i + 1) * run])
        for i, (start, stop) in enumerate(pairwise(starts))
    )
    return np.concatenate([np.empty(0, np.int64), *found])
