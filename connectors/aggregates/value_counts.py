"""How often each value of a key occurs: the fingerprint behind most statistics."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...estimators.samples import Sample
from ..base import Connector
from ..local.hashing.keys import hash_key, hash_values, may_clash
from ..local.hashing.scalars import hasher, same_hasher
from ..local.naming import naming
from ..local.reduction import BlockChoice, Reduction
from ..local.sampler import Sampler
from ..local.sketches.bottom_k import BottomK, added, fingerprint, merge, shrink
from ..local.sketches.runs import cut_range
from ..local.sketches.tally import Tally, count_tallies, tally
from ..local.sketches.top_k import Names, name_top_k, named_top_k, proven_top_k
from ..plan import (
    DEFAULT_RATE,
    EVERY_ROW,
    STATE_LIMIT,
    Aggregate,
    Label,
    Measure,
    Rate,
    Steps,
    answered,
)
from ..pushdown.forms import Form, Found, KeyedForm, Rows
from .blocks import BlockCountReduction, block_counts
from .exact_counts import ExactReduction
from .group_counts import GroupCounts
from .rows import Nulls
from .suspects import cleared
from .value_set import SetReduction

# Drawing this many rows costs more than hashing all, so a merge that must thin anyway does it.
_ALL_ROWS_FROM = 0.5
# A value that leads overall may trail in each partition, so more are named than are asked for.
_CANDIDATES_PER_TOP = 16
_NAMING_ROWS = 2**14


@dataclass(frozen=True)
class Count(Aggregate):
    """Count the values of a key. Gives a Sample, or a BlockSample from `scan_blocks`."""

    columns: tuple[Label, ...]
    rate: Rate = DEFAULT_RATE
    dropna: bool = True
    limit: int | None = STATE_LIMIT
    """The connector may thin by hash past this many values. None forbids thinning."""
    top: int = 0
    """How many of the most frequent values to name. Only for one column and `limit=None`."""
    frequencies: bool = True
    """If False, only the set of values is wanted. Only at the rate EVERY_ROW."""
    proven: bool = False
    """Compare the values behind equal hashes. Only at the rate EVERY_ROW and `limit=None`."""
    most: int | None = None
    """With `by`, `limit` is for each group. While the groups are few it is raised up to here."""

    @property
    def bounded(self) -> bool:
        return bool(self.limit)

    @property
    def cached(self) -> bool:
        # The names of frequent values are cells.
        return self.rate == EVERY_ROW and not self.top

    def joined(self, other: Aggregate) -> Aggregate | None:
        if other.labels != self.labels or self.rate not in (other.uniform_rate, EVERY_ROW):
            return None
        if not (isinstance(other, Count) and other.dropna == self.dropna):
            return self if isinstance(other, Nulls) else None
        fits = self.rate == other.rate or self.limit is None
        if not fits or (other.frequencies and not self.frequencies):
            return None
        # A proven count names only the values that it compares.
        if self.proven != other.proven and (self.top or other.top):
            return None
        return replace(
            self,
            limit=self.limit and other.limit and max(self.limit, other.limit),
            top=max(self.top, other.top),
            proven=self.proven or other.proven,
        )

    def with_room(self, values: int) -> "Count":
        roomy = self.limit and not self.frequencies
        return replace(self, limit=max(self.limit or 0, values)) if roomy else self

    def reduction(self, salt: int) -> Reduction[Any]:
        if self.limit is None and self.rate == EVERY_ROW and (self.proven or not self.top):
            return ExactReduction(self.columns, self.dropna, self.frequencies, self.proven, salt)
        if self.frequencies or self.limit is None:
            return CountReduction(self, salt)
        return SetReduction(self.columns, self.dropna, self.limit, salt, self.most)

    def by_blocks(self, salt: int, choice: BlockChoice) -> BlockCountReduction:
        return BlockCountReduction(self.columns, self.dropna, self.limit, choice)

    def block_form(self, rows: Rows, choice: BlockChoice) -> Form:
        return block_counts(rows, self.columns, self.dropna, choice)

    def form(self, rows: Rows) -> Form:
        spell = rows.value if self.proven or self.top else rows.digest
        keys = list(map(spell, self.columns))
        hashed = any(map(rows.is_hash, keys))

        def read(found: Found) -> Sample:
            counted = [line for line in found.lines if not (line.missing and self.dropna)]
            counts: Counter[int] = Counter()
            for line in counted:
                counts[line.times] += line.keys
            if self.proven:
                left_out = found.sampled_rows - sum(line.rows for line in found.lines)
                counts += Counter({1: max(left_out, 0)})
            top = [(line.key[0], line.times) for line in counted if line.key]
            return Sample(
                **found.sizes,
                missing=sum(line.rows for line in found.lines if line.missing),
                counts=dict(sorted(counts.items())),
                dropna=self.dropna,
                keep=found.keep,
                hashed=hashed,
                top=tuple(sorted(top, key=lambda pair: (-pair[1], str(pair[0])))[: self.top]),
            )

        return KeyedForm(
            {},
            read,
            keys=keys,
            classes=lambda each: {"times": each.times},
            # One of the most frequent may be the missing value.
            named=self.top and self.top + self.dropna,
            most=self.limit if self.dropna else None,
            mostly_single=self.proven,
        )

    def steps(self, measure: Measure, source: Connector, seed: int) -> Steps[Any]:
        [found] = yield [measure]
        if not self.proven:
            return answered(found)
        return (yield from cleared(answered(found), measure, self.top))


@dataclass(frozen=True, kw_only=True, eq=False)
class CountState:
    sketch: BottomK
    rows: int
    rate: float
    sampled_rows: int
    missing: int
    names: Names = field(default_factory=dict)
    """The values behind the most frequent hashes."""
    hashed: bool = True
    """False if the values are 64-bit integers, whose hashes never clash."""
    hasher: str = field(default_factory=hasher)


class CountReduction(Reduction[CountState]):
    def __init__(self, request: Count, salt: int) -> None:
        self.request, self.salt = request, salt
        rate = request.rate
        grows = rate.fraction > 0 or rate.logarithmic or rate.rows > STATE_LIMIT
        self.wide = request.limit is None and grows

    def chunk(self, sampler: Sampler) -> CountState:
        request, rate = self.request, sampler.rate(self.request.rate)
        if rate > _ALL_ROWS_FROM and not (sampler.rows_known or request.rate.fixed):
            rate = 1.0
        work = (request.columns, rate)
        if work not in sampler.memo:
            positions = sampler.positions(rate)
            with naming(*request.columns):
                columns = [sampler.part.take(label, positions) for label in request.columns]
                if rate >= 1 and (tallies := tally(columns)):
                    return self._of_tallies(tallies, len(columns[0]), may_clash(columns))
                sampler.memo = {work: (columns, *hash_key(columns, self.salt))}
        columns, hashes, missing = sampler.memo[work]
        sketch = BottomK(hashes[~missing] if request.dropna and missing is not None else hashes)
        names: Names = {}
        if request.top:
            # Where the count is sampled anyway, a part of the sample finds the frequent values.
            step = 1 + len(sketch.hashes) // _NAMING_ROWS if sampler.rate(request.rate) < 1 else 1
            counted = merge([BottomK(sketch.hashes[::step])])
            names = name_top_k(counted, hashes, columns[0], request.top * _CANDIDATES_PER_TOP)
            sketch = counted if step == 1 else sketch
        return CountState(
            sketch=shrink(sketch, request.limit),
            rows=sampler.part.rows,
            rate=rate,
            sampled_rows=len(hashes),
            missing=0 if missing is None else int(np.count_nonzero(missing)),
            names=names,
            hashed=may_clash(columns),
        )

    def _of_tallies(self, tallies: Sequence[Tally], rows: int, hashed: bool) -> CountState:
        run, missing = count_tallies(tallies, self.salt, self.request.dropna)
        sketch, names = BottomK.of(run), dict[int, Any]()
        wanted = self.request.top * _CANDIDATES_PER_TOP
        for values, _ in tallies if wanted else ():
            names |= name_top_k(sketch, hash_values(values, self.salt)[0], values, wanted)
        return CountState(
            sketch=sketch.lowest(self.request.limit),
            rows=rows,
            rate=1.0,
            sampled_rows=rows,
            missing=missing,
            names=names,
            hashed=hashed,
        )

    def combine(self, states: Sequence[CountState], rng: np.random.Generator) -> CountState:
        rows = sum(state.rows for state in states)
        rate = min(self.request.rate.at(rows), *(state.rate for state in states))
        states = [self._at_rate(state, rate, rng) for state in states]
        sketch = merge([state.sketch for state in states], self.request.limit)
        names = {key: value for state in states for key, value in state.names.items()}
        top_k = named_top_k(sketch, names, self.request.top * _CANDIDATES_PER_TOP)
        return CountState(
            sketch=sketch,
            rows=rows,
            rate=rate,
            sampled_rows=sum(state.sampled_rows for state in states),
            missing=sum(state.missing for state in states),
            names={key: names[key] for key, _ in top_k},
            hashed=any(state.hashed for state in states),
            hasher=same_hasher(state.hasher for state in states),
        )

    def finalize(self, state: CountState) -> Sample:
        sketch = merge([state.sketch], self.request.limit)
        top_k = named_top_k(sketch, state.names, self.request.top)
        if state.rate == 1:
            top_k = proven_top_k(sketch, top_k)
        return Sample(
            counts=fingerprint(sketch.merged_counts),
            rows=state.rows,
            sampled_rows=state.sampled_rows,
            missing=state.missing,
            dropna=self.request.dropna,
            keep=sketch.keep,
            hashed=state.hashed,
            top=tuple((state.names[key], count) for key, count in top_k),
        )

    def by_group(self) -> GroupCounts:
        own = self.request
        return GroupCounts(own.columns, own.dropna, True, own.limit, own.most)

    def size(self, state: CountState) -> int:
        return len(state.sketch.hashes)

    def split(self, state: CountState, shards: int) -> list[CountState]:
        """Every shard keeps `rows`, which sets the rate; the first keeps the missing rows."""
        counted = merge([state.sketch])
        sketches = [counted.between(*ends) for ends in cut_range(shards)]
        pieces = [replace(state, sketch=t, sampled_rows=t.rows, missing=0) for t in sketches]
        first = pieces[0].sampled_rows + state.sampled_rows - counted.rows
        pieces[0] = replace(pieces[0], sampled_rows=first, missing=state.missing)
        return pieces

    def join(self, results: Sequence[Sample]) -> Sample:
        top = [pair for result in results for pair in result.top]
        sampled_rows = sum(result.sampled_rows for result in results)
        return replace(
            results[0],
            counts=added(result.counts for result in results),
            sampled_rows=sampled_rows,
            missing=min(results[0].missing, sampled_rows),
            top=tuple(heapq.nlargest(self.request.top, top, key=lambda pair: pair[1])),
        )

    def _at_rate(self, state: CountState, rate: float, rng: np.random.Generator) -> CountState:
        """Thin a partition that sampled more densely than the merged table needs."""
        if rate >= state.rate:
            return state
        share = rate / state.rate
        sketch = state.sketch.subsample(share, rng)
        dropped = state.missing if self.request.dropna else 0
        beyond = int(rng.binomial(state.sampled_rows - dropped - state.sketch.rows, share))
        if self.request.dropna:
            missing = int(rng.binomial(dropped, share))
            sampled_rows = sketch.rows + beyond + missing
        else:
            # Missing rows are inside the sketch, unmarked, so only their share is known.
            sampled_rows = sketch.rows + beyond
            missing = round(state.missing * sampled_rows / max(state.sampled_rows, 1))
        return replace(state, sketch=sketch, rate=rate, sampled_rows=sampled_rows, missing=missing)
