"""A count of every value in every row. Its state grows with the table, so it spills and shards."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...estimators.samples import Ints, Repeats, Route, Sample
from ..local.hashing.keys import hash_key, may_clash
from ..local.hashing.scalars import hasher, same_hasher
from ..local.naming import naming
from ..local.part import Mask, Values, take_values
from ..local.reduction import GroupStates, Locale, Reduction
from ..local.sampler import Sampler
from ..local.sketches.bottom_k import added, fingerprint
from ..local.sketches.ordered import Stretch, stretch_of, unique_rows
from ..local.sketches.runs import (
    NO_HASHES,
    SHORT_RUN,
    Run,
    Runs,
    Spool,
    by_range,
    cut_range,
    merged,
)
from ..local.sketches.tally import count_tallies, tally
from ..plan import Label
from .group_counts import GroupCounts
from .suspects import MOST_SUSPECTS
from .value_set import dense_reduction, used_entries


@dataclass(frozen=True, kw_only=True, eq=False)
class ExactState:
    runs: Runs
    rows: int
    missing: int = 0
    hashed: bool = False
    route: Route = Route.ROWS
    stretches: Sequence[Stretch] = ()
    hasher: str = field(default_factory=hasher)

    def __sizeof__(self) -> int:
        """Dask spills what it knows to be large."""
        return sum(run.nbytes for run in self.runs if isinstance(run, Run))


@dataclass(frozen=True)
class ExactReduction(Reduction[ExactState]):
    columns: tuple[Label, ...]
    dropna: bool
    frequencies: bool
    proven: bool
    salt: int
    spool: Spool | None = None
    ordered: bool = False

    wide = True

    @property
    def _lists(self) -> bool:
        """Whether a list of the values is enough, which footers and dictionaries may hold."""
        return not (self.frequencies or self.proven or self.columns[1:])

    def in_one_process(self, locale: Locale) -> Reduction[Any]:
        ordered = not self._lists and locale.ordered(self.columns[0])
        if not (ordered or self.frequencies) and (
            dense := dense_reduction(self.columns, self.dropna, locale)
        ):
            return dense
        return replace(self, spool=locale.spool, ordered=ordered)

    def by_group(self) -> GroupStates[Any] | None:
        if self.proven:
            return None
        return GroupCounts(self.columns, self.dropna, self.frequencies, None, None)

    def chunk(self, sampler: Sampler) -> ExactState:
        part = sampler.part
        with naming(*self.columns):
            if self._lists:
                return self._of_entries(sampler)
            columns = [part.take(label, None) for label in self.columns]
            if not (self.ordered and part.rows):
                return self._of_columns(columns)
            stretch, edges = stretch_of(columns)
            columns = columns if edges is None else [take_values(c, edges) for c in columns]
            return replace(self._of_columns(columns), rows=part.rows, stretches=[stretch])

    def chunks(self, sampler: Sampler, groups: Sequence[Ints]) -> list[ExactState]:
        with naming(*self.columns):
            columns = [sampler.part.take(label, None) for label in self.columns]
            hashes, missing = hash_key(columns, self.salt)
        return [
            self._state(columns, hashes[rows], None if missing is None else missing[rows])
            for rows in groups
        ]

    def _of_columns(self, columns: list[Values]) -> ExactState:
        if not (tallies := tally(columns)):
            return self._state(columns, *hash_key(columns, self.salt))
        run, missing = count_tallies(tallies, self.salt, self.dropna)
        rows = len(columns[0])
        return ExactState(runs=[run], rows=rows, missing=missing, hashed=may_clash(columns))

    def _of_entries(self, sampler: Sampler) -> ExactState:
        pieces, missing, hashed, route = [NO_HASHES], 0, False, Route.METADATA
        for given in used_entries(sampler.part, self.columns):
            hashes, absent = hash_key(given.columns, self.salt)
            pieces.append(hashes if absent is None else hashes[~absent])
            missing += given.nulls + len(hashes) - len(pieces[-1])
            hashed, route = hashed or may_clash(given.columns), max(route, given.route)
        run, rows = Run(Run.of(np.concatenate(pieces)).hashes), sampler.part.rows
        return ExactState(runs=[run], rows=rows, missing=missing, hashed=hashed, route=route)

    def _state(self, columns: Sequence[Values], hashes: Any, missing: Mask | None) -> ExactState:
        # To a list of values, `finalize` adds the missing one.
        kept = hashes[~missing] if missing is not None and (self.dropna or self._lists) else hashes
        return ExactState(
            runs=[Run.of(kept)],
            rows=len(hashes),
            missing=0 if missing is None else int(np.count_nonzero(missing)),
            hashed=len(kept) > 0 and may_clash(columns),
        )

    def combine(self, states: Sequence[ExactState], rng: np.random.Generator) -> ExactState:
        every = [run for state in states for run in state.runs if len(run)]
        short = [run for run in every if isinstance(run, Run) and len(run) < SHORT_RUN]
        runs = [run for run in every if not isinstance(run, Run) or len(run) >= SHORT_RUN]
        runs += [merged(short)] if short else []
        return ExactState(
            runs=runs if self.spool is None else list(map(self.spool.keep, runs)),
            rows=sum(state.rows for state in states),
            missing=sum(state.missing for state in states),
            hashed=any(state.hashed for state in states),
            route=max(state.route for state in states),
            stretches=[each for state in states for each in state.stretches],
            hasher=same_hasher(state.hasher for state in states),
        )

    def merged(self, state: ExactState) -> ExactState | None:
        if not all(isinstance(run, Run) for run in state.runs):
            return None
        return replace(state, runs=list(by_range(lambda run: run, state.runs)))

    def extended(self, earlier: ExactState, summary: Any, newer: ExactState) -> Any:
        """New keys are looked up in the earlier ones, which are then not sorted again."""
        if self._lists or not isinstance(summary, Sample):
            return None
        new = merged(list(by_range(lambda run: run, newer.runs)))
        if any(not isinstance(run, Run) or run.meets(new) for run in earlier.runs):
            return None
        sizes = [replace(state, runs=[]) for state in (earlier, newer)]
        both = self.combine(sizes, np.random.default_rng(0))
        counts = self.join([summary, self._summary(both.hashed, new)])
        return replace(self.finalize(both), counts=counts.counts, suspects=counts.suspects)

    def size(self, state: ExactState) -> int:
        return sum(len(run) for run in state.runs if isinstance(run, Run))

    def split(self, state: ExactState, shards: int) -> list[ExactState]:
        """The first shard keeps the rows. Copies, so that each can be freed alone."""
        runs = (merged([run.between(*ends) for run in state.runs]) for ends in cut_range(shards))
        pieces = [replace(state, runs=[run.copy()], rows=0, missing=0) for run in runs]
        return [replace(pieces[0], rows=state.rows, missing=state.missing), *pieces[1:]]

    def finalize(self, state: ExactState) -> Any:
        missing = self._lists and state.missing > 0 and not self.dropna
        found = replace(
            self._summary(state.hashed, Run(NO_HASHES)),
            counts={1: unique_rows(state.stretches) + missing},
            rows=state.rows,
            sampled_rows=state.rows,
            missing=state.missing,
            route=state.route,
        )
        for each in by_range(partial(self._summary, state.hashed), state.runs):
            found = self.join([found, each])
        return found

    def _summary(self, hashed: bool, run: Run) -> Sample:
        counts = None if not (self.frequencies or self.proven) else run.counts
        suspects = None
        if counts is not None and self.proven:
            repeated = np.flatnonzero(counts > 1)
            suspects = Repeats(run.hashes[repeated], counts[repeated], self.salt, True)
        return Sample(
            counts={1: len(run)} if counts is None else fingerprint(counts),
            rows=0,
            sampled_rows=0,
            dropna=self.dropna,
            hashed=hashed,
            frequencies=self.frequencies or self.proven,
            suspects=suspects,
        )

    def join(self, results: Sequence[Any]) -> Any:
        suspects = None
        if repeats := [each.suspects for each in results if each.suspects]:
            hashes = np.concatenate([each.hashes for each in repeats])
            times = np.concatenate([each.counts for each in repeats])
            complete = len(hashes) <= MOST_SUSPECTS and all(each.complete for each in repeats)
            # A table that was loaded twice has millions. The most frequent may be named.
            kept = np.argsort(-times, kind="stable")[:MOST_SUSPECTS]
            suspects = Repeats(hashes[kept], times[kept], self.salt, complete)
        return replace(results[0], counts=added(each.counts for each in results), suspects=suspects)
