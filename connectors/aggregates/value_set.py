"""The set of values in every row, without their frequencies, for a distinct count."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...estimators.samples import NullSample, Route, Sample
from ..local.hashing.keys import hash_key, may_clash
from ..local.hashing.scalars import hash_missing, hasher, same_hasher
from ..local.missing import is_missing
from ..local.naming import naming
from ..local.part import Coded, Entries, Hashes, Part, Values
from ..local.reduction import Locale, Reduction
from ..local.sampler import Sampler, sample_positions
from ..local.sketches.bottom_k import BottomK, fingerprint, lowest_hashes
from ..local.sketches.runs import NO_HASHES, merged
from ..local.sketches.tally import has_few_texts, tally_codes
from ..local.sketches.value_sets import BATCH, DenseSet, HashSet
from ..plan import DEFAULT_RATE, Label
from .group_counts import GroupCounts

_WIDEST_MAP = 2**27
_PROBE_PER_LIMIT, _LARGEST_PROBE = 8, 2**20
# Only near a key does the probe tell more than the sketch.
_NEAR_KEY = 0.95


@dataclass(frozen=True, kw_only=True, eq=False)
class SetState:
    sketch: BottomK
    rows: int
    missing: int
    entries: int
    """Values that were hashed, repeats included and missing ones not."""
    probe: Sequence[Hashes]
    """A Bernoulli sample of them. Few repeats in it bound a key far better than the sketch."""
    rate: float
    route: Route
    hashed: bool
    hasher: str


@dataclass(frozen=True)
class DenseReduction(Reduction[NullSample]):
    """All parts fill one byte map, and their states only count the rows."""

    columns: tuple[Label, ...]
    dropna: bool
    found: DenseSet

    def chunk(self, sampler: Sampler) -> NullSample:
        rows, route, missing = sampler.part.rows, Route.METADATA, 0
        with naming(*self.columns):
            for given in used_entries(sampler.part, self.columns):
                route = max(route, given.route)
                missing += given.nulls + self.found.add(given.columns)
        return NullSample(rows=rows, sampled_rows=rows, missing=missing, route=route)

    def combine(self, states: Sequence[NullSample], rng: np.random.Generator) -> NullSample:
        rows, missing = sum(s.rows for s in states), sum(s.missing for s in states)
        route = max(state.route for state in states)
        return NullSample(rows=rows, sampled_rows=rows, missing=missing, route=route)

    def finalize(self, state: NullSample) -> Any:
        values = len(self.found) + (state.missing > 0 and not self.dropna)
        counts = {1: values} if values else {}
        return Sample(
            **vars(state), counts=counts, frequencies=False, dropna=self.dropna, hashed=False
        )


def dense_reduction(
    columns: tuple[Label, ...], dropna: bool, locale: Locale
) -> DenseReduction | None:
    """If the key's ranges are narrow enough."""
    spans = [span for span in map(locale.span, columns) if span is not None]
    narrow = len(spans) == len(columns) and math.prod(s.size for s in spans) <= _WIDEST_MAP
    able = narrow and (dropna or len(columns) == 1)
    return DenseReduction(columns, dropna, DenseSet(spans)) if able else None


@dataclass(frozen=True)
class SetReduction(Reduction[SetState]):
    columns: tuple[Label, ...]
    dropna: bool
    limit: int
    salt: int
    most: int | None
    shared: HashSet | None = None
    """All parts then fill this one set, and their states stay empty."""

    def in_one_process(self, locale: Locale) -> Reduction[Any]:
        dense = dense_reduction(self.columns, self.dropna, locale)
        return dense or replace(self, shared=HashSet(self.limit))

    def by_group(self) -> GroupCounts:
        return GroupCounts(self.columns, self.dropna, False, self.limit, self.most)

    def storable(self, state: SetState) -> SetState:
        return replace(state, probe=[], rate=0.0)

    def chunk(self, sampler: Sampler) -> SetState:
        found = self.shared or HashSet(self.limit)
        rate = self._probe_rate(max(sampler.table_rows, sampler.part.rows))
        probe, route, missing, entries, hashed = [], Route.METADATA, 0, 0, False
        with naming(*self.columns):
            for given in used_entries(sampler.part, self.columns):
                route, missing = max(route, given.route), missing + given.nulls
                for columns in _batches(given.columns):
                    hashes, absent = hash_key(columns, self.salt)
                    hashed |= may_clash(columns)
                    if absent is not None:
                        missing += int(np.count_nonzero(absent))
                        if len(columns) > 1 and not self.dropna:
                            found.add(hashes[absent])
                            rate = 0.0
                        hashes = hashes[~absent]
                    entries += len(hashes)
                    if rate:
                        drawn = sample_positions(len(hashes), rate, sampler.rng)
                        probe.append(hashes.take(drawn))
                    found.add(hashes)
        return SetState(
            sketch=BottomK(NO_HASHES) if self.shared else found.sketch(),
            rows=sampler.part.rows,
            missing=missing,
            entries=entries,
            probe=probe,
            rate=rate,
            route=route,
            hashed=hashed,
            hasher=hasher(),
        )

    def combine(self, states: Sequence[SetState], rng: np.random.Generator) -> SetState:
        rows = sum(state.rows for state in states)
        rate = min(self._probe_rate(rows), *(state.rate for state in states))
        probe = [_thinned(state, rate, rng) for state in states if rate]
        return SetState(
            sketch=lowest_hashes([state.sketch for state in states], self.limit),
            rows=rows,
            missing=sum(state.missing for state in states),
            entries=sum(state.entries for state in states),
            probe=[hashes for pieces in probe for hashes in pieces],
            rate=rate,
            route=max(state.route for state in states),
            hashed=any(state.hashed for state in states),
            hasher=same_hasher(state.hasher for state in states),
        )

    def size(self, state: SetState) -> int:
        return len(state.sketch.hashes) + sum(map(len, state.probe))

    def finalize(self, state: SetState) -> Sample:
        sketch = self.shared.sketch() if self.shared else state.sketch
        values, keep = len(sketch.hashes), sketch.keep
        if state.missing and not self.dropna and len(self.columns) == 1:
            values += int(hash_missing(self.salt)) < sketch.threshold
        sample = Sample(
            counts={1: values} if values else {},
            frequencies=False,
            rows=state.rows,
            sampled_rows=state.rows,
            missing=state.missing,
            dropna=self.dropna,
            keep=keep,
            hashed=state.hashed,
            route=state.route,
        )
        if keep == 1 or not state.rate or values / keep < _NEAR_KEY * state.entries:
            return sample
        drawn = merged([], state.probe).rows
        probe = Sample(counts=fingerprint(drawn), rows=state.entries, sampled_rows=int(drawn.sum()))
        return replace(sample, probe=probe)

    def _probe_rate(self, rows: int) -> float:
        """It never rises with the rows."""
        most = min(_PROBE_PER_LIMIT * self.limit, _LARGEST_PROBE)
        return min(DEFAULT_RATE.at(max(rows, self.limit)), most / max(rows, 1))


def used_entries(part: Part, columns: Sequence[Label]) -> Iterator[Entries]:
    return (used for given in part.entries(columns) for used in _used(given))


def _used(given: Entries) -> Iterator[Entries]:
    """Categorical rows as the entries that they use."""
    tallies = tally_codes(given.columns[0]) if len(given.columns) == 1 else None
    if tallies is None and len(given.columns) == 1 and has_few_texts(texts := given.columns[0]):
        # Arrow's hash table is quicker than hashing every text, as long as it stays small.
        yield Entries([pc.unique(texts).drop_null()], given.nulls + texts.null_count, given.route)
        return
    if tallies is None:
        yield given
        return
    yield given._replace(columns=[np.empty(0, np.int64)])
    for values, counts in tallies:
        # Each missing entry is counted once more when it is hashed.
        yield Entries([values], int((counts[is_missing(values)] - 1).sum()), given.route)


def _batches(columns: Sequence[Values]) -> Iterator[list[Values]]:
    for start in range(0, len(columns[0]), BATCH):
        rows = slice(start, start + BATCH)
        yield [
            Coded(c.codes[rows], c.dictionary) if isinstance(c, Coded) else c[rows] for c in columns
        ]


def _thinned(state: SetState, rate: float, rng: np.random.Generator) -> Sequence[Hashes]:
    if rate >= state.rate:
        return state.probe
    hashes = np.concatenate([NO_HASHES, *state.probe])
    return [hashes.take(sample_positions(len(hashes), rate / state.rate, rng))]
