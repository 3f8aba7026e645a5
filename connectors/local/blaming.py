"""Tests the rows of one part against checks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.samples import Ints
from ..expressions.tree import Computed, Node, labels_of
from ..plan import Label
from .families import texts_of
from .hashing.keys import hash_key, hash_values
from .hashing.scalars import hasher, same_hasher
from .missing import is_missing
from .naming import naming
from .part import Hashes, Mask, Part, Values, take_values
from .selected import Selected, select
from .sketches.runs import ALL_HASHES, Run, Runs
from .sketches.value_sets import SortedSet, places_in

SALT, _SECOND_SALT = 0, 1
NAMES = pa.list_(pa.string())
_NOTHING = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class RowTest(ABC):
    """A Blame, with all that it needs to know of the table's other rows and of other tables."""

    name: str
    where: Node | None
    columns: tuple[Label, ...]

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.columns

    @property
    def sources(self) -> list[Label]:
        """The table's own columns that it reads."""
        read = (labels_of(c.node) if isinstance(c, Computed) else [c] for c in self.labels)
        return [*labels_of(self.where), *(label for own in read for label in own)]

    @abstractmethod
    def failing(self, part: Part) -> Ints:
        """The rising places of the rows that fail, in a part that `where` has filtered."""


class MissingTest(RowTest):
    def failing(self, part: Part) -> Ints:
        counts = map(part.missing, self.columns)
        doubtful = [c for c, n in zip(self.columns, counts, strict=True) if n is None or n[0]]
        masks = [is_missing(part.take(label, None)) for label in doubtful]
        return np.flatnonzero(np.logical_or.reduce(masks))


@dataclass(frozen=True, eq=False)
class OrphanTest(RowTest):
    held: Runs = ()
    """The hashes of the other table's keys."""
    hasher: str = field(default_factory=hasher)

    def failing(self, part: Part) -> Ints:
        same_hasher([self.hasher, hasher()])
        hashes, missing = hash_key([part.take(label, None) for label in self.columns], SALT)
        return np.flatnonzero(~(are_held(hashes, self.held) | (missing is not None and missing)))


def are_held(hashes: Hashes, runs: Runs) -> Mask:
    """One run at a time, since they may wait on disk."""
    held = np.zeros(len(hashes), bool)
    for run in runs:
        if len(theirs := run.between(0, ALL_HASHES).hashes):
            near = np.flatnonzero((hashes >= theirs[0]) & (hashes <= theirs[-1]))
            held[near] |= places_in(theirs, hashes[near]) >= 0
    return held


class KeyRows(NamedTuple):
    """The rows of a part that have a key."""

    columns: list[Values]
    places: Ints
    hashes: Hashes

    def among(self, wanted: SortedSet) -> "KeyRows":
        found = wanted.find(self.hashes)
        return KeyRows(self.columns, self.places[found], self.hashes[found])

    def identities(self) -> pa.Array:
        """Bytes that start with the key's hash, and are equal only where the values are."""
        columns = [take_values(column, self.places) for column in self.columns]
        # One column's hash tells numbers and times apart without fail. Text goes as it is.
        texts = [texts_of(column).fill_null(b"") for column in columns]
        words = [self.hashes, *(hash_values(column, _SECOND_SALT)[0] for column in columns)]
        words += [np.asarray(pc.binary_length(each)).astype(np.uint64) for each in texts]
        buffers = [None, pa.py_buffer(np.column_stack(words).tobytes())]
        head = pa.Array.from_buffers(pa.binary(8 * len(words)), len(self.places), buffers)
        nothing = pa.scalar(b"", pa.large_binary())
        return pc.binary_join_element_wise(head.cast(nothing.type), *texts, nothing)


def hashes_in(identities: pa.Array) -> Hashes:
    heads = pc.binary_slice(identities, 0, 8).cast(pa.binary(8))
    return np.frombuffer(heads.buffers()[1] or b"", np.uint64, len(heads))


def counted(identities: pa.Array) -> pa.Table:
    """One row for each `key`, with its rows as `n`."""
    return pa.table(pc.value_counts(identities).flatten(), names=["key", "n"])


def added(counts: Sequence[pa.Table]) -> pa.Table:
    found = pa.concat_tables(counts).group_by("key", use_threads=False).aggregate([("n", "sum")])
    return found.select(["key", "n_sum"]).rename_columns(["key", "n"])


def repeats_in(counts: pa.Table) -> pa.Array:
    return counts["key"].filter(pc.greater(counts["n"], 1)).combine_chunks()


@dataclass(frozen=True, eq=False)
class RepeatTest(RowTest):
    dropna: bool = True
    by: tuple[Label, ...] = ()
    repeated: tuple[SortedSet, pa.Array] | None = None
    """The hashes and identities of the keys that repeat. None if the part is all of the table."""
    hasher: str = field(default_factory=hasher)

    @property
    def labels(self) -> tuple[Label, ...]:
        return (*self.by, *self.columns)

    def knowing(self, identities: pa.Array) -> "RepeatTest":
        return replace(self, repeated=(SortedSet(np.sort(hashes_in(identities))), identities))

    def keys(self, part: Part) -> KeyRows:
        same_hasher([self.hasher, hasher()])
        with naming(*self.labels):
            columns = [part.take(label, None) for label in self.labels]
            hashes, missing = hash_key(columns, SALT)
        if missing is None or not self.dropna:
            return KeyRows(columns, np.arange(len(hashes)), hashes)
        if self.by:
            # A missing value names a group like any other.
            missing = reduce(np.logical_or, map(is_missing, columns[len(self.by) :]))
        places = np.flatnonzero(~missing)
        return KeyRows(columns, places, hashes[places])

    def failing(self, part: Part) -> Ints:
        if self.repeated is not None and not len(self.repeated[1]):
            return _NOTHING
        keys = self.keys(part)
        if self.repeated is None:
            keys = keys.among(SortedSet(repeated_hashes(Run.of(keys.hashes.copy()))))
            repeated = repeats_in(counted(identities := keys.identities()))
        else:
            keys = keys.among(self.repeated[0])
            identities, repeated = keys.identities(), self.repeated[1]
        return keys.places[np.flatnonzero(pc.is_in(identities, repeated))]


def repeated_hashes(run: Run) -> Hashes:
    return run.hashes[:0] if run.counts is None else run.hashes[run.counts > 1]


def kept_by(part: Part, where: Node | None, masks: dict[Node, Mask] | None = None) -> Selected:
    every = part if isinstance(part, Selected) and part.kept is None else Selected(part, None)
    found = select(every, where, {} if masks is None else masks)
    assert isinstance(found, Selected)
    return found


def judge(part: Part, tests: Sequence[RowTest]) -> tuple[Ints, Mask]:
    """The places of the rows that fail, and for each a flag for every test."""
    masks: dict[Node, Mask] = {}
    found, failed = [], np.zeros(part.rows, bool)
    for test in tests:
        kept = kept_by(part, test.where, masks)
        with naming(*test.labels):
            own = test.failing(kept) if kept.rows else _NOTHING
        found.append(own if kept.kept is None else kept.kept[own])
        failed[found[-1]] = True
    places = np.flatnonzero(failed)
    flags = np.zeros((len(places), len(tests)), bool)
    for i, own in enumerate(found):
        flags[places.searchsorted(own), i] = True
    return places, flags


def names_of(flags: Mask, names: Sequence[str]) -> pa.Array:
    """A list for each row of flags."""
    offsets = pa.array(np.append(0, np.cumsum(flags.sum(axis=1))), pa.int32())
    listed = pa.array(names, pa.string()).take(np.nonzero(flags)[1])
    return pa.ListArray.from_arrays(offsets, listed)


def marks(part: Part, where: Node | None, tests: Sequence[RowTest]) -> pa.Array:
    """For every row, the names of the tests that it fails; null if `where` leaves it out."""
    places, flags = judge(part, tests)
    lengths, outside = np.zeros(part.rows + 1, np.int32), np.ones(part.rows, bool)
    lengths[places + 1] = flags.sum(axis=1)
    kept = kept_by(part, where).kept
    outside[slice(None) if kept is None else kept] = False
    listed = names_of(flags, [test.name for test in tests]).values
    offsets = pa.array(np.cumsum(lengths), pa.int32())
    return pa.ListArray.from_arrays(offsets, listed, mask=pa.array(outside))


def sides(marked: pa.Array) -> tuple[Ints, Ints]:
    """The places of the rows that pass, and of those that fail."""
    lengths = np.asarray(pc.list_value_length(marked).fill_null(-1))
    return np.flatnonzero(lengths == 0), np.flatnonzero(lengths > 0)


def sources_of(where: Node | None, tests: Sequence[RowTest]) -> list[Label]:
    return list(dict.fromkeys([*labels_of(where), *(c for test in tests for c in test.sources)]))


def turns(flags: Mask) -> Ints:
    """The checks take turns to name their next row. This is the first turn that names each."""
    first = np.full(len(flags), len(flags))
    for column in flags.T:
        own = np.flatnonzero(column)
        first[own] = np.minimum(first[own], np.arange(len(own)))
    return first


def chosen(flags: Mask, limit: int) -> Ints:
    """At most so many of the rows, in order, with a share for each check."""
    return np.sort(np.argsort(turns(flags), kind="stable")[:limit])
