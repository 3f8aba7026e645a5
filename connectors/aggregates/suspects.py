"""A second look at the rows whose hashes repeat. Equal hashes are no proof of equal values."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...estimators.samples import GroupSamples, Ints, NullSample, Sample
from ..local.families import texts_of
from ..local.hashing.keys import hash_key, hash_values
from ..local.naming import naming
from ..local.part import take_values, value_at
from ..local.reduction import GroupStates, Reduction
from ..local.sampler import Sampler
from ..local.sketches.bottom_k import fingerprint
from ..local.sketches.value_sets import SortedSet, places_in
from ..plan import Aggregate, Label, Measure, Steps, answered

MOST_SUSPECTS = 2**18
"""Hashes that are looked into. So many repeats are far beyond what chance could explain."""

State = tuple[pa.Table, dict[int, Any]]
"""One row for each value, with its rows as `n`; and by hash, the values that may be named."""


@dataclass(frozen=True, eq=False)
class Suspects(Aggregate, Reduction[State]):
    """Count by value the rows whose key has one of these hashes. Gives a Sample of them alone."""

    columns: tuple[Label, ...]
    hashes: NDArray[Any]
    """Rising, and as the same engine gave them under `salt`."""
    salt: int
    named: NDArray[Any]
    """Those of the hashes whose values `top` should give."""

    cached = False

    @cached_property
    def _wanted(self) -> SortedSet:
        return SortedSet(self.hashes)

    def by_group(self) -> "_GroupSuspects":
        return _GroupSuspects(self)

    def chunk(self, sampler: Sampler, groups: Ints | None = None) -> State:
        with naming(*self.columns):
            columns = [sampler.part.take(label, None) for label in self.columns]
            hashes, missing = hash_key(columns, self.salt)
            kept = self._wanted.find(hashes)
            kept = kept if missing is None else kept[~missing[kept]]
            hashes, columns = hashes[kept], [take_values(column, kept) for column in columns]
            # One column's hash tells numbers and times apart without fail. Text goes as it is.
            parts = [hash_values(column, sampler.salt)[0] for column in columns]
            parts += map(texts_of, columns)
        found = {"n": np.ones(len(kept), np.int64), "hash": hashes}
        found |= {} if groups is None else {"group": groups[kept]}
        places = (np.flatnonzero(hashes == each)[:1].tolist() for each in self.named)
        names = {int(hashes[i]): value_at(columns[0], i) for own in places for i in own}
        return _merged(pa.table(found | {str(i): part for i, part in enumerate(parts)})), names

    def combine(self, states: Sequence[State], rng: np.random.Generator) -> State:
        names = {key: value for _, own in states for key, value in own.items()}
        return _merged(pa.concat_tables(values for values, _ in states)), names

    def size(self, state: State) -> int:
        return 8 * len(state[0])

    def finalize(self, state: State) -> Sample:
        values, names = state
        hashes, counts = np.asarray(values["hash"]), np.asarray(values["n"])
        # Where two values share a hash, its name may be of either.
        own = ((value, counts[hashes == key]) for key, value in names.items())
        top = [(value, int(n[0])) for value, n in own if len(n) == 1]
        rows = int(counts.sum())
        return Sample(counts=fingerprint(counts), rows=rows, sampled_rows=rows, top=tuple(top))


@dataclass(frozen=True)
class _GroupSuspects(GroupStates[pa.Table]):
    """The group is one more column, by which the merged table is sorted."""

    each: Suspects

    def chunk(self, sampler: Sampler, codes: Ints, groups: int) -> tuple[pa.Table, None]:
        return self.each.chunk(sampler, codes)[0], None

    def combine(
        self, states: Sequence[tuple[pa.Table, Ints]], groups: int, rng: np.random.Generator
    ) -> pa.Table:
        renumbered = (
            own.set_column(2, "group", [places[np.asarray(own["group"])]]) for own, places in states
        )
        return _merged(pa.concat_tables(renumbered)).sort_by("group").combine_chunks()

    def finalize(self, state: pa.Table, group: int, sizes: NullSample) -> Sample:
        start, stop = np.asarray(state["group"]).searchsorted([group, group + 1])
        return self.each.finalize((state.slice(start, stop - start), {}))


def _merged(values: pa.Table) -> pa.Table:
    keys = values.column_names[1:]
    found = values.group_by(keys, use_threads=False).aggregate([("n", "sum")])
    return found.select(["n_sum", *keys]).rename_columns(["n", *keys])


def cleared(found: Any, measure: Measure, top: int) -> Steps[Any]:
    """A Sample, or one for each group, with its suspects counted by value."""
    samples = found.groups if measure.by else {None: found}
    doubtful = (each.suspects for each in samples.values() if each.hashed or top)
    repeats = [each for each in doubtful if each and len(each.hashes)]
    if not repeats:
        return found
    hashes = np.unique(np.concatenate([each.hashes for each in repeats]))[:MOST_SUSPECTS]
    counts = repeats[0].counts
    named = repeats[0].hashes[np.argsort(-counts, kind="stable")[:top]]
    look = Suspects(measure.aggregate.labels, hashes, repeats[0].salt, named)
    [seen] = yield [measure.asking(look)]
    if not measure.by:
        return _corrected(found, answered(seen), hashes, top)
    groups = answered(seen).groups
    return GroupSamples(
        groups={key: _corrected(own, groups.get(key), hashes, 0) for key, own in samples.items()}
    )


def _corrected(sample: Sample, seen: Sample | None, compared: NDArray[Any], top: int) -> Sample:
    if (suspects := sample.suspects) is None or seen is None:
        return sample
    looked = places_in(compared, suspects.hashes) >= 0
    times = suspects.counts[looked]
    # In another group a suspect may have a single row, which `seen` then has too.
    singles = seen.counted_rows - int(times.sum())
    if not 0 <= singles <= seen.counts.get(1, 0):
        # The table gave other rows this time, so the hashes are all that we have.
        return replace(sample, suspects=None)
    counts = Counter(sample.counts)
    counts.subtract(Counter(fingerprint(times)) + Counter({1: singles}))
    counts.update(seen.counts)
    return replace(
        sample,
        counts=dict(sorted((+counts).items())),
        hashed=sample.hashed and not (suspects.complete and bool(looked.all())),
        top=tuple(heapq.nlargest(top, seen.top, key=lambda pair: pair[1])) or sample.top,
        suspects=None,
    )
