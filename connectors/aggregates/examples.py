"""A few of the values that some columns hold together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..local.blaming import RowTest
from ..local.naming import naming
from ..local.part import value_at
from ..local.reduction import Reduction
from ..local.sampler import Sampler
from ..plan import Aggregate, Label
from ..pushdown.forms import Form, Found, KeyedForm, Rows

MOST_EXAMPLES = 3
_LOOKED_AT = 64
"""Rows of each part, among which different values are sought."""

Cells = list[tuple[Any, ...]]


@dataclass(frozen=True)
class Examples(Aggregate, Reduction[Cells]):
    """Gives a few different tuples of Python values, one value for each column."""

    columns: tuple[Label, ...]
    test: RowTest | None = None
    """Only of the rows that fail it. Only where Python is next to the data."""

    work = 0.05
    # They are cells.
    cached = False

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(dict.fromkeys([*self.columns, *(self.test.labels if self.test else ())]))

    def chunk(self, sampler: Sampler) -> Cells:
        part = sampler.part
        with naming(*self.columns):
            places = self.test.failing(part) if self.test else np.arange(part.rows)
            if not len(places := places[:_LOOKED_AT]):
                return []
            columns = [part.take(label, places) for label in self.columns]
        return different([tuple(value_at(c, i) for c in columns) for i in range(len(places))])

    def combine(self, states: Sequence[Cells], rng: np.random.Generator) -> Cells:
        return different([cells for state in states for cells in state])

    def form(self, rows: Rows) -> Form:
        def read(found: Found) -> Cells:
            named = sorted((line for line in found.lines if line.key), key=lambda x: -x.rows)
            return different([tuple(line.key) for line in named])

        keys = list(map(rows.ordered, self.columns))
        return KeyedForm({}, read, keys=keys, named=MOST_EXAMPLES)


def different(rows: Cells) -> Cells:
    """The first few, with None for NaN."""
    plain = (tuple(None if isinstance(v, float) and v != v else v for v in row) for row in rows)
    return list({repr(row): row for row in plain}.values())[:MOST_EXAMPLES]
