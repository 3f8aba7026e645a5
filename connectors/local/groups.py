"""The reduction behind `by`: one pass, and one state for each group."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.samples import GroupSamples, Ints, NullSample
from ..groups import by_key
from ..requests import MOST_GROUPS, Count, Grouped, Sum
from .counts import same_hasher
from .group_counts import GroupCounts, GroupSketches
from .group_sums import GroupTotals
from .hashing.keys import hash_key
from .hashing.scalars import hasher
from .missing import is_missing
from .part import Hashes, Mask, Part, Values, take_values, value_at
from .reduction import Reduction, naming
from .sampler import Sampler
from .sketches.tally import as_narrow_codes


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupState:
    """Arrays have an entry for each group."""

    ids: Hashes
    names: list[tuple[Sequence[Values], int]]
    """Columns that hold each group's key, and its place there."""
    rows: Ints
    missing: Ints
    measured: GroupSketches | GroupTotals | None
    hasher: str = field(default_factory=hasher)


class GroupReduction(Reduction[GroupState]):
    def __init__(self, request: Grouped, salt: int) -> None:
        self.request, self.salt = request, salt
        each, roomy = request.each, not request.partitions
        self.counts = GroupCounts(each, salt, roomy) if isinstance(each, Count) else None

    def chunk(self, sampler: Sampler) -> GroupState:
        part, each = sampler.part, self.request.each
        if (by := self.request.by) not in sampler.groups:
            with naming(*by):
                sampler.groups[by] = self._groups(part)
        ids, codes, keys = sampler.groups[by]
        measured: GroupSketches | GroupTotals | None = None
        absent: Mask | None
        with naming(*each.labels):
            if isinstance(each, Sum):
                measured, absent = GroupTotals.of(part.numbers(each.column, None), codes, len(ids))
            elif self.counts:
                measured, absent = self.counts.of([part.take(c, None) for c in each.labels], codes)
            else:
                absent = np.logical_or.reduce([is_missing(part.take(c, None)) for c in each.labels])
        return GroupState(
            ids=ids,
            names=[(keys, place) for place in range(len(ids))],
            rows=np.array([part.rows]) if len(ids) == 1 else np.bincount(codes, minlength=len(ids)),
            missing=np.bincount(codes[:0] if absent is None else codes[absent], minlength=len(ids)),
            measured=measured,
        )

    def _groups(self, part: Part) -> tuple[Hashes, Ints, list[Values]]:
        """The hash of each group, each row's group, and the groups' keys."""
        if part.rows and all(map(part.is_constant, self.request.by)):
            first = np.zeros(1, np.int64)
            ids, _, keys = self._hashed([part.take(label, first) for label in self.request.by])
            return ids, np.zeros(part.rows, np.int64), keys
        columns = [part.take(label, None) for label in self.request.by]
        if len(columns) == 1 and (narrow := as_narrow_codes(columns[0])) is not None:
            # Only the few values that occur are hashed. Equal ones may still share a group.
            entries, places = narrow
            used = np.flatnonzero(np.bincount(places))
            ids, codes, keys = self._hashed([take_values(entries, used)])
            spread = np.zeros(len(entries), np.int64)
            spread[used] = codes
            return ids, spread.take(places), keys
        return self._hashed(columns)

    def _hashed(self, columns: list[Values]) -> tuple[Hashes, Ints, list[Values]]:
        coded = pc.dictionary_encode(pa.array(hash_key(columns, self.salt)[0]))
        if len(coded.dictionary) > MOST_GROUPS:
            raise self.request.refusal()
        codes = np.asarray(coded.indices).astype(np.int64)
        # Codes are given in order of appearance, so each new maximum is a group's first row.
        firsts = np.maximum.accumulate(codes).searchsorted(np.arange(len(coded.dictionary)))
        return np.asarray(coded.dictionary), codes, [take_values(c, firsts) for c in columns]

    def combine(self, states: Sequence[GroupState], rng: np.random.Generator) -> GroupState:
        every = np.concatenate([state.ids for state in states])
        ids, firsts, codes = np.unique(every, return_index=True, return_inverse=True)
        if len(ids) > MOST_GROUPS:
            raise self.request.refusal()
        places = np.split(codes, np.cumsum([len(state.ids) for state in states])[:-1])
        names = [name for state in states for name in state.names]
        rows, missing = np.zeros((2, len(ids)), np.int64)
        for state, own in zip(states, places, strict=True):
            rows[own] += state.rows
            missing[own] += state.missing
        pairs: list[Any] = [(s.measured, own) for s, own in zip(states, places, strict=True)]
        measured: GroupSketches | GroupTotals | None = None
        if self.counts:
            measured = self.counts.merge(pairs, len(ids))
        elif isinstance(self.request.each, Sum):
            with naming(*self.request.each.labels):
                measured = GroupTotals.merge(pairs, len(ids))
        return GroupState(
            ids=ids,
            names=[names[first] for first in firsts],
            rows=rows,
            missing=missing,
            measured=measured,
            hasher=same_hasher(state.hasher for state in states),
        )

    def size(self, state: GroupState) -> int:
        return 16 * len(state.ids) + (state.measured.size if state.measured else 0)

    def finalize(self, state: GroupState) -> GroupSamples:
        summaries = (self.summary(state, group) for group in range(len(state.ids)))
        return by_key(self.request, zip(keys_of(state), summaries, strict=True))

    def summary(self, state: GroupState, group: int) -> NullSample:
        rows, missing = int(state.rows[group]), int(state.missing[group])
        sizes = NullSample(rows=rows, sampled_rows=rows, missing=missing)
        if self.counts and isinstance(state.measured, GroupSketches):
            return self.counts.sample(state.measured, group, sizes)
        totals = state.measured
        return totals.sample(group, sizes) if isinstance(totals, GroupTotals) else sizes


def keys_of(state: GroupState) -> list[list[Any]]:
    """Each group's values as Python objects."""
    return [[_key(column, place) for column in columns] for columns, place in state.names]


def _key(values: Values, place: int) -> Any:
    return (
        None if is_missing(take_values(values, np.array([place])))[0] else value_at(values, place)
    )
