"""Hashes of Arrow arrays."""

from binascii import hexlify
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from ....estimators.errors import DataError
from ....estimators.samples import Ints
from ..part import Coded, Hashes, Mask, Values, take_arrow
from . import scalars
from .nested import hash_bags, hash_lists
from .scalars import Kind

Hashed = tuple[Hashes, Mask | None]
"""Hashes, and which values are missing (None if none is). All missing values hash alike."""

TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())


def with_missing(hashes: Hashes, missing: Mask | None, salt: int) -> Hashed:
    if missing is None or not missing.any():
        return hashes, None
    hashes[missing] = scalars.hash_missing(salt)
    return hashes, missing


def concatenate(pieces: list[Hashed]) -> Hashed:
    if len(pieces) == 1:
        return pieces[0]
    hashes = np.concatenate([np.empty(0, np.uint64), *(piece for piece, _ in pieces)])
    if all(missing is None for _, missing in pieces):
        return hashes, None
    return hashes, np.concatenate([np.zeros(len(h), bool) if m is None else m for h, m in pieces])


def decode(dictionary: Hashed, codes: Ints, salt: int) -> Hashed:
    """Look up hashed dictionary values; code -1 is missing."""
    hashes, missing = dictionary
    absent = codes < 0 if missing is None else np.append(missing, True)[codes]
    return with_missing(np.append(hashes, np.uint64(0))[codes], absent, salt)


def hash_arrow(array: Values, salt: int) -> Hashed:
    if isinstance(array, pa.ChunkedArray):
        if array.num_chunks > 1 and _cheaper_as_one(array):
            return hash_arrow(array.combine_chunks(), salt)
        return concatenate([hash_arrow(chunk, salt) for chunk in array.chunks])
    kind = array.type
    if not len(array) or types.is_null(kind):
        return with_missing(np.empty(len(array), np.uint64), np.ones(len(array), bool), salt)
    if isinstance(kind, pa.BaseExtensionType):
        return hash_arrow(uuid_texts(array) if is_uuid(kind) else array.storage, salt)
    if types.is_run_end_encoded(kind):
        return hash_arrow(pc.run_end_decode(array), salt)
    if types.is_dictionary(kind):
        coded = Coded.of(array).trimmed(take_arrow)
        return decode(hash_arrow(coded.dictionary, salt), coded.codes, salt)
    if types.is_floating(kind):
        floats = array.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)
        return with_missing(scalars.hash_floats(floats, salt), np.isnan(floats), salt)
    missing = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None
    return with_missing(_hash_present(array, salt), missing, salt)


def is_uuid(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.uuid"


def uuid_texts(uuids: pa.Array) -> pa.Array:
    """Text is the one form of a UUID that every engine has."""
    valid, data = pa.concat_arrays([uuids.storage]).buffers()
    digits = np.frombuffer(hexlify(data or b""), np.uint8, 32 * len(uuids)).reshape(-1, 32)
    texts = np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1).ravel()
    buffers = map(pa.py_buffer, (np.arange(0, len(texts) + 1, 36), texts))
    return pa.Array.from_buffers(pa.large_string(), len(uuids), [valid, *buffers])


def _cheaper_as_one(array: pa.ChunkedArray) -> bool:
    """Each chunk has a fixed cost, which in a sample's short chunks outweighs a copy."""
    if array.type in TEXT_TYPES + _BYTES:
        return bool(len(array) < 2**14 * array.num_chunks and array.get_total_buffer_size() < 2**30)
    return bool(types.is_primitive(array.type) or types.is_decimal(array.type))


def _hash_present(array: pa.Array, salt: int) -> Hashes:
    """Hash every slot; those of nulls may hold anything."""
    kind = array.type
    if types.is_integer(kind):
        return scalars.hash_integers(_words(array, kind.to_pandas_dtype()), salt)
    if types.is_boolean(kind):
        return _hash_present(array.cast(pa.int8()), salt)
    if kind in TEXT_TYPES:
        return scalars.hash_bytes(array, Kind.TEXT, salt)
    if kind in _BYTES or types.is_fixed_size_binary(kind):
        return scalars.hash_bytes(array, Kind.BYTES, salt)
    if types.is_decimal(kind):
        return _hash_decimals(array, salt)
    if types.is_temporal(kind) and not types.is_interval(kind):
        return _hash_temporal(array, salt)
    if types.is_struct(kind):
        return _hash_structs(array, salt)
    if types.is_map(kind):
        entries = array.cast(pa.list_(pa.struct([kind.key_field, kind.item_field])))
        keys, items = entries.flatten().flatten()
        terms = scalars.hash_pairs(hash_arrow(keys, salt)[0], hash_arrow(items, salt)[0])
        return hash_bags(terms, _lengths(entries), Kind.RECORD, salt)
    if hasattr(kind, "value_type"):
        return hash_lists(hash_arrow(array.flatten(), salt)[0], _lengths(array), salt)
    if types.is_interval(kind):
        return scalars.hash_bytes(array.view(pa.binary(16)), Kind.OTHER, salt)
    raise DataError(f"values of type {kind} cannot be compared; cast them first")


def _words(array: pa.Array, dtype: Any, width: int = 1) -> NDArray[Any]:
    """The data buffer without a copy. `to_numpy` would turn integers with nulls into floats."""
    words = np.frombuffer(array.buffers()[1], dtype, (array.offset + len(array)) * width)
    return words[array.offset * width :]


def _lengths(lists: pa.Array) -> Ints:
    return np.asarray(pc.list_value_length(lists).fill_null(0), np.int64)


def _hash_temporal(array: pa.Array, salt: int) -> Hashes:
    kind = array.type
    ticks = _words(array, np.int32 if kind.bit_width == 32 else np.int64)
    if types.is_date(kind):
        unit = "D" if kind == pa.date32() else "ms"
        return scalars.hash_times(ticks, unit, Kind.LOCAL_TIME, salt)
    if types.is_timestamp(kind):
        meaning = Kind.INSTANT if kind.tz else Kind.LOCAL_TIME
    else:
        meaning = Kind.DURATION if types.is_duration(kind) else Kind.TIME_OF_DAY
    return scalars.hash_times(ticks, kind.unit, meaning, salt)


def _hash_decimals(array: pa.Array, salt: int) -> Hashes:
    kind = array.type
    if kind.bit_width < 128:
        return _hash_decimals(array.cast(pa.decimal128(38, kind.scale)), salt)
    width = kind.bit_width // 64
    words = _words(array, np.int64, width).reshape(-1, width)
    digits = words[:, 0]
    if 0 <= kind.scale <= 18:
        unit = 10**kind.scale
        # gcd is slow, and depends on the last digits alone.
        few = unit < len(digits)
        common = np.gcd(np.arange(unit), unit)[digits % unit] if few else np.gcd(digits, unit)
        hashes = scalars.hash_ratios(digits // common, unit // common, salt)
        wide = np.flatnonzero((words[:, 1:] != (digits >> 63)[:, None]).any(axis=1))
    else:
        hashes, wide = np.empty(len(array), np.uint64), np.arange(len(array))
    if len(wide):
        numbers = array.take(wide).to_pylist()
        hashes[wide] = scalars.hash_rationals((number or 0 for number in numbers), salt)
    return hashes


def _hash_structs(array: pa.Array, salt: int) -> Hashes:
    """A null field is as one that an older file lacks."""
    total = np.zeros(len(array), np.uint64)
    for field, child in zip(array.type, array.flatten(), strict=True):
        name = scalars.hash_bytes([field.name.encode()], Kind.TEXT, salt)
        hashes, missing = hash_arrow(child, salt)
        terms = scalars.hash_pairs(name, hashes)
        total += terms if missing is None else terms * ~missing
    return scalars.hash_words(total, Kind.RECORD, salt)
