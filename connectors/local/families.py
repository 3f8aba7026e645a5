"""Columns as Arrow sees them: their families, and any values as an Arrow array."""

from collections.abc import Iterable
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ...estimators.errors import DataError
from ..base import Column
from ..expressions.tree import Family
from ..plan import Label
from .hashing.arrow import TEXT_TYPES, is_uuid, uuid_texts
from .hashing.keys import as_objects
from .missing import is_missing
from .numbers import is_number_type
from .part import Coded, Mask, Values

_TESTS = (
    (types.is_null, Family.NULL),
    (is_uuid, Family.UUID),
    (lambda kind: isinstance(kind, pa.BaseExtensionType), Family.OTHER),
    (types.is_integer, Family.INTEGER),
    (types.is_decimal, Family.DECIMAL),
    (types.is_float64, Family.FLOAT),
    (types.is_floating, Family.SINGLE),
    (types.is_boolean, Family.BOOLEAN),
    (types.is_date, Family.DATE),
    (types.is_nested, Family.NESTED),
    (lambda kind: kind in TEXT_TYPES, Family.TEXT),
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
    json = any(getattr(kind, "extension_name", None) == "arrow.json" for kind in found)
    return Column(label, numeric, True, family, members, Family.NESTED if json else None)


def most_of_type(kind: pa.DataType) -> int | None:
    """How many values it can hold. None if they are too many to matter."""
    if types.is_decimal(kind):
        return int(2 * 10**kind.precision - 1)
    return int(2**kind.bit_width) if types.is_boolean(kind) or types.is_integer(kind) else None


def to_arrow(values: Values) -> pa.Array:
    """One array, in which NaN is null and a UUID is text. Categories stay a dictionary."""
    if isinstance(values, Coded):
        codes = pa.array(values.codes, mask=values.codes < 0)
        return pa.DictionaryArray.from_arrays(codes, to_arrow(values.dictionary))
    if isinstance(values, np.ndarray):
        values = _convertible(values) if values.dtype == object else values
        try:
            values = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            if set(map(type, values)) - {type(None)} == {int, float}:
                cause = "it holds fractions beside whole numbers that no float holds exactly"
                raise DataError(f"{cause}; cast it to one type") from None
            raise DataError("its values are of several types; cast it to one") from None
    if isinstance(values, pa.ChunkedArray):
        if values.type in (pa.string(), pa.string_view()):
            values = values.cast(pa.large_string())
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    if types.is_run_end_encoded(values.type):
        return to_arrow(pc.run_end_decode(values))
    if is_uuid(values.type):
        return uuid_texts(values)
    if getattr(values.type, "extension_name", None) == "pandas.period":
        # Their text shows how long they are. Few differ, so only those are written.
        coded = pc.dictionary_encode(values.storage)
        periods = values.type.to_pandas_dtype().__from_arrow__(
            values.type.wrap_array(coded.dictionary)
        )
        return pa.array(map(str, periods), pa.string()).take(coded.indices)
    if values.type == pa.string_view():
        return values.cast(pa.large_string())
    if types.is_floating(values.type):
        values = values.cast(pa.float32()) if values.type == pa.float16() else values
        nan = pc.is_nan(values)
        return pc.if_else(nan, None, values) if nan.true_count else values
    return values


def decoded(array: pa.Array) -> pa.Array:
    coded = types.is_dictionary(array.type)
    return to_arrow(array.dictionary).take(array.indices) if coded else array


def _convertible(objects: Values) -> Values:
    objects = np.where(is_missing(objects), np.array(None), objects)
    classes = set(map(type, objects)) - {type(None)}
    if any(issubclass(cls, UUID) for cls in classes):
        return as_objects(str(each) if isinstance(each, UUID) else each for each in objects)
    if Decimal in classes and classes <= {Decimal, int, float}:
        # Arrow's decimals cannot be infinite.
        inexact = float in classes or infinite_decimals(objects).any()
        return objects.astype(np.float64) if inexact else objects
    if classes == {int} and any(not -(2**63) <= each < 2**63 for each in filter(None, objects)):
        return as_objects(each if each is None else Decimal(each) for each in objects)
    return objects


def infinite_decimals(objects: Values) -> Mask:
    listed = objects if getattr(objects, "dtype", None) == np.object_ else ()
    return np.array([isinstance(each, Decimal) and each.is_infinite() for each in listed], bool)


def holds_uuids(values: Values) -> bool:
    if isinstance(values, np.ndarray):
        return values.dtype == object and any(issubclass(c, UUID) for c in set(map(type, values)))
    if isinstance(values, Coded):
        return holds_uuids(values.dictionary)
    return family_of(values.type) is Family.UUID


def texts_of(values: Values) -> pa.Array:
    """The bytes of each text or binary value, and null for any other."""
    if isinstance(values, Coded):
        return texts_of(values.dictionary).take(pa.array(values.codes, mask=values.codes < 0))
    if isinstance(values, np.ndarray):
        listed = values.tolist() if values.dtype.kind in "OUST" else [None] * len(values)
        return pa.array(map(_bytes_of, listed), pa.large_binary(), size=len(values))
    if isinstance(values.type, pa.BaseExtensionType) and not is_uuid(values.type):
        values = values.cast(values.type.storage_type)
    if family_of(values.type) not in (Family.TEXT, Family.UUID, Family.BINARY):
        return pa.nulls(len(values), pa.large_binary())
    return decoded(to_arrow(values)).cast(pa.large_binary())


def _bytes_of(value: object) -> bytes | None:
    if isinstance(value, str | UUID):
        return str.encode(value if isinstance(value, str) else str(value), errors="surrogatepass")
    return bytes(value) if isinstance(value, bytes | bytearray | memoryview) else None
