"""The reduction behind distinct counts and collision norms."""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...estimators.errors import SourceError
from ...estimators.samples import Ints, Sample
from ..requests import STATE_LIMIT, Count
from .hash_scalars import hasher
from .hashing import hash_key
from .part import Hashes, Values, value_at
from .reduction import Reduction, naming
from .sampler import Sampler
from .tally import ALL_HASHES, Tally, fingerprint, merge

# Smaller samples travel unsorted; larger ones are worth shrinking where they were drawn.
_SORT_FROM = 2**19
# A value that leads overall may trail in each partition, so more are named than are asked for.
_CANDIDATES_PER_TOP = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class CountState:
    tally: Tally
    rows: int
    rate: float
    sampled_rows: int
    missing: int
    names: Mapping[int, Any] = field(default_factory=dict)
    """The values behind the most frequent hashes."""
    hasher: str = field(default_factory=hasher)


class CountReduction(Reduction[CountState]):
    def __init__(self, request: Count, salt: int) -> None:
        self.request, self.salt = request, salt
        rate = request.rate
        grows = rate.fraction > 0 or rate.logarithmic or rate.rows > STATE_LIMIT
        self.wide = request.limit is None and grows

    def chunk(self, sampler: Sampler) -> CountState:
        request, rate = self.request, sampler.rate(self.request.rate)
        work = (request.columns, rate)
        if work not in sampler.memo:
            positions = sampler.positions(rate)
            with naming(*request.columns):
                columns = [sampler.part.take(label, positions) for label in request.columns]
                sampler.memo = {work: (columns[0], *hash_key(columns, self.salt))}
        values, hashes, missing = sampler.memo[work]
        tally = Tally(hashes[~missing] if request.dropna and missing is not None else hashes)
        if request.top or len(tally.hashes) > min(_SORT_FROM, request.limit or _SORT_FROM):
            tally = merge([tally], request.limit)
        return CountState(
            tally=tally,
            rows=sampler.part.rows,
            rate=rate,
            sampled_rows=len(hashes),
            missing=0 if missing is None else int(np.count_nonzero(missing)),
            names=self._name_leaders(tally, hashes, values) if request.top else {},
        )

    def combine(self, states: Sequence[CountState], rng: np.random.Generator) -> CountState:
        if len(hashers := {state.hasher for state in states}) > 1:
            raise SourceError(
                f"workers hash text differently ({' and '.join(sorted(hashers))}); "
                "install one version on all of them"
            )
        rows = sum(state.rows for state in states)
        rate = min(self.request.rate.at(rows), *(state.rate for state in states))
        states = [self._at_rate(state, rate, rng) for state in states]
        tally = merge([state.tally for state in states], self.request.limit)
        names = {key: value for state in states for key, value in state.names.items()}
        leaders = _leaders(tally, names, self.request.top * _CANDIDATES_PER_TOP)
        return CountState(
            tally=tally,
            rows=rows,
            rate=rate,
            sampled_rows=sum(state.sampled_rows for state in states),
            missing=sum(state.missing for state in states),
            names={key: names[key] for key, _ in leaders},
            hasher=hashers.pop(),
        )

    def finalize(self, state: CountState) -> Sample:
        tally = merge([state.tally], self.request.limit)
        leaders = _leaders(tally, state.names, self.request.top)
        return Sample(
            counts=fingerprint(_counts(tally)),
            rows=state.rows,
            sampled_rows=state.sampled_rows,
            missing=state.missing,
            dropna=self.request.dropna,
            keep=tally.keep,
            top=tuple((state.names[key], count) for key, count in leaders),
        )

    def size(self, state: CountState) -> int:
        return len(state.tally.hashes)

    def split(self, state: CountState, shards: int) -> list[CountState]:
        """Every shard keeps `rows`, which sets the rate; the first keeps the missing rows."""
        whole = merge([state.tally])
        edges = [ALL_HASHES * shard // shards for shard in range(shards + 1)]
        tallies = [whole.between(edges[shard], edges[shard + 1]) for shard in range(shards)]
        pieces = [replace(state, tally=t, sampled_rows=t.rows, missing=0) for t in tallies]
        first = pieces[0].sampled_rows + state.sampled_rows - whole.rows
        pieces[0] = replace(pieces[0], sampled_rows=first, missing=state.missing)
        return pieces

    def join(self, results: Sequence[Sample]) -> Sample:
        counts: Counter[int] = Counter()
        for result in results:
            counts.update(result.counts)
        top = [pair for result in results for pair in result.top]
        sampled_rows = sum(result.sampled_rows for result in results)
        return replace(
            results[0],
            counts=dict(counts),
            sampled_rows=sampled_rows,
            missing=min(results[0].missing, sampled_rows),
            top=tuple(heapq.nlargest(self.request.top, top, key=lambda pair: pair[1])),
        )

    def _at_rate(self, state: CountState, rate: float, rng: np.random.Generator) -> CountState:
        """Thin a partition that sampled more densely than the merged table needs."""
        if rate >= state.rate:
            return state
        share = rate / state.rate
        tally = state.tally.subsample(share, rng)
        dropped = state.missing if self.request.dropna else 0
        beyond = int(rng.binomial(state.sampled_rows - dropped - state.tally.rows, share))
        if self.request.dropna:
            missing = int(rng.binomial(dropped, share))
            sampled_rows = tally.rows + beyond + missing
        else:
            # Missing rows are inside the tally, unmarked, so only their share is known.
            sampled_rows = tally.rows + beyond
            missing = round(state.missing * sampled_rows / max(state.sampled_rows, 1))
        return replace(state, tally=tally, rate=rate, sampled_rows=sampled_rows, missing=missing)

    def _name_leaders(self, tally: Tally, hashes: Hashes, values: Values) -> dict[int, Any]:
        counts = _counts(tally)
        wanted = min(self.request.top * _CANDIDATES_PER_TOP, len(counts))
        if not wanted:
            return {}
        # A cut by value: argpartition is slow on the many ties of a key.
        cut = np.sort(counts)[-wanted]
        best = np.concatenate([np.flatnonzero(counts > cut), np.flatnonzero(counts == cut)])
        leaders = tally.hashes[best[:wanted]]
        places = np.flatnonzero(np.isin(hashes.astype(np.uint16), leaders.astype(np.uint16)))
        # Frequent values show up early, so the head of the matches usually names them all.
        for head in (places[:2048], places):
            found = dict(zip(hashes[head].tolist(), head.tolist(), strict=True))
            if all(key in found for key in leaders.tolist()):
                break
        return {key: value_at(values, found[key]) for key in leaders.tolist()}


def _counts(tally: Tally) -> Ints:
    assert tally.counts is not None, "merge the tally first"
    return tally.counts


def _leaders(tally: Tally, names: Mapping[int, Any], wanted: int) -> list[tuple[int, int]]:
    """The named hashes with the highest counts, and those counts."""
    if not names or not len(tally.hashes):
        return []
    keys = np.array(sorted(names), np.uint64)
    places = np.minimum(tally.hashes.searchsorted(keys), len(tally.hashes) - 1)
    present = tally.hashes[places] == keys
    pairs = zip(keys[present].tolist(), _counts(tally)[places[present]].tolist(), strict=True)
    return heapq.nlargest(wanted, pairs, key=lambda pair: pair[1])
