"""Some rows of any source as an Arrow table that Parquet can hold."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import types

from ..blame import FAILED_CHECKS, free_name
from ..plan import Label
from .missing import is_missing
from .part import Coded, Values, take_arrow, value_at

_UNFIT = (pa.ArrowException, OverflowError, TypeError, ValueError)
_WITHOUT_VIEWS = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}


def report_table(labels: Iterable[Label], columns: Sequence[Values], names: pa.Array) -> pa.Table:
    """Each column gets a name of its own in text. `names` lists each row's failed checks."""
    texts, unique = list(map(str, labels)), dict[str, None]()
    for text in texts:
        unique[free_name(text, [*texts, *unique]) if text in unique else text] = None
    header = [*unique, free_name(FAILED_CHECKS, unique)]
    return pa.table([*(_writable(exported(column)) for column in columns), names], names=header)


def exported(values: Values) -> pa.Array:
    """One plain array, which holds on to no other row's values. What Arrow lacks is text."""
    if isinstance(values, Coded):
        return exported(values.dictionary).take(pa.array(values.codes, mask=values.codes < 0))
    if isinstance(values, np.ndarray):
        return _of_numpy(values)
    if isinstance(values, pa.ChunkedArray):
        return joined([exported(chunk) for chunk in values.chunks or [pa.nulls(0, values.type)]])
    if types.is_run_end_encoded(values.type):
        return exported(pc.run_end_decode(values))
    if types.is_dictionary(values.type):
        return exported(Coded.of(values).trimmed(take_arrow))
    return values if (kind := _plain(values.type)) == values.type else values.cast(kind)


def _plain(kind: pa.DataType) -> pa.DataType:
    """Without views at any depth, which Arrow cannot take rows from."""
    if types.is_struct(kind):
        return pa.struct([field.with_type(_plain(field.type)) for field in kind])
    if types.is_map(kind):
        return pa.map_(_plain(kind.key_type), _plain(kind.item_type))
    if types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _plain(kind.value_type))
    if hasattr(kind, "value_field") and (inner := _plain(kind.value_type)) != kind.value_type:
        return pa.large_list(inner)
    return _WITHOUT_VIEWS.get(str(kind), kind)


def joined(pieces: Sequence[pa.Array]) -> pa.Array:
    """One after the other, in a type that holds them all."""
    pieces = [piece for piece in pieces if len(piece)] or pieces
    with suppress(*_UNFIT):
        tables = [pa.table([piece], names=["c"]) for piece in pieces]
        return pa.concat_tables(tables, promote_options="permissive")["c"].combine_chunks()
    return pa.concat_arrays([_as_text(piece) for piece in pieces])


def _of_numpy(values: Any) -> pa.Array:
    if values.dtype != object:
        with suppress(*_UNFIT):
            return pa.array(values.astype(values.dtype.newbyteorder("="), copy=False))
        return _as_text(values)
    floats = all(each is None or isinstance(each, float) for each in values)
    present = values if floats else np.where(is_missing(values), np.array(None), values)
    # Arrow would cut a time to a date, or drop a time's zone, to fit the first value.
    kinds = {(type(v), getattr(v, "tzinfo", None) is None) for v in present if v is not None}
    if len(kinds) < 2 or all(issubclass(cls, int | float | np.number) for cls, _ in kinds):
        with suppress(*_UNFIT):
            return pa.array(present)
    return _as_text(present)


def _writable(array: pa.Array) -> pa.Array:
    try:
        pq.write_table(pa.table([array], names=["c"]), pa.MockOutputStream())
    except _UNFIT:
        return _as_text(array)
    return array


def _as_text(values: Values) -> pa.Array:
    listed = (value_at(values, place) for place in range(len(values)))
    return pa.array([None if each is None else _text(each) for each in listed], pa.string())


def _text(value: object) -> str:
    if isinstance(value, dict | list):
        with suppress(TypeError, ValueError):
            value = json.dumps(value, default=str, ensure_ascii=False)
    return str(value).encode(errors="backslashreplace").decode()
