"""Hashes of keys, from NumPy arrays, Python objects or Arrow arrays alike."""

import dataclasses
import datetime as dt
import enum
import ipaddress
import pathlib
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ....estimators.errors import DataError
from ....estimators.samples import Ints
from ..part import Coded, Hashes, Values
from . import scalars
from .arrow import Hashed, decode, hash_arrow, with_missing
from .nested import hash_bags, hash_lists, hash_sets
from .scalars import Kind

Objects = NDArray[np.object_]

# By name, so that pandas need not be imported.
MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_EQUAL_BY_REPR = ("Period", "Interval")
_ADDRESSES = (
    ipaddress.IPv4Address,
    ipaddress.IPv6Address,
    ipaddress.IPv4Network,
    ipaddress.IPv6Network,
)


def hash_key(columns: Sequence[Values], salt: int) -> Hashed:
    """One hash per row. A row is missing if any part of it is."""
    hashes, missing = hash_values(columns[0], salt)
    for column in columns[1:]:
        more, absent = hash_values(column, salt)
        hashes = scalars.hash_pairs(hashes, more)
        if absent is not None:
            missing = absent if missing is None else missing | absent
    return hashes, missing


def hash_values(values: Values, salt: int) -> Hashed:
    if isinstance(values, Coded):
        return decode(hash_values(values.dictionary, salt), values.codes, salt)
    if not isinstance(values, np.ndarray):
        return hash_arrow(values, salt)
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    if values.dtype.kind in "iub":
        return scalars.hash_integers(values, salt), None
    if values.dtype.kind == "f" and values.dtype.itemsize <= 8:
        floats = values.astype(np.float64, copy=False)
        return with_missing(scalars.hash_floats(floats, salt), np.isnan(floats), salt)
    if values.dtype.kind in "Mm":
        unit = np.datetime_data(values.dtype)[0]
        if unit not in scalars.NANOSECONDS:
            values, unit = values.astype(f"{values.dtype.kind}8[s]"), "s"
        kind = Kind.LOCAL_TIME if values.dtype.kind == "M" else Kind.DURATION
        hashes = scalars.hash_times(values.view(np.int64), unit, kind, salt)
        return with_missing(hashes, np.isnat(values), salt)
    return _hash_objects(values.astype(object, copy=False), salt)


def may_clash(columns: Sequence[Values]) -> bool:
    """Whether different keys of these types can have one hash."""
    values, *more = columns
    if isinstance(values, np.ndarray):
        return bool(more or values.dtype.kind != "i")
    return bool(more) or isinstance(values, Coded) or not pa.types.is_signed_integer(values.type)


def number_hashes(hashes: Hashes) -> tuple[Ints, Ints]:
    """Each one's number, in order of appearance, and the first place of each number."""
    coded = pa.array(hashes).dictionary_encode()
    codes = np.asarray(coded.indices).astype(np.int64)
    return codes, np.maximum.accumulate(codes).searchsorted(np.arange(len(coded.dictionary)))


def as_objects(items: Iterable[Any]) -> Objects:
    """`np.array` would unpack lists of equal length."""
    return np.fromiter(items, object)


def _hash_objects(values: Objects, salt: int) -> Hashed:
    """Hash each Python type apart: a shared conversion would round integers or stringify."""
    classes = list(map(type, values))
    codes = {cls: code for code, cls in enumerate(set(classes))}
    if len(codes) == 1:
        return _hash_class(classes[0], values, salt)
    coded = np.fromiter(map(codes.__getitem__, classes), np.int32, len(values))
    hashes, missing = np.empty(len(values), np.uint64), np.zeros(len(values), bool)
    for cls, code in codes.items():
        chosen = coded == code
        hashes[chosen], absent = _hash_class(cls, values[chosen], salt)
        if absent is not None:
            missing[chosen] = absent
    return with_missing(hashes, missing, salt)


def _hash_class(cls: type, values: Objects, salt: int) -> Hashed:
    def mapped(convert: Callable[[Any], Any]) -> Hashed:
        return _hash_objects(as_objects(map(convert, values)), salt)

    if cls.__name__ in MISSING_TYPES:
        return hash_arrow(pa.nulls(len(values)), salt)
    if issubclass(cls, np.datetime64 | np.timedelta64):
        return hash_values(np.array(values.tolist()), salt)
    if issubclass(cls, float | np.float32 | np.float16):
        return hash_values(values.astype(np.float64), salt)
    if issubclass(cls, Decimal):
        return _hash_decimals(values, salt)
    if issubclass(cls, complex | np.complexfloating):
        return mapped(lambda z: np.nan if z != z else (z.real, z.imag, "j") if z.imag else z.real)
    if issubclass(cls, np.longdouble):
        return mapped(lambda x: Fraction(*x.as_integer_ratio()) if np.isfinite(x) else float(x))
    if issubclass(cls, uuid.UUID):
        return mapped(str)
    if dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls) if field.compare]
        return mapped(lambda value: {name: getattr(value, name) for name in names})
    return _hash_present(cls, values, salt), None


def _hash_present(cls: type, values: Objects, salt: int) -> Hashes:
    if issubclass(cls, str):
        try:
            text = pa.array(values, pa.large_string())
        except UnicodeEncodeError:
            text = [value.encode(errors="surrogatepass") for value in values]
        return scalars.hash_bytes(text, Kind.TEXT, salt)
    if issubclass(cls, bytes | bytearray | memoryview):
        return scalars.hash_bytes(list(map(bytes, values)), Kind.BYTES, salt)
    if issubclass(cls, int | np.integer | np.bool_):
        try:
            integers = values.astype(np.uint64 if cls is np.uint64 else np.int64)
        except OverflowError:
            return scalars.hash_rationals(map(int, values), salt)
        return scalars.hash_integers(integers, salt)
    if issubclass(cls, Fraction):
        return scalars.hash_rationals(values, salt)
    if issubclass(cls, dt.datetime):
        return _hash_datetimes(values, salt)
    if issubclass(cls, dt.date):
        return hash_arrow(pa.array(values, pa.date32()), salt)[0]
    if issubclass(cls, dt.timedelta):
        return scalars.hash_words(_nanoseconds(values), Kind.DURATION, salt)
    if issubclass(cls, dt.time):
        clock = (dt.datetime.combine(dt.date(1970, 1, 1), value) for value in values)
        return scalars.hash_words(_nanoseconds(map(_since_1970, clock)), Kind.TIME_OF_DAY, salt)
    if issubclass(cls, Mapping | Set | list | tuple | np.ndarray):
        return _hash_collections(cls, values.tolist(), salt)
    if (
        issubclass(cls, (enum.Enum, pathlib.PurePath, *_ADDRESSES))
        or cls.__name__ in _EQUAL_BY_REPR
    ):
        return scalars.hash_bytes([repr(value).encode() for value in values], Kind.OTHER, salt)
    raise DataError(
        f"objects of type {cls.__name__} cannot be compared by value; "
        "convert them to text, numbers or tuples"
    )


def _hash_decimals(values: Objects, salt: int) -> Hashed:
    finite = np.fromiter(map(Decimal.is_finite, values), bool, len(values))
    if not finite.all():
        floats = (np.nan if value.is_nan() else float(value) for value in values[~finite])
        values = values.copy()
        values[~finite] = as_objects(floats)
        return _hash_objects(values, salt)
    try:
        return hash_arrow(pa.array(values), salt)
    except pa.ArrowInvalid:
        return scalars.hash_rationals(values, salt), None


def _hash_datetimes(values: Objects, salt: int) -> Hashes:
    words = _nanoseconds(map(_since_1970, values))
    aware = np.fromiter((value.utcoffset() is not None for value in values), bool, len(values))
    instants = scalars.hash_words(words, Kind.INSTANT, salt)
    return np.where(aware, instants, scalars.hash_words(words, Kind.LOCAL_TIME, salt))


def _since_1970(moment: dt.datetime) -> dt.timedelta:
    return moment - dt.datetime(1970, 1, 1, tzinfo=None if moment.utcoffset() is None else dt.UTC)


def _nanoseconds(spans: Iterable[dt.timedelta]) -> Hashes:
    def count(span: dt.timedelta) -> int:
        micro = (span.days * 86_400 + span.seconds) * 10**6 + span.microseconds
        return (micro * 1000 + getattr(span, "nanoseconds", 0)) % 2**64

    return np.fromiter(map(count, spans), np.uint64)


def _hash_collections(cls: type, values: Sequence[Any], salt: int) -> Hashes:
    def members(collections: Iterable[Collection[Any]]) -> Hashed:
        try:
            return _hash_objects(as_objects(chain.from_iterable(collections)), salt)
        except RecursionError:
            raise DataError("a value contains itself, or is nested too deeply") from None

    lengths = np.fromiter(map(len, values), np.int64, len(values))
    hashes, _ = members(values)
    if issubclass(cls, Mapping):
        terms = scalars.hash_pairs(hashes, members(value.values() for value in values)[0])
        return hash_bags(terms, lengths, Kind.RECORD, salt)
    return (hash_sets if issubclass(cls, Set) else hash_lists)(hashes, lengths, salt)
