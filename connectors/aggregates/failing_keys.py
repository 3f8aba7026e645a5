"""What a test of rows must know beforehand: the keys that repeat, and another table's keys."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ...estimators.errors import OptionError
from ...estimators.samples import KeySample
from ..base import Connector, Selection, counting_passes
from ..blame import Blame, Missing, Orphaned, Repeated
from ..expressions.tree import Computed, Family, all_of, conjuncts
from ..local.blaming import (
    SALT,
    MissingTest,
    OrphanTest,
    RepeatTest,
    RowTest,
    added,
    counted,
    repeated_hashes,
    repeats_in,
)
from ..local.connector import LocalConnector
from ..local.hashing.scalars import hasher, same_hasher
from ..local.naming import naming
from ..local.part import Hashes
from ..local.reduction import Locale, Reduction
from ..local.sampler import Sampler
from ..local.sketches.runs import NO_HASHES, Run, Runs, Spool, by_range
from ..local.sketches.value_sets import SortedSet
from ..plan import EVERY_ROW, Aggregate, Label
from .exact_counts import ExactReduction, ExactState
from .key_sets import KeyHashes
from .keys import Keys, hash_keys
from .matches import FAMILY_RATE, families_in, retyped
from .value_counts import Count

MOST_TRAVELLING = 2**20
"""Distinct keys that may go from one engine to another as values."""


@dataclass(frozen=True, eq=False)
class _OfTest(Aggregate):
    test: RepeatTest

    bounded = cached = False

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.test.labels


@dataclass(frozen=True, eq=False)
class RepeatedHashes(_OfTest):
    """The hashes that several rows have. Of very many it gives a little more than `most`."""

    most: int

    def reduction(self, salt: int) -> Reduction[Any]:
        return _RepeatedHashes(self.labels, True, True, False, SALT, request=self)


@dataclass(frozen=True)
class _RepeatedHashes(ExactReduction):
    request: RepeatedHashes = field(kw_only=True)

    def in_one_process(self, locale: Locale) -> Reduction[Any]:
        return replace(self, spool=locale.spool)

    def chunk(self, sampler: Sampler) -> ExactState:
        return ExactState(runs=[Run.of(self.request.test.keys(sampler.part).hashes)], rows=0)

    def finalize(self, state: ExactState) -> Hashes:
        found = NO_HASHES
        for more in by_range(repeated_hashes, state.runs):
            found = self.join([found, more])
        return found

    def join(self, results: Sequence[Any]) -> Any:
        return np.concatenate(results)[: self.request.most + 1]


@dataclass(frozen=True, eq=False)
class RepeatedValues(_OfTest, Reduction[pa.Table]):
    """The identities of the keys that repeat, of those with one of these rising hashes."""

    hashes: Hashes

    @cached_property
    def _wanted(self) -> SortedSet:
        return SortedSet(self.hashes)

    def chunk(self, sampler: Sampler) -> pa.Table:
        with naming(*self.labels):
            return counted(self.test.keys(sampler.part).among(self._wanted).identities())

    def combine(self, states: Sequence[pa.Table], rng: np.random.Generator) -> pa.Table:
        return added(states)

    def size(self, state: pa.Table) -> int:
        return 8 * len(state)

    def finalize(self, state: pa.Table) -> pa.Array:
        return repeats_in(state)


def prepared(rows: Selection, blames: Sequence[Blame]) -> list[Blame]:
    """Each within the table's own filter, and with foreign keys in types that can match."""
    found = []
    for blame in blames:
        where = all_of([*dict.fromkeys([*conjuncts(rows.where), *conjuncts(blame.where)])])
        own, rule = Selection(rows.connector, where), blame.rule
        if isinstance(rule, Orphaned):
            pairs = zip(rule.columns, rule.other_columns, strict=True)
            ours, theirs = zip(*(_typed(own, a, rule.other, b) for a, b in pairs), strict=True)
            rule = Orphaned(ours, rule.other, theirs)
        found.append(Blame(blame.name, where, rule))
    return found


def _typed(rows: Selection, a: Label, other: Selection, b: Label) -> tuple[Label, Label]:
    """As `Join` does, once it has found no match."""
    sides = (rows, a), (other, b)
    declared = [_family(*side) for side in sides]
    if None not in declared or {Family.NULL, Family.OTHER}.intersection(declared):
        return a, b
    here, there = (
        {family} if family else families_in(_ask(table, Keys((label,), FAMILY_RATE)), 0)
        for (table, label), family in zip(sides, declared, strict=True)
    )
    return retyped(a, here, b, there) or (a, b)


def _family(rows: Selection, label: Label) -> Family | None:
    if isinstance(label, Computed):
        return label.node.family
    return next((c.family for c in rows.connector.columns() if c.label == label), None)


def row_test(blame: Blame, table: Connector | None = None) -> RowTest:
    """It reads the table that a foreign key refers to. `table` may be read too, if it is given."""
    name, where, rule = blame.name, blame.where, blame.rule
    if isinstance(rule, Missing):
        return MissingTest(name, where, rule.columns)
    if isinstance(rule, Repeated):
        return RepeatTest(name, where, rule.columns, rule.dropna, rule.by)
    return OrphanTest(name, where, rule.columns, held_hashes(blame, table))


def held_hashes(blame: Blame, table: Connector | None, ours: KeySample | None = None) -> Runs:
    """Of the other table's keys: all of them, or else those that `table` has."""
    rule = blame.rule
    assert isinstance(rule, Orphaned)
    if isinstance(rule.other.connector, LocalConnector):
        state: ExactState = _ask(rule.other, KeyHashes(rule.other_columns, SALT))
        same_hasher([state.hasher, hasher()])
        ranges = by_range(lambda run: Run(run.hashes), state.runs)
        # Only a test that stays in this process may keep them on disk.
        return list(ranges if table is None else map(Spool().keep, ranges))
    if ours is None and table is not None and not _are_few(rule.other, rule.other_columns):
        ours = travelling(blame.name, Selection(table, blame.where), rule.columns)
    if ours is None:
        theirs = travelling(blame.name, rule.other, rule.other_columns)
    elif len(ours.counts):
        theirs = _ask(rule.other, Keys(rule.other_columns, EVERY_ROW, ours))
    else:
        return []
    return [Run.of(hash_keys(theirs, SALT))]


def travelling(name: str, rows: Selection, columns: tuple[Label, ...]) -> KeySample:
    """All of a table's keys, for a check of this name."""
    if not _are_few(rows, columns):
        raise OptionError(
            f"to find the rows of {name}, over {MOST_TRAVELLING:,} keys would have to pass "
            "through this process; put both tables in one engine, with keys of one type"
        )
    found: KeySample = _ask(rows, Keys(columns, EVERY_ROW))
    return found


def _are_few(rows: Selection, columns: tuple[Label, ...]) -> bool:
    with rows.connector.snapshot():
        if (size := rows.connector.rows()) is not None and size <= MOST_TRAVELLING:
            return True
    sample = _ask(rows, Count(columns, EVERY_ROW, limit=None, frequencies=False))
    return bool(sum(sample.counts.values()) <= MOST_TRAVELLING)


def _ask(rows: Selection, aggregate: Aggregate) -> Any:
    with counting_passes(), rows.connector.snapshot():
        return rows.connector.ask(rows.measure(aggregate), 0)
