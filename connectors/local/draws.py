"""The reduction behind biased sums: draws merged by id."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators.samples import DrawSummary, Floats, Ints
from ...estimators.sums import merge_draw_summaries, summarise_draws
from ..requests import DrawFault, Draws
from .hashing.keys import hash_values
from .numbers import as_floats
from .part import Hashes
from .reduction import Reduction, naming
from .sampler import Sampler


@dataclass(frozen=True, eq=False)
class DrawState:
    """One entry per id."""

    ids: Hashes
    facts: Floats
    """Columns: the value and the stated probability."""
    draws: Ints
    """Columns: draws in the main stage and in the pilot."""


class DrawReduction(Reduction[DrawState]):
    wide = True

    def __init__(self, request: Draws, salt: int) -> None:
        self.request, self.salt = request, salt

    def chunk(self, sampler: Sampler) -> DrawState:
        part, request = sampler.part, self.request
        with naming(request.id):
            ids, missing = hash_values(part.take(request.id, None), self.salt)
        with naming(request.column):
            values = as_floats(part.numbers(request.column, None))
        chances = np.full(part.rows, request.constant)
        if request.probability is not None:
            with naming(request.probability):
                chances = as_floats(part.numbers(request.probability, None))
        if missing is not None:
            raise request.refusal(DrawFault.NO_ID)
        if np.isinf(values).any():
            raise request.refusal(DrawFault.INFINITE)
        if not ((chances > 0) & (chances <= 1)).all():
            raise request.refusal(DrawFault.IMPROBABLE)
        pilot = sampler.rng.random(part.rows) < request.pilot_share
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
        return summarise_draws(values, chances, main, pilot, self.request.powers)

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
            raise self.request.refusal(DrawFault.TWO_VALUES + clashes[0, 1])
        starts = np.flatnonzero(np.append(True, ~again))
        return DrawState(ids[starts], facts[starts], np.add.reduceat(draws[order], starts))
