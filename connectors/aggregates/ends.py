"""The least and the greatest value of a column."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.errors import DataError
from ...estimators.samples import Ends
from ..expressions.tree import TIMES, Family
from ..local.naming import naming
from ..local.reduction import Reduction
from ..local.sampler import Sampler
from ..plan import Aggregate, Label
from ..pushdown.forms import Form, Found, Rows, Total


@dataclass(frozen=True)
class Extremes(Aggregate, Reduction[Ends]):
    """Find the least and greatest value of all rows. Gives Ends."""

    column: Label

    work = 0.1

    def chunk(self, sampler: Sampler) -> Ends:
        part, label, rows = sampler.part, self.column, sampler.part.rows
        if (proven := part.ends(label)) is not None:
            return proven
        constant = rows > 0 and part.is_constant(label)
        with naming(label):
            values = sampler.arrow(label, np.zeros(1, np.int64) if constant else None)
            if pa.types.is_timestamp(values.type):
                # Python holds no nanoseconds.
                zone = values.type.tz and "UTC"
                values = values.cast(pa.timestamp("us", zone), safe=values.type.unit != "ns")
            try:
                least, greatest = pc.min_max(values).as_py().values()
            except pa.ArrowNotImplementedError:
                raise DataError(f"values of type {values.type} have no order") from None
            except (OverflowError, ValueError):
                raise DataError("it holds a time outside the years 1 to 9999") from None
        missing = values.null_count * (rows if constant else 1)
        return Ends(rows=rows, sampled_rows=rows, missing=missing, least=least, greatest=greatest)

    def combine(self, states: Sequence[Ends], rng: np.random.Generator) -> Ends:
        rows = sum(state.rows for state in states)
        ends = [end for state in states for end in (state.least, state.greatest) if end is not None]
        with naming(self.column):
            try:
                ends.sort()
            except TypeError:
                raise DataError("its values are of several types; cast it to one") from None
        return Ends(
            rows=rows,
            sampled_rows=rows,
            missing=sum(state.missing for state in states),
            least=ends[0] if ends else None,
            greatest=ends[-1] if ends else None,
            route=max(state.route for state in states),
        )

    def form(self, rows: Rows) -> Form:
        x, family = rows.ordered(self.column), rows.family(self.column)
        if family is Family.NESTED:
            raise DataError(f"column {self.column!r}: nested values have no order")

        def read(found: Found) -> Ends:
            least, greatest = found.least, found.greatest
            if family in TIMES and (isinstance(least, str) or isinstance(greatest, str)):
                raise DataError("it holds a time outside the years 1 to 9999")
            missing = found.sampled_rows - found.present
            return Ends(**found.sizes, missing=missing, least=least, greatest=greatest)

        ends = {"least": Total("min", x), "greatest": Total("max", x)}
        return Form({"present": Total("count", x), **ends}, read)
