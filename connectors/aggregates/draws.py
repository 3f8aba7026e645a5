"""Draws with replacement, merged by id, for a biased sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import DrawSummary, Floats, Ints
from ...estimators.sums import merge_draw_summaries, summarise_draws
from ..local.hashing.keys import hash_values
from ..local.naming import naming
from ..local.numbers import as_floats
from ..local.part import Hashes
from ..local.reduction import Reduction
from ..local.sampler import Sampler
from ..plan import Aggregate, Label

DrawFault = IntEnum("DrawFault", "NO_ID INFINITE IMPROBABLE TWO_VALUES TWO_PROBABILITIES")


@dataclass(frozen=True, eq=False)
class DrawState:
    """One entry per id."""

    ids: Hashes
    facts: Floats
    """Columns: the value and the stated probability."""
    draws: Ints
    """Columns: draws in the main stage and in the pilot."""


@dataclass(frozen=True)
class Draws(Aggregate, Reduction[DrawState]):
    """Merge all rows, which are draws with replacement, by id. Gives a DrawSummary.

    A missing value counts as 0. Any DrawFault is a DataError.
    """

    column: Label
    id: Label
    probability: Label | None
    """The column of stated probabilities, or None if every id has `constant`."""
    constant: float
    powers: int
    """How many powers of u to sum, from u**0."""
    pilot_share: float

    wide = True

    @property
    def labels(self) -> tuple[Label, ...]:
        return (*self.numbers, self.id)

    @property
    def numbers(self) -> tuple[Label, ...]:
        return (self.column,) if self.probability is None else (self.column, self.probability)

    @property
    def uniform_rate(self) -> None:
        return None

    def refusal(self, fault: int) -> DataError:
        value, stated = f"column {self.column!r}", f"column {self.probability!r}"
        clash = f"one id in column {self.id!r} has two"
        rule = "an id must name one row of the population"
        messages = (
            f"column {self.id!r}: an id is missing; every draw needs one",
            f"{value}: a value is infinite, so the total cannot be estimated",
            f"{stated}: a probability is missing or outside (0, 1]",
            f"{clash} values in {value}; {rule}",
            f"{clash} probabilities in {stated}; {rule}",
        )
        return DataError(messages[fault - 1])

    def chunk(self, sampler: Sampler) -> DrawState:
        part = sampler.part
        with naming(self.id):
            ids, missing = hash_values(part.take(self.id, None), sampler.salt)
        with naming(self.column):
            values = as_floats(part.numbers(self.column, None))
        chances = np.full(part.rows, self.constant)
        if self.probability is not None:
            with naming(self.probability):
                chances = as_floats(part.numbers(self.probability, None))
        if missing is not None:
            raise self.refusal(DrawFault.NO_ID)
        if np.isinf(values).any():
            raise self.refusal(DrawFault.INFINITE)
        if not ((chances > 0) & (chances <= 1)).all():
            raise self.refusal(DrawFault.IMPROBABLE)
        pilot = sampler.rng.random(part.rows) < self.pilot_share
        facts = np.column_stack([np.nan_to_num(values), chances])
        return self._by_id(ids, facts, np.column_stack([~pilot, pilot]).astype(np.int64))

    def combine(self, states: Sequence[DrawState], rng: np.random.Generator) -> DrawState:
        return self._by_id(
            np.concatenate([state.ids for state in states]),
            np.concatenate([state.facts for state in states]),
            np.concatenate([state.draws for state in states]),
        )

    def finalize(self, state: DrawState) -> DrawSummary:
        (values, chances), (main, pilot) = state.facts.T, state.draws.T
        return summarise_draws(values, chances, main, pilot, self.powers)

    def size(self, state: DrawState) -> int:
        return len(state.ids)

    def split(self, state: DrawState, shards: int) -> list[DrawState]:
        homes = state.ids % np.uint64(shards)
        masks = (homes == shard for shard in range(shards))
        return [DrawState(state.ids[m], state.facts[m], state.draws[m]) for m in masks]

    def join(self, results: Sequence[DrawSummary]) -> DrawSummary:
        return merge_draw_summaries(results)

    def _by_id(self, ids: Hashes, facts: Floats, draws: Ints) -> DrawState:
        if not len(ids):
            return DrawState(ids, facts, draws)
        order = ids.argsort()
        ids, facts = ids[order], facts[order]
        again = ids[1:] == ids[:-1]
        clashes = np.argwhere((facts[1:] != facts[:-1]) & again[:, None])
        if len(clashes):
            raise self.refusal(DrawFault.TWO_VALUES + clashes[0, 1])
        starts = np.flatnonzero(np.append(True, ~again))
        return DrawState(ids[starts], facts[starts], np.add.reduceat(draws[order], starts))
