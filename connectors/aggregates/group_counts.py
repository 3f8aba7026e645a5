"""A bottom-k sketch for each group, all under one budget."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ...estimators.samples import Ints, NullSample, Sample
from ..local.hashing.keys import hash_key
from ..local.part import Hashes, Mask, cores
from ..local.reduction import GroupStates
from ..local.sampler import Sampler
from ..local.sketches.bottom_k import BottomK, fingerprint, lowest_hashes, merge
from ..local.sketches.runs import NO_HASHES, Run
from ..local.sketches.tally import as_codes
from ..plan import Label

BUDGET = 2**22
"""Hashes that all groups share. Small groups keep all of theirs, and large ones equally many."""

_GROUPS_PER_TASK = 64


@dataclass(frozen=True, eq=False)
class GroupSketches:
    merged: Sequence[BottomK] = ()
    """One for each group, once it has been combined."""
    codes: NDArray[np.uint16] | None = None
    """Before that: the group of each entry, its hash, and its rows if not one."""
    hashes: Hashes | None = None
    counts: Ints | None = None


@dataclass(frozen=True)
class GroupCounts(GroupStates[GroupSketches]):
    columns: tuple[Label, ...]
    dropna: bool
    frequencies: bool
    limit: int | None
    most: int | None
    """The limit, while the groups are few."""

    def size(self, state: GroupSketches) -> int:
        raw = state.hashes
        return sum(len(each.hashes) for each in state.merged) if raw is None else len(raw)

    def chunk(
        self, sampler: Sampler, codes: Ints, groups: int
    ) -> tuple[GroupSketches, Mask | None]:
        columns = [sampler.part.take(label, None) for label in self.columns]
        coded = as_codes(columns[0]) if len(columns) == 1 and len(codes) else None
        if coded is not None and groups * len(coded[0]) <= 2 * len(codes):
            # Few pairs of a group and a value are quicker to tally than to sort.
            entries, places = coded
            counts = np.bincount(codes * len(entries) + places)
            used = np.flatnonzero(counts)
            hashes, missing = hash_key([entries], sampler.salt)
            absent = None if missing is None else missing[places]
            if missing is not None and self.dropna:
                used = used[~missing[used % len(entries)]]
            codes, which = np.divmod(used, len(entries))
            return GroupSketches((), codes.astype(np.uint16), hashes[which], counts[used]), absent
        hashes, absent = hash_key(columns, sampler.salt)
        if absent is not None and self.dropna:
            codes, hashes = codes[~absent], hashes[~absent]
        return GroupSketches((), codes.astype(np.uint16), hashes), absent

    def combine(
        self, states: Sequence[tuple[GroupSketches, Ints]], groups: int, rng: np.random.Generator
    ) -> GroupSketches:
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
            for place, sketch in _by_group(raw, highest, self.frequencies):
                own[place].append(sketch)
        most = self.limit and max(self.limit, self.most or 0)
        unite = merge if self.frequencies else lowest_hashes
        runs = [
            own[first : first + _GROUPS_PER_TASK] for first in range(0, groups, _GROUPS_PER_TASK)
        ]
        with ThreadPoolExecutor(min(cores(), 4)) as pool:
            done = (pool.map if runs[1:] else map)(
                lambda run: [unite(each or [BottomK(NO_HASHES)], most) for each in run], runs
            )
            merged = list(chain.from_iterable(done))
        if most and self.limit:
            limit = _fitted(merged, self.limit, most)
            merged = [each.lowest(limit) for each in merged]
        return GroupSketches(merged)

    def finalize(self, state: GroupSketches, group: int, sizes: NullSample) -> Sample:
        sketch, frequencies = state.merged[group], self.frequencies
        values = {1: len(sketch.hashes)} if len(sketch.hashes) else {}
        return Sample(
            **vars(sizes),
            counts=fingerprint(sketch.merged_counts) if frequencies else values,
            frequencies=frequencies,
            dropna=self.dropna,
            keep=sketch.keep,
        )


def _fitted(merged: Sequence[BottomK], least: int, limit: int) -> int:
    """It only falls as rows are added, so the order of the merges does not matter."""
    sizes = np.array([len(each.hashes) if each.keep == 1 else BUDGET for each in merged])
    while limit // 2 >= least and np.minimum(sizes, limit).sum() > BUDGET:
        limit //= 2
    return limit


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
    runs = map(Run.of_counts, split, np.split(counts.take(order), ends))
    return list(enumerate(map(BottomK.of, runs)))
