"""How many of a column's numbers are zero, and how many are negative."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..local.naming import naming
from ..local.numbers import as_floats
from ..local.reduction import Reduction
from ..local.sampler import Sampler
from ..plan import Aggregate, Label
from ..pushdown.forms import Form, Rows, count_if


@dataclass(frozen=True)
class SignCounts:
    rows: int
    zeros: int
    negatives: int


@dataclass(frozen=True)
class Signs(Aggregate, Reduction[SignCounts]):
    """Count the zeros and the negative numbers of all rows. Gives SignCounts."""

    column: Label

    work = 0.1

    @property
    def numbers(self) -> tuple[Label, ...]:
        return self.labels

    def chunk(self, sampler: Sampler) -> SignCounts:
        with naming(self.column):
            floats = as_floats(sampler.part.numbers(self.column, None))
        zeros, negatives = np.count_nonzero(floats == 0), np.count_nonzero(floats < 0)
        return SignCounts(sampler.part.rows, int(zeros), int(negatives))

    def combine(self, states: Sequence[SignCounts], rng: np.random.Generator) -> SignCounts:
        return SignCounts(
            rows=sum(state.rows for state in states),
            zeros=sum(state.zeros for state in states),
            negatives=sum(state.negatives for state in states),
        )

    def form(self, rows: Rows) -> Form:
        x = rows.number(self.column)
        return Form(
            {"zeros": count_if(f"{x} = 0"), "negatives": count_if(f"{x} < 0")},
            lambda found: SignCounts(found.rows, found.zeros, found.negatives),
        )
