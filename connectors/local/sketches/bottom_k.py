"""The mergeable state of a count: a bottom-k sketch, with how often each hash was seen."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....estimators.samples import Ints
from ..part import Hashes
from ..sampler import sample_positions
from .runs import ALL_HASHES, Run, merged, sort_and_mark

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

    @classmethod
    def of(cls, run: Run, threshold: int = ALL_HASHES) -> "BottomK":
        return cls(run.hashes, run.rows, threshold)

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
        if self.counts is not None:
            return self.of(Run(self.hashes, self.counts).between(low, high).copy(), self.threshold)
        first, last = np.uint64(low), np.uint64(high - 1)
        inside = (self.hashes >= first) & (self.hashes <= last) if low else self.hashes <= last
        return replace(self, hashes=self.hashes.compress(inside))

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
        found = _add(sketches, threshold if share > 0.5 else int(share * threshold) + 1)
        hashes, counts = found.hashes, found.merged_counts
        if len(hashes) > limit:
            # Copies free the rest, which is worth their own memory only if it is large.
            cut = np.copy if len(hashes) > 2 * limit else np.asarray
            return BottomK(cut(hashes[:limit]), cut(counts[:limit]), int(hashes[limit]))
        if share > 0.5:
            return found
        share *= _MARGIN * (limit + 1) / (len(hashes) + 1)


def lowest_hashes(sketches: Sequence[BottomK], limit: int | None) -> BottomK:
    """`merge` for sets: each hash once, in order, without counts."""
    threshold = min(sketch.threshold for sketch in sketches)
    hashes = np.concatenate([sketch.between(0, threshold).hashes for sketch in sketches])
    first = sort_and_mark(hashes)
    hashes = hashes if first.all() else hashes.compress(first)
    return BottomK(hashes, threshold=threshold).lowest(limit)


def shrink(sketch: BottomK, limit: int | None) -> BottomK:
    """Small samples travel unsorted; larger ones are worth counting where they were drawn."""
    large = len(sketch.hashes) > min(_SORT_FROM, limit or _SORT_FROM)
    return merge([sketch], limit) if large else sketch


def _add(sketches: Sequence[BottomK], threshold: int) -> BottomK:
    sketches = [sketch.between(0, threshold) for sketch in sketches]
    runs = [Run(each.hashes, each.counts) for each in sketches if each.counts is not None]
    rows = [each.hashes for each in sketches if each.counts is None]
    return BottomK.of(merged(runs, rows), threshold)


def fingerprint(counts: Ints, weights: Ints | None = None) -> dict[int, int]:
    """j to the number of entries that equal j, or to the sum of their weights."""
    small = counts.max(initial=0) <= max(len(counts), 1024)
    times, codes = (None, counts) if small else np.unique(counts, return_inverse=True)
    totals = np.bincount(codes, weights).astype(np.int64, copy=False)
    used = np.flatnonzero(totals)
    found = used if times is None else times[used]
    return dict(zip(found.tolist(), totals[used].tolist(), strict=True))


def added(fingerprints: Iterable[Mapping[int, int]]) -> dict[int, int]:
    """The fingerprint of several that have no value in common."""
    return dict(sorted(sum(map(Counter, fingerprints), Counter[int]()).items()))
