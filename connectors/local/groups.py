"""Any reduction for each group of rows, from one pass."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...estimators.samples import GroupSamples, Ints, NullSample
from ..plan import MOST_GROUPS, Aggregate, Measure
from .hashing.keys import hash_key, number_hashes
from .hashing.scalars import hasher, same_hasher
from .missing import is_missing
from .naming import naming
from .part import Hashes, Part, Values, take_values, value_at
from .reduction import GroupStates, Locale, Reduction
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
    measured: Any
    hasher: str = field(default_factory=hasher)

    def __sizeof__(self) -> int:
        """Dask spills what it knows to be large."""
        return sum(map(sys.getsizeof, self.measured if isinstance(self.measured, list) else ()))


@dataclass(frozen=True)
class _EachGroup(GroupStates[list[Any]]):
    """A list with the reduction's own state for each group. A group of -1 is left out."""

    each: Reduction[Any]

    def chunk(self, sampler: Sampler, codes: Ints, groups: int) -> tuple[list[Any], None]:
        order = np.argsort(codes.astype(np.int16), kind="stable")
        rows = np.split(order, np.cumsum(np.bincount(codes + 1, minlength=groups + 1)))
        return self.each.chunks(sampler, rows[1:-1]) if groups else [], None

    def combine(
        self, states: Sequence[tuple[list[Any], Ints]], groups: int, rng: np.random.Generator
    ) -> list[Any]:
        own: list[list[Any]] = [[] for _ in range(groups + 1)]
        for each, places in states:
            for state, place in zip(each, places.tolist(), strict=True):
                own[place].append(state)
        return [self.each.combine(group, rng) for group in own[:-1]]

    def finalize(self, state: list[Any], group: int, sizes: NullSample) -> Any:
        return self.each.finalize(state[group])

    def size(self, state: list[Any]) -> int:
        return sum(map(self.each.size, state))


class GroupReduction(Reduction[GroupState]):
    def __init__(self, measure: Measure, each: Reduction[Any], salt: int) -> None:
        # Without its aggregate, which may hold what cannot travel to a worker.
        self.measure, self.salt = replace(measure, aggregate=Aggregate()), salt
        self.by, self.labels = measure.by, measure.aggregate.labels
        if measure.newest:
            # Old partitions fall away as newer ones come, so groups within them are a level below.
            self.by, within = measure.by[: measure.partitions], measure.by[measure.partitions :]
            if within:
                each = GroupReduction(Measure(measure.aggregate, by=within), each, salt)
        self.each = each
        self.states = (None if measure.newest else each.by_group()) or _EachGroup(each)
        self.wide = each.wide and isinstance(self.states, _EachGroup)

    def in_one_process(self, locale: Locale) -> "GroupReduction":
        """Groups share no set and have no order, but may spill."""
        if self.wide:
            self = copy(self)
            self.each = self.each.in_one_process(Locale(spool=locale.spool))
            self.states = _EachGroup(self.each)
        return self

    def chunk(self, sampler: Sampler) -> GroupState:
        if self.by not in sampler.groups:
            with naming(*self.by):
                sampler.groups[self.by] = self._groups(sampler.part)
        ids, codes, keys = sampler.groups[self.by]
        names = [(keys, place) for place in range(len(ids))]
        rows = np.array([len(codes)]) if len(ids) == 1 else np.bincount(codes, minlength=len(ids))
        kept, places = self._newest(names)
        with naming(*self.labels):
            own = codes if len(kept) == len(ids) else places[codes]
            measured, absent = self.states.chunk(sampler, own, len(kept))
        missing = np.bincount(codes[:0] if absent is None else codes[absent], minlength=len(ids))
        return GroupState(
            ids=ids[kept],
            names=[names[group] for group in kept],
            rows=rows[kept],
            missing=missing[kept],
            measured=measured,
        )

    def _newest(self, names: Sequence[tuple[Sequence[Values], int]]) -> tuple[Ints, Ints]:
        """The groups to keep, and each group's new number or -1."""
        kept = np.arange(len(names))
        if 0 < self.measure.newest < len(names):
            keys = [[(part is not None, part) for part in _key(*name)] for name in names]
            with suppress(TypeError):
                order = sorted(kept.tolist(), key=lambda i: (all(k for k, _ in keys[i]), keys[i]))
                kept = np.sort(order[-self.measure.newest :])
        places = np.full(len(names), -1)
        places[kept] = np.arange(len(kept))
        return kept, places

    def _groups(self, part: Part) -> tuple[Hashes, Ints, list[Values]]:
        """The hash of each group, each row's group, and the groups' keys."""
        if part.rows and all(map(part.is_constant, self.by)):
            first = np.zeros(1, np.int64)
            ids, _, keys = self._hashed([part.take(label, first) for label in self.by])
            return ids, np.zeros(part.rows, np.int64), keys
        columns = [part.take(label, None) for label in self.by]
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
        codes, firsts = number_hashes(hashes := hash_key(columns, self.salt)[0])
        if len(firsts) > MOST_GROUPS:
            raise self.measure.too_many_groups()
        return hashes[firsts], codes, [take_values(column, firsts) for column in columns]

    def combine(self, states: Sequence[GroupState], rng: np.random.Generator) -> GroupState:
        every = np.concatenate([state.ids for state in states])
        ids, firsts, codes = np.unique(every, return_index=True, return_inverse=True)
        if len(ids) > MOST_GROUPS:
            raise self.measure.too_many_groups()
        listed = [name for state in states for name in state.names]
        kept, places = self._newest(names := [listed[first] for first in firsts])
        rows, missing = np.zeros((2, len(ids)), np.int64)
        own = np.split(codes, np.cumsum([len(state.ids) for state in states])[:-1])
        pairs = []
        for state, groups in zip(states, own, strict=True):
            rows[groups] += state.rows
            missing[groups] += state.missing
            pairs.append((state.measured, places[groups]))
        with naming(*self.labels):
            measured = self.states.combine(pairs, len(kept), rng)
        return GroupState(
            ids=ids[kept],
            names=[names[group] for group in kept],
            rows=rows[kept],
            missing=missing[kept],
            measured=measured,
            hasher=same_hasher(state.hasher for state in states),
        )

    def size(self, state: GroupState) -> int:
        return 16 * len(state.ids) + self.states.size(state.measured)

    def storable(self, state: GroupState) -> GroupState:
        """The keys of groups are cells."""
        return replace(state, names=[([], 0)] * len(state.ids))

    def split(self, state: GroupState, shards: int) -> list[GroupState]:
        """Every shard has every group."""
        pieces = [self.each.split(own, shards) for own in state.measured]
        return [replace(state, measured=[own[i] for own in pieces]) for i in range(shards)]

    def join(self, results: Sequence[GroupSamples]) -> GroupSamples:
        each = self.each.each if isinstance(self.each, GroupReduction) else self.each
        shards = (list(result.groups.values()) for result in results)
        joined = map(each.join, zip(*shards, strict=True))
        return GroupSamples(groups=dict(zip(results[0].groups, joined, strict=True)))

    def finalize(self, state: GroupState) -> GroupSamples:
        pairs = zip(keys_of(state), self.summaries(state), strict=True)
        if not isinstance(self.each, GroupReduction):
            return self.measure.grouped(pairs)
        several = len(self.each.by) > 1
        return self.measure.grouped(
            ([*key, *(group if several else [group])], own)
            for key, inner in pairs
            for group, own in inner.groups.items()
        )

    def summaries(self, state: GroupState) -> Iterator[Any]:
        for group, (rows, missing) in enumerate(zip(state.rows, state.missing, strict=True)):
            sizes = NullSample(rows=int(rows), sampled_rows=int(rows), missing=int(missing))
            yield self.states.finalize(state.measured, group, sizes)


def keys_of(state: GroupState) -> list[list[Any]]:
    """Each group's values as Python objects."""
    return [_key(*name) for name in state.names]


def _key(columns: Sequence[Values], place: int) -> list[Any]:
    missing = (is_missing(take_values(values, np.array([place])))[0] for values in columns)
    return [
        None if absent else value_at(c, place) for c, absent in zip(columns, missing, strict=True)
    ]
