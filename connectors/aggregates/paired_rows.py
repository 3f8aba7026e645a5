"""Rows by the hash of their key, so that the same keys are drawn from two tables and can meet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import iadd
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from ...estimators.samples import Ints
from ..base import derive_seed
from ..expressions.tree import Family
from ..local.hashing.keys import hash_key
from ..local.hashing.scalars import hasher, same_hasher
from ..local.naming import naming
from ..local.part import Coded, Hashes, Mask, Part, Values, take_values
from ..local.reduction import Locale, Reduction
from ..local.retyping import concatenated, plain, read_as
from ..local.sampler import Sampler
from ..local.selected import Selected
from ..local.sketches.runs import (
    ALL_HASHES,
    NO_HASHES,
    SHORT_RUN,
    Run,
    Runs,
    SpilledRun,
    Spool,
    by_range,
)
from ..plan import Aggregate, Label, Rate

T = TypeVar("T")

BUCKET_BITS = 22
"""A key's bucket is so many of the first bits of its hash."""
_SLICE = 2**16


class Typed(NamedTuple):
    """A column, and the family that it is read as."""

    label: Label
    family: Family | None


@dataclass(frozen=True, eq=False)
class _ByKey(Aggregate):
    key: tuple[Typed, ...]
    values: tuple[Typed, ...]
    salt: int

    cached = False

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(dict.fromkeys(column.label for column in (*self.key, *self.values)))

    def key_hashes(self, sampler: Sampler) -> Hashes:
        """Without a key they are random."""
        if not self.key:
            return sampler.rng.integers(ALL_HASHES, size=sampler.part.rows, dtype=np.uint64)
        if (work := (self.key, self.salt)) not in sampler.memo:
            columns = [_read(sampler.part, column, None) for column in self.key]
            with naming(*(column.label for column in self.key)):
                sampler.memo[work] = _hashed(columns, self.salt)
        hashes: Hashes = sampler.memo[work]
        return hashes


@dataclass(frozen=True, eq=False)
class Drawn:
    """The rows whose key's hash is below `threshold`."""

    rows: int
    threshold: int
    hashes: Hashes
    columns: list[Values]
    hasher: str = field(default_factory=hasher)

    def at(self, chosen: Mask) -> "Drawn":
        if chosen.all():
            return self
        places = np.flatnonzero(chosen)
        columns = [take_values(column, places) for column in self.columns]
        return replace(self, hashes=self.hashes[places], columns=columns)


@dataclass(frozen=True, eq=False)
class DrawRows(_ByKey, Reduction[Drawn]):
    """Gives the `values` of a sample of rows, as a Drawn."""

    share_drawn: Rate
    wanted: Hashes | None = None
    """If given, one row is drawn for each of these hashes, and no other."""
    last: bool = True
    """No other measure of the pass reads these columns afterwards."""

    def chunk(self, sampler: Sampler) -> Drawn:
        part, hashes = sampler.part, self.key_hashes(sampler)
        threshold = threshold_of(sampler.rate(self.share_drawn))
        if self.wanted is None:
            places = np.flatnonzero(between(hashes, 0, threshold))
        else:
            places = np.flatnonzero(np.isin(hashes, self.wanted))
            places = places[np.sort(np.unique(hashes[places], return_index=True)[1])]
        columns = []
        for column in self.values:
            with naming(column.label):
                columns.append(plain(_read(part, column, places)))
            if self.last and isinstance(part, Selected):
                part.part.release(column.label)
        return Drawn(part.rows, threshold, hashes[places], columns)

    def combine(self, states: Sequence[Drawn], rng: np.random.Generator) -> Drawn:
        rows = sum(state.rows for state in states)
        threshold = min(threshold_of(self.share_drawn.at(rows)), *(s.threshold for s in states))
        states = [state.at(between(state.hashes, 0, threshold)) for state in states]
        return Drawn(
            rows,
            threshold,
            np.concatenate([state.hashes for state in states]),
            [concatenated(own) for own in zip(*(s.columns for s in states), strict=True)],
            same_hasher(state.hasher for state in states),
        )

    def size(self, state: Drawn) -> int:
        return len(state.hashes) * len(state.columns)


@dataclass(frozen=True, eq=False)
class Hashed:
    """Runs of the keys' hashes. In place of counts they hold the hashes of each key's cells."""

    runs: list[Runs]
    """For the row, or for each column."""
    hasher: str = field(default_factory=hasher)


@dataclass(frozen=True, eq=False)
class HashRows(_ByKey, Reduction[Hashed]):
    """Hashes the `values` of the rows whose key's hash lies in `span`. Gives a Hashed."""

    span: tuple[int, int]
    buckets: Mask | None = None
    """If given, only the keys of these buckets are taken, and each column is hashed apart."""
    spool: Spool | None = None

    bounded = False

    def in_one_process(self, locale: Locale) -> "HashRows":
        return replace(self, spool=locale.spool)

    def chunk(self, sampler: Sampler) -> Hashed:
        keys = self.key_hashes(sampler)
        kept = between(keys, *self.span)
        if self.buckets is not None:
            kept &= self.buckets[buckets_of(keys)]
        places = None if kept.all() else np.flatnonzero(kept)
        keys, cells = keys[kept], self._cells(sampler.part, places)
        if self.buckets is None:
            cells = iter([reduce(iadd, cells, np.zeros(len(keys), np.uint64))])
        order = np.argsort(keys)
        keys = keys[order]
        return Hashed([[self._keep(Run(keys, own[order].view(np.int64)))] for own in cells])

    def combine(self, states: Sequence[Hashed], rng: np.random.Generator) -> Hashed:
        combined: list[Runs] = []
        for own in zip(*(state.runs for state in states), strict=True):
            runs = [run for each in own for run in each]
            short = [run for run in runs if isinstance(run, Run) and len(run) < SHORT_RUN]
            long = [run for run in runs if len(run) >= SHORT_RUN]
            combined.append([*long, self._keep(_merged(short))])
        return Hashed(combined, same_hasher(state.hasher for state in states))

    def size(self, state: Hashed) -> int:
        return sum(len(run) for own in state.runs for run in own if len(run) < SHORT_RUN)

    def _cells(self, part: Part, places: Ints | None) -> Iterator[Hashes]:
        """Each column has a salt of its own, so that their hashes can be added up."""
        for place, column in enumerate(self.values):
            with naming(column.label):
                yield _hashed([_read(part, column, places)], derive_seed(self.salt, place))
            if isinstance(part, Selected):
                part.part.release(column.label)

    def _keep(self, run: Run) -> Run | SpilledRun:
        return run if self.spool is None else self.spool.keep(run)


class Differences(NamedTuple):
    """Of one range of the hashes: the keys of each kind, as hashes."""

    rows: tuple[int, int]
    repeated: tuple[Hashes, Hashes]
    added: Hashes
    removed: Hashes
    changed: Hashes


def meet(work: Callable[[Differences], T], ours: Runs, theirs: Runs) -> Iterator[T]:
    """`work` on each range in turn. Only its results are held."""

    def in_range(*runs: Run) -> T:
        a, b = _merged(runs[: len(ours)]), _merged(runs[len(ours) :])
        x, y = (own.hashes[1:][own.hashes[1:] == own.hashes[:-1]] for own in (a, b))
        if np.array_equal(a.hashes, b.hashes):
            changed = a.hashes[a.rows != b.rows]
            return work(Differences((len(a), len(b)), (x, y), NO_HASHES, NO_HASHES, changed))
        places = b.hashes.searchsorted(a.hashes)
        met = np.append(b.hashes, np.uint64(0))[places] == a.hashes
        met &= places < len(b)
        changed = a.hashes[met][a.rows[met] != b.rows[places[met]]]
        added = np.delete(b.hashes, places[met])
        return work(Differences((len(a), len(b)), (x, y), added, a.hashes[~met], changed))

    # Each run is a side of its own, since their cells must not be added up as counts.
    return by_range(in_range, *([run] for run in (*ours, *theirs)))


def threshold_of(rate: float) -> int:
    return max(int(rate * ALL_HASHES), 1)


def between(hashes: Hashes, low: int, high: int) -> Mask:
    below = hashes <= np.uint64(high - 1)
    return below & (hashes >= np.uint64(low)) if low else below


def buckets_of(hashes: Hashes) -> Ints:
    return (hashes >> np.uint64(64 - BUCKET_BITS)).view(np.int64)


def _read(part: Part, column: Typed, places: Ints | None) -> Values:
    """A part that has no wanted row is not decoded."""
    if places is not None and not len(places):
        return pa.nulls(0)
    with naming(column.label):
        return read_as(part, column.label, places, column.family)


def _hashed(columns: Sequence[Values], salt: int) -> Hashes:
    """In slices that stay in the processor's cache. A dictionary would be hashed for each."""
    if any(isinstance(own, Coded) or "dict" in str(getattr(own, "type", "")) for own in columns):
        return hash_key(columns, salt)[0]
    hashes = np.empty(len(columns[0]), np.uint64)
    for start in range(0, len(hashes), _SLICE):
        rows = slice(start, start + _SLICE)
        hashes[rows] = hash_key([own[rows] for own in columns], salt)[0]
    return hashes


def _merged(runs: Sequence[Run]) -> Run:
    """A key that repeats keeps all its entries."""
    keys = np.concatenate([NO_HASHES, *(run.hashes for run in runs)])
    cells = np.concatenate([np.empty(0, np.int64), *(run.rows for run in runs)])
    order = np.argsort(keys)
    return Run(keys[order], cells[order])
