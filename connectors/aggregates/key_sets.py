"""Every key of two tables, matched by hash or in a byte map, where Python is next to both."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...estimators.samples import JoinSample
from ..base import Connector, counting_passes
from ..expressions.tree import Computed, Family
from ..local.hashing.scalars import same_hasher
from ..local.missing import count_missing
from ..local.naming import naming
from ..local.reduction import Locale, Reduction
from ..local.sampler import Sampler
from ..local.sketches.bottom_k import added, fingerprint
from ..local.sketches.runs import Run, by_range, merged
from ..local.sketches.value_sets import DenseSet
from ..plan import Aggregate, Label, Measure, Steps, answered
from .exact_counts import ExactReduction, ExactState
from .value_set import DenseReduction

_BROADCAST = 2**17
"""So few keys are looked up from each part, and the table's own keys are then never held."""
_WIDEST_MAP = 2**26


@dataclass(frozen=True)
class KeyHashes(Aggregate):
    """All of a key's hashes, with their rows. Gives an ExactState, or with `dense` a DenseSet."""

    columns: tuple[Label, ...]
    salt: int
    dense: bool = False
    """Whole numbers in a narrow range may come as a byte map, which has no counts."""

    bounded = False

    def reduction(self, salt: int) -> Reduction[Any]:
        return _Hashes(self.columns, True, True, False, self.salt, dense=self.dense)


@dataclass(frozen=True)
class _Hashes(ExactReduction):
    dense: bool = False

    def in_one_process(self, locale: Locale) -> Reduction[Any]:
        span = locale.span(self.columns[0]) if self.dense else None
        if span is not None and span.size <= _WIDEST_MAP:
            return _Map(self.columns, True, DenseSet([span]))
        return replace(self, spool=locale.spool)

    def merged(self, state: ExactState) -> None:
        return None

    def finalize(self, state: ExactState) -> ExactState:
        return state

    def join(self, results: Sequence[Any]) -> Any:
        return self.combine(results, np.random.default_rng(0))


class _Map(DenseReduction):
    def finalize(self, state: object) -> DenseSet:
        return self.found


@dataclass(frozen=True)
class Meeting(_Hashes):
    """Each shard of the table's hashes meets the same shard of its partner's."""

    partner: tuple[Connector, Measure] | None = field(default=None, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        # The other table stays with the client.
        return vars(self) | {"partner": None}

    def join(self, results: Sequence[JoinSample]) -> JoinSample:
        return _added(results)


@dataclass(frozen=True, eq=False)
class _Probe(Aggregate, Reduction[JoinSample]):
    """Looks each part's keys up in all of the other table's."""

    columns: tuple[Label, ...]
    theirs: ExactState | DenseSet
    salt: int

    cached = False

    def chunk(self, sampler: Sampler) -> JoinSample:
        if isinstance(self.theirs, ExactState):
            return meet(KeyHashes(self.columns, self.salt).reduction(0).chunk(sampler), self.theirs)
        rows = sampler.part.rows
        with naming(*self.columns):
            values = sampler.part.take(self.columns[0], None)
            missing, found = count_missing(values), self.theirs.count_held(values)
        matches = {0: rows - missing - found, 1: found}
        return JoinSample(rows=rows, sampled_rows=rows, missing=missing, matches=matches)

    def combine(self, states: Sequence[JoinSample], rng: np.random.Generator) -> JoinSample:
        return _added(states)


def match_by_hash(
    table: Connector, ours: Measure, other: Connector, theirs: Measure, counts: bool, seed: int
) -> Steps[JoinSample]:
    """The other table is read first, so that this one can share its pass."""
    columns, remembered = ours.aggregate.labels, table.capabilities.remembers
    # A state keeps hashes under one salt.
    salt = 0 if remembered or other.capabilities.remembers else seed
    other_columns = theirs.aggregate.labels
    dense = not (counts or remembered or columns[1:])
    dense = dense and _is_integer(table, columns[0]) and _is_integer(other, other_columns[0])
    with counting_passes():
        keys = other.ask(theirs.asking(KeyHashes(other_columns, salt, dense)), seed)
    if isinstance(keys, ExactState):
        if remembered or sum(map(len, keys.runs)) > _BROADCAST:
            return meet(answered((yield [ours.asking(KeyHashes(columns, salt))])[0]), keys)
        keys = replace(keys, runs=[merged(list(by_range(lambda run: run, keys.runs)))])
    found: JoinSample = answered((yield [ours.asking(_Probe(columns, keys, salt))])[0])
    return found


def _is_integer(table: Connector, label: Label) -> bool:
    own = (column.family for column in table.columns() if column.label == label)
    return not isinstance(label, Computed) and next(own, None) is Family.INTEGER


def meet(ours: ExactState, theirs: ExactState) -> JoinSample:
    same_hasher([ours.hasher, theirs.hasher])
    sizes = JoinSample(rows=ours.rows, sampled_rows=ours.rows, missing=ours.missing, matches={})
    return _added([sizes, *by_range(_matches, ours.runs, theirs.runs)])


def _matches(ours: Run, theirs: Run) -> JoinSample:
    found = np.zeros(len(ours), np.int64)
    if len(theirs):
        places = np.minimum(theirs.hashes.searchsorted(ours.hashes), len(theirs) - 1)
        found += theirs.hashes.take(places) == ours.hashes
        found *= 1 if theirs.counts is None else theirs.counts.take(places)
    return JoinSample(rows=0, sampled_rows=0, matches=fingerprint(found, ours.rows))


def _added(samples: Sequence[JoinSample]) -> JoinSample:
    rows, missing = sum(each.rows for each in samples), sum(each.missing for each in samples)
    matches = added(each.matches for each in samples)
    return JoinSample(rows=rows, sampled_rows=rows, missing=missing, matches=matches)
