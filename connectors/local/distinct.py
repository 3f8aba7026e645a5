"""The reduction behind a distinct count of every row, which needs no frequencies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from ...estimators.samples import Route, Sample
from ..requests import DEFAULT_RATE, Count
from .counts import same_hasher
from .hashing.keys import hash_key, is_injective
from .hashing.scalars import hash_missing, hasher
from .missing import is_missing
from .part import Coded, Entries, Hashes, Values
from .reduction import Reduction, naming
from .sampler import Sampler, sample_positions
from .sketches.bottom_k import ALL_HASHES, BottomK, fingerprint, lowest_hashes, merge
from .sketches.tally import has_few_texts, tally_codes
from .sketches.value_sets import BATCH, DenseSet, HashSet, Span

_PROBE_PER_LIMIT, _LARGEST_PROBE = 8, 2**20
# Only near a key does the probe tell more than the sketch.
_NEAR_KEY = 0.95
_NONE = np.empty(0, np.uint64)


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


class DistinctReduction(Reduction[SetState]):
    def __init__(self, request: Count, salt: int, span: Span | None = None) -> None:
        self.request, self.salt, self.span = request, salt, span
        self._shared: HashSet | DenseSet | None = None

    def in_one_process(self) -> "DistinctReduction":
        """All parts then fill one set, and their states stay empty."""
        local = DistinctReduction(self.request, self.salt)
        local._shared = DenseSet(self.span) if self.span else HashSet(self.request.limit)
        return local

    def chunk(self, sampler: Sampler) -> SetState:
        own = HashSet(self.request.limit)
        found = own if self._shared is None else self._shared
        rate = self._probe_rate(max(sampler.table_rows, sampler.part.rows))
        probe, route, missing, entries, hashed = [], Route.METADATA, 0, 0, False
        with naming(*self.request.columns):
            for given in chain.from_iterable(
                map(_used, sampler.part.entries(self.request.columns))
            ):
                route, missing = max(route, given.route), missing + given.nulls
                if isinstance(found, DenseSet):
                    missing += found.add(given.columns[0])
                    continue
                for columns in _batches(given.columns):
                    hashes, absent = hash_key(columns, self.salt)
                    hashed |= len(columns) > 1 or not is_injective(columns[0])
                    if absent is not None:
                        missing += int(np.count_nonzero(absent))
                        if len(columns) > 1 and not self.request.dropna:
                            found.add(hashes[absent])
                            rate = 0.0
                        hashes = hashes[~absent]
                    entries += len(hashes)
                    if rate:
                        drawn = sample_positions(len(hashes), rate, sampler.rng)
                        probe.append(hashes.take(drawn))
                    found.add(hashes)
        return SetState(
            sketch=BottomK(_NONE) if found is self._shared else own.sketch(),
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
            sketch=lowest_hashes([state.sketch for state in states], self.request.limit),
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
        request, found = self.request, self._shared
        if isinstance(found, DenseSet):
            values, threshold = len(found), ALL_HASHES
        else:
            sketch = state.sketch if found is None else found.sketch()
            values, threshold = len(sketch.hashes), sketch.threshold
        keep = threshold / ALL_HASHES
        one_missing = state.missing and not request.dropna and len(request.columns) == 1
        if one_missing:
            values += int(hash_missing(self.salt)) < threshold
        sample = Sample(
            counts={1: values} if values else {},
            frequencies=False,
            rows=state.rows,
            sampled_rows=state.rows,
            missing=state.missing,
            dropna=request.dropna,
            keep=keep,
            hashed=state.hashed,
            route=state.route,
        )
        if keep == 1 or not state.rate or values / keep < _NEAR_KEY * state.entries:
            return sample
        drawn = merge([BottomK(np.concatenate([_NONE, *state.probe]))]).merged_counts
        probe = Sample(counts=fingerprint(drawn), rows=state.entries, sampled_rows=int(drawn.sum()))
        return replace(sample, probe=probe)

    def _probe_rate(self, rows: int) -> float:
        """It never rises with the rows. 0 where there will be no thinning."""
        if self.request.limit is None or isinstance(self._shared, DenseSet):
            return 0.0
        most = min(_PROBE_PER_LIMIT * self.request.limit, _LARGEST_PROBE)
        return min(DEFAULT_RATE.at(max(rows, self.request.limit)), most / max(rows, 1))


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
    yield given._replace(columns=[_NONE])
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
    hashes = np.concatenate([_NONE, *state.probe])
    return [hashes.take(sample_positions(len(hashes), rate / state.rate, rng))]
