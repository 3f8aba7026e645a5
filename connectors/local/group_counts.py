"""A bottom-k sketch for each group, all under one budget."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ...estimators.samples import Ints, NullSample, Sample
from ..requests import SKETCH_LIMIT, Count
from .hashing.keys import hash_key
from .part import Hashes, Mask, Values
from .sketches.bottom_k import BottomK, fingerprint, lowest_hashes, merge, of_counts
from .sketches.tally import as_codes

BUDGET = 2**22
"""Hashes that all groups share. Small groups keep all of theirs, and large ones equally many."""

_THREADS, _GROUPS_PER_TASK = min(os.cpu_count() or 1, 4), 64
_NONE = np.empty(0, np.uint64)


@dataclass(frozen=True, eq=False)
class GroupSketches:
    merged: Sequence[BottomK] = ()
    """One for each group, once it has been combined."""
    codes: NDArray[np.uint16] | None = None
    """Before that: the group of each entry, its hash, and its rows if not one."""
    hashes: Hashes | None = None
    counts: Ints | None = None

    @property
    def size(self) -> int:
        return (
            sum(len(each.hashes) for each in self.merged)
            if self.hashes is None
            else len(self.hashes)
        )


class GroupCounts:
    def __init__(self, request: Count, salt: int, roomy: bool) -> None:
        self.request, self.salt = request, salt
        self.most = request.limit and max(request.limit, 8 * SKETCH_LIMIT * roomy)

    def of(self, columns: list[Values], groups: Ints) -> tuple[GroupSketches, Mask | None]:
        """One part's entries, and its missing rows."""
        coded = as_codes(columns[0]) if len(columns) == 1 and len(groups) else None
        if coded is not None and (int(groups.max()) + 1) * len(coded[0]) <= 2 * len(groups):
            # Few pairs of a group and a value are quicker to tally than to sort.
            entries, places = coded
            counts = np.bincount(groups * len(entries) + places)
            used = np.flatnonzero(counts)
            hashes, missing = hash_key([entries], self.salt)
            absent = None if missing is None else missing[places]
            if missing is not None and self.request.dropna:
                used = used[~missing[used % len(entries)]]
            groups, which = np.divmod(used, len(entries))
            return GroupSketches((), groups.astype(np.uint16), hashes[which], counts[used]), absent
        hashes, absent = hash_key(columns, self.salt)
        if absent is not None and self.request.dropna:
            groups, hashes = groups[~absent], hashes[~absent]
        return GroupSketches((), groups.astype(np.uint16), hashes), absent

    def merge(self, states: Sequence[tuple[GroupSketches, Ints]], groups: int) -> GroupSketches:
        """Each state comes with the new number of each of its groups."""
        own: list[list[BottomK]] = [[] for _ in range(groups)]
        highest = np.full(groups, 2**64 - 1, np.uint64)
        for state, places in states:
            for sketch, place in zip(state.merged, places.tolist(), strict=False):
                own[place].append(sketch)
                highest[place] = min(int(highest[place]), sketch.threshold - 1)
        for tallied in (False, True):
            raw = [
                (s, p)
                for s, p in states
                if s.hashes is not None and (s.counts is not None) == tallied
            ]
            for place, sketch in _by_group(raw, highest, self.request.frequencies):
                own[place].append(sketch)
        unite = merge if self.request.frequencies else lowest_hashes
        runs = [
            own[first : first + _GROUPS_PER_TASK] for first in range(0, groups, _GROUPS_PER_TASK)
        ]
        with ThreadPoolExecutor(_THREADS) as pool:
            done = (pool.map if runs[1:] else map)(
                lambda run: [unite(each or [BottomK(_NONE)], self.most) for each in run], runs
            )
            merged = list(chain.from_iterable(done))
        if (limit := self._limit(merged)) is not None:
            merged = [each.lowest(limit) for each in merged]
        return GroupSketches(merged)

    def _limit(self, merged: Sequence[BottomK]) -> int | None:
        """It only falls as rows are added, so the order of the merges does not matter."""
        if self.request.limit is None or (limit := self.most) is None:
            return None
        sizes = np.array([len(each.hashes) if each.keep == 1 else BUDGET for each in merged])
        while limit // 2 >= self.request.limit and np.minimum(sizes, limit).sum() > BUDGET:
            limit //= 2
        return limit

    def sample(self, state: GroupSketches, group: int, sizes: NullSample) -> Sample:
        sketch, frequencies = state.merged[group], self.request.frequencies
        values = {1: len(sketch.hashes)} if len(sketch.hashes) else {}
        return Sample(
            **vars(sizes),
            counts=fingerprint(sketch.merged_counts) if frequencies else values,
            frequencies=frequencies,
            dropna=self.request.dropna,
            keep=sketch.keep,
        )


def _by_group(
    states: Sequence[tuple[GroupSketches, Ints]], highest: Hashes, frequencies: bool
) -> list[tuple[int, BottomK]]:
    """The entries that pass their group's threshold, sorted by group with a radix sort."""
    pieces = []
    for state, places in states:
        assert state.codes is not None
        assert state.hashes is not None
        kept = np.flatnonzero(state.hashes <= highest[places].take(state.codes))
        codes = places.astype(np.uint16).take(state.codes.take(kept))
        counts = kept[:0] if state.counts is None or not frequencies else state.counts.take(kept)
        pieces.append((codes, state.hashes.take(kept), counts))
    if not pieces:
        return []
    codes, hashes, counts = map(np.concatenate, zip(*pieces, strict=True))
    if len(highest) == 1 and not len(counts):
        return [(0, BottomK(hashes))]
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes))[:-1]
    split = np.split(hashes.take(order), ends)
    if not len(counts):
        return [(group, BottomK(own)) for group, own in enumerate(split) if len(own)]
    return list(enumerate(map(of_counts, split, np.split(counts.take(order), ends))))
