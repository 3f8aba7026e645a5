"""Columns as Arrow sees them: their families, and any values as an Arrow array."""

from collections.abc import Iterable
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ...estimators.errors import DataError
from ..base import Column
from ..expressions.tree import Family
from ..plan import Label
from .missing import is_missing
from .numbers import is_number_type
from .part import Coded, Values

_TESTS = (
    (types.is_null, Family.NULL),
    (types.is_integer, Family.INTEGER),
    (types.is_decimal, Family.DECIMAL),
    (types.is_float64, Family.FLOAT),
    (types.is_floating, Family.SINGLE),
    (types.is_boolean, Family.BOOLEAN),
    (types.is_date, Family.DATE),
    (types.is_nested, Family.NESTED),
    (lambda kind: kind in (pa.string(), pa.large_string(), pa.string_view()), Family.TEXT),
    (lambda kind: "binary" in str(kind), Family.BINARY),
)


def family_of(kind: pa.DataType) -> Family:
    if types.is_dictionary(kind) or types.is_run_end_encoded(kind):
        return family_of(kind.value_type)
    if types.is_timestamp(kind):
        return Family.INSTANT if kind.tz else Family.TIMESTAMP
    return next((family for test, family in _TESTS if test(kind)), Family.OTHER)


def column_of(label: Label, kinds: Iterable[pa.DataType]) -> Column:
    """A column that has these types in its several files."""
    found = [kind for kind in dict.fromkeys(kinds) if not types.is_null(kind)]
    families = set(map(family_of, found)) or {Family.NULL}
    members = None
    if found and all(map(types.is_struct, found)):
        names = dict.fromkeys(field.name for kind in found for field in kind)
        members = tuple(
            column_of(name, (f.type for kind in found for f in kind if f.name == name))
            for name in names
        )
    family = next(iter(families)) if len(families) == 1 else None
    if len(families) > 1 and families <= {Family.INTEGER, Family.DECIMAL}:
        family = Family.DECIMAL
    numeric = bool(found) and all(map(is_number_type, found))
    return Column(label, numeric, family=family, members=members)


def to_arrow(values: Values) -> pa.Array:
    """One array, in which NaN is null. Categories stay a dictionary."""
    if isinstance(values, Coded):
        codes = pa.array(values.codes, mask=values.codes < 0)
        return pa.DictionaryArray.from_arrays(codes, to_arrow(values.dictionary))
    if isinstance(values, np.ndarray):
        if values.dtype == object:
            values = np.where(is_missing(values), None, values)  # type: ignore[call-overload]
        try:
            values = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            raise DataError("its values are of several types; cast it to one") from None
    if isinstance(values, pa.ChunkedArray):
        if values.type in (pa.string(), pa.string_view()):
            values = values.cast(pa.large_string())
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if types.is_run_end_encoded(values.type):
        return to_arrow(pc.run_end_decode(values))
    if values.type == pa.string_view():
        return values.cast(pa.large_string())
    if types.is_floating(values.type):
        values = values.cast(pa.float32()) if values.type == pa.float16() else values
        nan = pc.is_nan(values)
        return pc.if_else(nan, None, values) if nan.true_count else values
    return values


def texts_of(values: Values) -> pa.Array:
    """The bytes of each text or binary value, and null for any other."""
    if isinstance(values, Coded):
        return texts_of(values.dictionary).take(pa.array(values.codes, mask=values.codes < 0))
    if isinstance(values, np.ndarray):
        listed = values.tolist() if values.dtype.kind in "OUST" else [None] * len(values)
        return pa.array(map(_bytes_of, listed), pa.large_binary(), size=len(values))
    if isinstance(values.type, pa.BaseExtensionType):
        values = values.cast(values.type.storage_type)
    if family_of(values.type) not in (Family.TEXT, Family.BINARY):
        return pa.nulls(len(values), pa.large_binary())
    if types.is_dictionary((array := to_arrow(values)).type):
        return texts_of(array.dictionary).take(array.indices)
    return array.cast(pa.large_binary())


def _bytes_of(value: object) -> bytes | None:
    if isinstance(value, str):
        return value.encode(errors="surrogatepass")
    if isinstance(value, UUID):
        return value.bytes
    return bytes(value) if isinstance(value, bytes | bytearray | memoryview) else None
