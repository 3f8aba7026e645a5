"""A partition as the kernels see it."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...estimators.samples import Ends, Ints, Route
from ..expressions.pruning import Outcomes
from ..expressions.tree import Node
from ..plan import Label

Values = Any
"""A NumPy array of any dtype, object included, an Arrow array, chunked or not, or Coded."""

Hashes = NDArray[np.uint64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Coded:
    """Categorical values: positions in `dictionary`, with -1 for missing."""

    codes: Ints
    dictionary: Values

    @classmethod
    def of(cls, array: pa.DictionaryArray) -> "Coded":
        return cls(np.asarray(array.indices.cast(pa.int64()).fill_null(-1)), array.dictionary)

    def __len__(self) -> int:
        return len(self.codes)

    def trimmed(self, take: Callable[[Values, Ints | None], Values]) -> "Coded":
        """With the entries that `take` gives: only the used ones, if they outnumber the rows."""
        if len(self.dictionary) <= len(self.codes):
            return Coded(self.codes, take(self.dictionary, None))
        used, places = np.unique(self.codes, return_inverse=True)
        return Coded(places - int((used < 0).any()), take(self.dictionary, used[used >= 0]))


class Entries(NamedTuple):
    """Every value of some rows of a key, each at least once."""

    columns: Sequence[Values]
    nulls: int = 0
    """Missing rows that `columns` leaves out. One that it holds stands for one row."""
    route: Route = Route.ROWS


class Part(ABC):
    """Some rows of a table. Values are taken first and converted after."""

    rows: int

    @abstractmethod
    def take(self, label: Label, positions: Ints | None) -> Values:
        """The column's values at rising positions; all of them for None."""

    def numbers(self, label: Label, positions: Ints | None) -> Values:
        """The same for a sum. Text formats parse here, and raise DataError if they cannot."""
        return self.take(label, positions)

    def entries(self, labels: Sequence[Label]) -> Iterator[Entries]:
        """The values of a key in all rows, by the cheapest route."""
        yield Entries([self.take(label, None) for label in labels])

    def is_constant(self, label: Label) -> bool:
        """Whether all rows are known to hold one value, as in a partition's column."""
        return False

    def missing(self, label: Label) -> tuple[int, Route] | None:
        """How many rows are missing, if there is a better way than to take them all."""
        return None

    def ends(self, label: Label) -> Ends | None:
        """The least and greatest value, if they are known without the rows."""
        return None

    def outcomes(self, condition: Node) -> Outcomes:
        """What a condition may be in these rows, as far as metadata shows."""
        return Outcomes()

    def proves(self, condition: Node) -> Route | None:
        """The route that shows a condition to be true in every row, if one does."""
        return Route.METADATA if self.outcomes(condition).always else None

    def release(self, label: Label) -> None:
        """No further measure reads this column."""
        return


class ArrowPart(Part):
    """The rows of an Arrow table or batch."""

    def __init__(self, table: pa.Table | pa.RecordBatch) -> None:
        self.table = table
        self.rows = table.num_rows

    def take(self, label: Label, positions: Ints | None) -> Values:
        return take_arrow(self.table.column(label), positions)


def cores() -> int:
    """How many parts can be worked on at once."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def take_values(values: Values, positions: Ints) -> Values:
    """Those at rising positions."""
    if isinstance(values, Coded):
        return Coded(values.codes[positions], values.dictionary)
    return values[positions] if isinstance(values, np.ndarray) else take_arrow(values, positions)


def take_arrow(column: Values, positions: Ints | None) -> Values:
    if positions is None:
        return column
    if not isinstance(column, pa.ChunkedArray):
        return _take_chunk(column, positions)
    # Arrow's own take would first copy all chunks into one.
    taken = [_take_chunk(*pair) for pair in by_chunk(column.chunks, positions)]
    return pa.chunked_array(taken) if taken else column.slice(0, 0)


def by_chunk(chunks: Sequence[Any], positions: Ints) -> Iterator[tuple[Any, Ints]]:
    """The chunks that hold some of the rising positions, each with its own."""
    starts = np.cumsum([0, *map(len, chunks)])
    cuts = np.searchsorted(positions, starts)
    places = positions - np.repeat(starts[:-1], np.diff(cuts))
    for chunk, (first, last) in zip(chunks, pairwise(cuts.tolist()), strict=True):
        if first < last:
            yield chunk, places[first:last]


def _take_chunk(chunk: pa.Array, positions: Ints) -> pa.Array:
    try:
        return chunk.take(positions)
    except pa.ArrowNotImplementedError:
        # Arrow cannot take from string views, at any depth; Polars can.
        import polars as pl

        return pl.Series(chunk).gather(positions).to_arrow()


def _as_text(value: pa.Scalar) -> str:
    """For a time that Python cannot hold."""
    if pa.types.is_nested(value.type):
        return f"<a {value.type}>"
    return str(pa.array([value]).to_numpy(zero_copy_only=False)[0])


def value_at(values: Values, position: int) -> Any:
    """One value as a Python object."""
    if isinstance(values, Coded):
        code = int(values.codes[position])
        return None if code < 0 else value_at(values.dictionary, code)
    if not isinstance(values, np.ndarray):
        try:
            return values[position].as_py()
        except (OverflowError, ValueError):
            return _as_text(values[position])
    value = values[position]
    if isinstance(value, np.datetime64 | np.timedelta64):
        # item() would give a bare integer for nanoseconds.
        plain = value.astype(f"{value.dtype.char}8[us]").item()
        return str(value) if isinstance(plain, int) else plain
    return value.item() if isinstance(value, np.generic) else value
