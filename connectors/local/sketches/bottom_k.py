"""The mergeable state of a count: a bottom-k sketch, with how often each hash was seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....estimators.samples import Ints
from ..part import Hashes
from ..sampler import sample_positions

ALL_HASHES = 2**64
_MARGIN = 1.1
_SORT_FROM = 2**19


@dataclass(frozen=True, eq=False)
class BottomK:
    """Counts of the hashes below `threshold`, which are a uniform sample of the values."""

    hashes: Hashes
    counts: Ints | None = None
    """With counts, hashes are sorted and distinct. Without, each entry is one row, in any order:
    sorting waits for the merge, which would have to sort again."""
    threshold: int = ALL_HASHES

    @property
    def keep(self) -> float:
        return self.threshold / ALL_HASHES

    @property
    def rows(self) -> int:
        return len(self.hashes) if self.counts is None else int(self.counts.sum())

    @property
    def merged_counts(self) -> Ints:
        assert self.counts is not None, "merge the sketch first"
        return self.counts

    def between(self, low: int, high: int) -> "BottomK":
        """The entries with low <= hash < high."""
        if low == 0 and high >= self.threshold:
            return self
        first, last = np.uint64(low), np.uint64(high - 1)
        if self.counts is None:
            inside = (self.hashes >= first) & (self.hashes <= last) if low else self.hashes <= last
            return replace(self, hashes=self.hashes.compress(inside))
        span = slice(self.hashes.searchsorted(first), self.hashes.searchsorted(last, "right"))
        # Copies, so that the rest can be freed.
        return replace(self, hashes=self.hashes[span].copy(), counts=self.counts[span].copy())

    def lowest(self, limit: int | None) -> "BottomK":
        """Of sorted, distinct hashes. Copies, so that the rest can be freed."""
        if limit is None or len(self.hashes) <= limit:
            return self
        counts = None if self.counts is None else self.counts[:limit].copy()
        return BottomK(self.hashes[:limit].copy(), counts, int(self.hashes[limit]))

    def subsample(self, share: float, rng: np.random.Generator) -> "BottomK":
        """Keep each counted row with chance `share`."""
        kept = sample_positions(len(self.hashes), share, rng)
        if self.counts is None:
            return replace(self, hashes=self.hashes[kept])
        counts = np.zeros(len(self.hashes), np.int64)
        counts[kept] = 1
        repeated = np.flatnonzero(self.counts > 1)
        counts[repeated] = rng.binomial(self.counts[repeated], share)
        seen = np.flatnonzero(counts)
        return replace(self, hashes=self.hashes[seen], counts=counts[seen])


def merge(sketches: Sequence[BottomK], limit: int | None = None) -> BottomK:
    """Add counts by hash and keep the `limit` lowest hashes. Associative and commutative."""
    threshold = min(sketch.threshold for sketch in sketches)
    if limit is None:
        return _add(sketches, threshold)
    # Sorting is the cost, so first try only the low end of the range, where the kept ones lie.
    share = _MARGIN * limit / max(sum(len(t.hashes) * threshold / t.threshold for t in sketches), 1)
    while True:
        merged = _add(sketches, threshold if share > 0.5 else int(share * threshold) + 1)
        hashes, counts = merged.hashes, merged.merged_counts
        if len(hashes) > limit:
            # Copies free the rest, which is worth their own memory only if it is large.
            cut = np.copy if len(hashes) > 2 * limit else np.asarray
            return BottomK(cut(hashes[:limit]), cut(counts[:limit]), int(hashes[limit]))
        if share > 0.5:
            return merged
        share *= _MARGIN * (limit + 1) / (len(hashes) + 1)


def lowest_hashes(sketches: Sequence[BottomK], limit: int | None) -> BottomK:
    """`merge` for sets: each hash once, in order, without counts."""
    threshold = min(sketch.threshold for sketch in sketches)
    hashes = np.concatenate([sketch.between(0, threshold).hashes for sketch in sketches])
    hashes.sort()
    first = np.ones(len(hashes), bool)
    np.not_equal(hashes[1:], hashes[:-1], out=first[1:])
    hashes = hashes if first.all() else hashes.compress(first)
    return BottomK(hashes, threshold=threshold).lowest(limit)


def of_counts(hashes: Hashes, counts: Ints) -> BottomK:
    """The merged sketch of hashes that stand for `counts` rows each."""
    order = np.argsort(hashes)
    distinct, repeats = runs(hashes[order])
    starts = np.cumsum(repeats) - repeats
    return BottomK(distinct, np.add.reduceat(counts[order], starts) if len(starts) else repeats)


def shrink(sketch: BottomK, limit: int | None) -> BottomK:
    """Small samples travel unsorted; larger ones are worth counting where they were drawn."""
    return (
        merge([sketch], limit)
        if len(sketch.hashes) > min(_SORT_FROM, limit or _SORT_FROM)
        else sketch
    )


def _add(sketches: Sequence[BottomK], threshold: int) -> BottomK:
    sketches = [sketch.between(0, threshold) for sketch in sketches]
    if len(sketches) == 1 and sketches[0].counts is not None:
        return replace(sketches[0], threshold=threshold)
    # A plain sort is several times faster than an argsort, so counts above 1 come after.
    hashes = np.concatenate([sketch.hashes for sketch in sketches])
    hashes.sort()
    hashes, counts = runs(hashes)
    for sketch in sketches:
        if sketch.counts is not None:
            repeated = np.flatnonzero(sketch.counts > 1)
            counts[hashes.searchsorted(sketch.hashes[repeated])] += sketch.counts[repeated] - 1
    return BottomK(hashes, counts, threshold)


def runs(ordered: Hashes) -> tuple[Hashes, Ints]:
    """The distinct entries of a sorted array, and how often each occurs. May overwrite it."""
    edges = np.ones(len(ordered) + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=edges[1:-1])
    starts = np.flatnonzero(edges)
    found = len(starts) - 1
    if found < len(ordered) / 2:
        return ordered[starts[:-1]], np.diff(starts)
    # In place: two more arrays of this size would be the peak of a count's memory.
    for i in range(0, found, 2**16):
        piece = starts[i : i + 2**16 + 1]
        ordered[i : i + len(piece) - 1] = ordered[piece[:-1]]
        piece[:-1] = np.diff(piece)
    return ordered[:found], starts[:-1]


def fingerprint(counts: Ints) -> dict[int, int]:
    """j to the number of entries that equal j."""
    if counts.max(initial=0) <= max(len(counts), 1024):
        frequencies = np.bincount(counts)
        times = np.flatnonzero(frequencies)
        frequencies = frequencies[times]
    else:
        times, frequencies = np.unique(counts, return_counts=True)
    return dict(zip(times.tolist(), frequencies.tolist(), strict=True))
