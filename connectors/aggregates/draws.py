"""Draws with replacement, merged by id, for a biased sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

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
from ..pushdown.forms import Form, Found, KeyedForm, Rows, Total, count_if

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

    def form(self, rows: Rows) -> Form:
        x, p = f"coalesce({rows.number(self.column)}, 0)", rows.real(self.constant)
        if self.probability is not None:
            p = f"coalesce({rows.number(self.probability)}, 0)"
        totals = {
            **{"x": Total("min", x), "x2": Total("max", x)},
            **{"p": Total("min", p), "p2": Total("max", p)},
            "infinite": count_if(rows.is_infinite(self.column)),
            "pilot": count_if(f"{rows.chance()} < {rows.real(self.pilot_share)}"),
        }

        def chance(each: Any) -> str:
            return f"CASE WHEN {each.p} > 0 AND {each.p2} <= 1 THEN {each.p} ELSE 1 END"

        def octave(each: Any) -> str:
            return f"floor(ln({chance(each)}) / {rows.real(math.log(2))})"

        def classes(each: Any) -> dict[str, str]:
            tests = {
                DrawFault.NO_ID: rows.is_null(each.keys[0]),
                DrawFault.INFINITE: f"{each.infinite} > 0",
                DrawFault.IMPROBABLE: f"{each.p} <= 0 OR {each.p2} > 1",
                DrawFault.TWO_VALUES: f"{each.x} < {each.x2}",
                DrawFault.TWO_PROBABILITIES: f"{each.p} < {each.p2}",
            }
            cases = " ".join(f"WHEN {test} THEN {code:d}" for code, test in tests.items())
            times = f"{each.times} - {each.pilot}"
            return {"fault": f"CASE {cases} ELSE 0 END", "times": times, "octave": octave(each)}

        def sums(each: Any) -> list[str]:
            y = f"({each.x} / {chance(each)})"
            u = f"power({rows.real(2.0)}, {octave(each)}) / {chance(each)}"
            powers = [
                f"{s} * power({u}, {r})" for s in (1, y, f"{y} * {y}") for r in range(self.powers)
            ]
            totals = [
                f"{y} * {each.pilot}",
                f"abs({y}) * {each.times}",
                f"{y} * {y} * {each.times}",
            ]
            return [each.pilot, *totals, *powers]

        keys = [rows.digest(self.id)]
        return KeyedForm(totals, self._summary, keys=keys, classes=classes, sums=sums)

    def _summary(self, found: Found) -> DrawSummary:
        if faults := [line.fault for line in found.lines if line.fault]:
            raise self.refusal(min(faults))
        lines = sorted([line.times, line.octave, *line.sums] for line in found.lines)
        table = np.array(lines, float).reshape(-1, 6 + 3 * self.powers)
        pilot_draws, pilot_total, absolute_total, squares = table[:, 2:6].sum(axis=0).tolist()
        main = table[table[:, 0] > 0]
        return DrawSummary(
            pilot_draws=int(pilot_draws),
            pilot_total=pilot_total,
            absolute_total=absolute_total,
            absolute_squares=squares,
            times=main[:, 0].astype(np.int64),
            octave=main[:, 1].astype(np.int64),
            power_sums=main[:, 6:].reshape(len(main), 3, self.powers),
        )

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
