"""pandas frames and series."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ....estimators.samples import Ints
from ...base import Column
from ...expressions.literals import family_of_value
from ...expressions.tree import NUMBERS, Family
from ...plan import Label
from ..families import column_of, most_of_type
from ..hashing.keys import as_objects
from ..missing import is_missing
from ..part import Coded, Part, Values, take_arrow
from .memory import MemoryConnector


class PandasConnector(MemoryConnector):
    def __init__(self, frame: "pd.DataFrame | pd.Series[Any]") -> None:
        self.frame = frame

    def columns(self) -> list[Column]:
        return describe(self.frame)

    def rows(self) -> int:
        return len(self.frame)

    def most_values(self, label: Label) -> int | None:
        return most_of_dtype(self.frame, label)

    def slice(self, labels: Sequence[Label], start: int, stop: int) -> Part:
        arrays = arrays_of(self.frame, labels)
        return PandasPart({label: array[start:stop] for label, array in arrays.items()})


class PandasPart(Part):
    def __init__(self, arrays: Mapping[Label, Any]) -> None:
        self.arrays = arrays
        self.rows = len(next(iter(arrays.values())))

    def take(self, label: Label, positions: Ints | None) -> Values:
        return _take(self.arrays[label], positions)


def arrays_of(frame: Any, labels: Sequence[Label]) -> dict[Label, Any]:
    """The arrays behind columns, without a copy."""
    series = {label: frame if frame.ndim == 1 else frame[label] for label in labels}
    return {label: _array(column) for label, column in series.items()}


def most_of_dtype(frame: Any, label: Label) -> int | None:
    dtype = (frame if frame.ndim == 1 else frame[label]).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return len(dtype.categories)
    return None if (kind := _arrow_type(dtype)) is None else most_of_type(kind)


def describe(frame: Any) -> list[Column]:
    if frame.ndim == 1:
        return [_column(frame.name, frame.dtype, lambda: frame)]
    return [
        _column(label, dtype, partial(lambda i: frame.iloc[:, i], i))
        for i, (label, dtype) in enumerate(frame.dtypes.items())
    ]


def _column(label: Label, dtype: Any, series: Callable[[], Any]) -> Column:
    if (kind := _arrow_type(dtype)) is not None:
        return column_of(label, [kind])
    # Decimals and UUIDs arrive as objects.
    head = as_objects(series().iloc[:100] if dtype in (np.object_, "category") else ())
    found = {family_of_value(value) for value in head[~is_missing(head)]}
    numeric = dtype.kind in "iuf" or (dtype == np.object_ and bool(found) and found <= {*NUMBERS})
    return Column(label, numeric, declared=Family.UUID if Family.UUID in found else None)


def _arrow_type(dtype: Any) -> pa.DataType | None:
    """None where only the values can tell."""
    if isinstance(dtype, pd.ArrowDtype):
        return dtype.pyarrow_dtype
    if isinstance(dtype, pd.StringDtype):
        return pa.string()
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pa.timestamp("ns", "UTC")
    plain = getattr(dtype, "numpy_dtype", dtype)
    known = isinstance(plain, np.dtype) and plain.kind in "iufbM" and plain.itemsize <= 8
    return pa.from_numpy_dtype(plain.newbyteorder("=")) if known else None


def _array(column: Any) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _take(array: Any, positions: Ints | None) -> Values:
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        return take_arrow(pa.array(array), positions)
    if positions is not None and isinstance(array, np.ndarray) and array.flags.c_contiguous:
        # Faster than indexing, but it would first copy a column that is strided.
        return array.take(positions)
    taken = array if positions is None else array[positions]
    if isinstance(taken, np.ndarray):
        return taken
    if isinstance(taken, pd.Categorical):
        return Coded(taken.codes.astype(np.int64), _array(taken.categories)).trimmed(_take)
    if isinstance(taken, pd.arrays.SparseArray) or isinstance(taken.dtype, pd.StringDtype):
        return np.asarray(taken)
    if hasattr(taken, "__arrow_array__") or isinstance(taken.dtype, pd.DatetimeTZDtype):
        return pa.array(taken)
    return np.asarray(taken, object)
