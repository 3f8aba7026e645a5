"""Reads values as numbers, and adds them without overflow."""

import math
from collections.abc import Iterable
from decimal import MAX_PREC, Context, Decimal
from functools import reduce
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ...estimators.errors import DataError
from ...estimators.samples import Floats, Ints, Number
from .hashing.keys import MISSING_TYPES
from .part import Coded, Mask, Values
from .sketches.tally import whole_numbers

_EXACT = Context(prec=MAX_PREC)


def is_number_type(kind: pa.DataType) -> bool:
    """Whether a column of this Arrow type can be totalled."""
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def as_floats(values: Values) -> Floats:
    """NaN stands for a missing value."""
    values = _plain(values)
    if not isinstance(values, np.ndarray):
        return np.asarray(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    if values.dtype != object:
        return values.astype(np.float64, copy=False)
    try:
        return values.astype(np.float64)
    except (OverflowError, ValueError) as error:
        raise DataError(f"a value is outside the range of a float ({error})") from None


def nearest_floats(numbers: pa.Array) -> pa.Array:
    """Arrow's own cast of a decimal may be off by one bit, so that equal numbers would differ."""
    if types.is_decimal(kind := numbers.type):
        if kind.precision <= 15 and 0 <= kind.scale <= 22 and kind.bit_width == 128:
            digits = numbers.view(pa.decimal128(kind.precision, 0)).cast(pa.int64())
            return pc.divide(digits.cast(pa.float64()), float(10**kind.scale))
        numbers = numbers.cast(pa.large_string())
    return numbers.cast(pa.float64(), safe=False)


def exact_total(values: Values, chosen: Mask) -> Number:
    """The total of the chosen values, which must be finite: an int or Decimal if they are."""
    values = _plain(values)
    if not isinstance(values, np.ndarray):
        values = values if chosen.all() else values.filter(chosen)
        if types.is_decimal(values.type):
            if values.type.precision > 56:
                return add(values.to_pylist())
            wide = values.cast(pa.decimal256(76, values.type.scale))
            return Decimal(pc.sum(wide, min_count=0).as_py())
        values = values.to_numpy(zero_copy_only=False)
    elif not chosen.all():
        values = values[chosen]
    if values.dtype == object:
        return add(value.item() if isinstance(value, np.generic) else value for value in values)
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(values.sum(dtype=np.float64))
    return _whole_total(values)


def quick_total(values: Values) -> tuple[Number, int] | None:
    """The total and the missing rows of a column of plain numbers, if all of them are finite."""
    if isinstance(values, Coded):
        return None
    kind = None if isinstance(values, np.ndarray) else values.type
    if (kind is None and values.dtype.kind == "f") or kind in (pa.float32(), pa.float64()):
        with np.errstate(over="ignore", invalid="ignore"):
            total = (
                values.sum(dtype=np.float64)
                if kind is None
                else pc.sum(values, min_count=0).as_py()
            )
        return (float(total), getattr(values, "null_count", 0)) if math.isfinite(total) else None
    if kind == pa.date32() or (pieces := whole_numbers(values)) is None:
        return None
    digits = sum(map(_whole_total, pieces))
    decimal = kind is not None and types.is_decimal(kind)
    missing = len(values) - sum(map(len, pieces))
    return Decimal(f"{digits}e{-values.type.scale}") if decimal else digits, missing


def group_totals(values: Values, codes: Ints, groups: int) -> list[Any]:
    """`exact_total` for each group, from each row's group."""
    values = _plain(values)
    if isinstance(values, np.ndarray) and values.dtype == object:
        order = np.argsort(codes, kind="stable")
        split = np.split(values[order], np.cumsum(np.bincount(codes, minlength=groups))[:-1])
        return [exact_total(own, np.ones(len(own), bool)) for own in split][:groups]
    array = pa.array(values) if isinstance(values, np.ndarray) else values
    if types.is_floating(array.type):
        return list(map(float, np.bincount(codes, np.asarray(array), groups)))
    decimal = types.is_decimal(array.type)
    if not decimal and (np.abs(floats := as_floats(array)).sum() < 2**52):
        return list(map(int, np.bincount(codes, floats, groups)))
    wide = array.cast(pa.decimal256(76, array.type.scale if decimal else 0))
    found = (
        pa.table({"code": codes, "x": wide})
        .group_by("code", use_threads=False)
        .aggregate([("x", "sum")])
    )
    totals = dict(zip(found["code"].to_pylist(), found["x_sum"].to_pylist(), strict=True))
    return [
        totals.get(group, 0) if decimal else int(totals.get(group, 0)) for group in range(groups)
    ]


def _whole_total(numbers: Values) -> int:
    if numbers.dtype.itemsize < 8:
        return int(numbers.sum(dtype=np.int64))
    if max(-int(numbers.min(initial=0)), int(numbers.max(initial=0))) * len(numbers) < 2**63:
        return int(numbers.sum())
    word = numbers.dtype.type
    return (int((numbers >> word(32)).sum()) << 32) + int((numbers & word(2**32 - 1)).sum())


def add(numbers: Iterable[Any]) -> Number:
    """Exact while no float takes part."""
    integers, decimals, floats = 0, [], []
    for number in numbers:
        if isinstance(number, Integral):
            integers += int(number)
        elif isinstance(number, Decimal):
            decimals.append(number)
        else:
            floats.append(float(number))
    total = reduce(_EXACT.add, decimals, Decimal(integers)) if decimals else integers
    if not floats:
        return total
    try:
        return math.fsum([float(total), *floats])
    except (OverflowError, ValueError):
        raise DataError("the total is outside the range of a float") from None


def _plain(values: Values) -> Values:
    """A numeric NumPy or Arrow array, or objects that are numbers or None."""
    if isinstance(values, Coded):
        dictionary = values.dictionary
        listed = (
            dictionary.tolist() if isinstance(dictionary, np.ndarray) else dictionary.to_pylist()
        )
        values = np.fromiter([*listed, None], object)[values.codes]
    if isinstance(values, np.ndarray):
        if values.dtype == object:
            return _checked_objects(values)
        if values.dtype.kind not in "iufb":
            raise _not_numbers(values.dtype)
        return values
    if types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if types.is_null(values.type) or types.is_boolean(values.type):
        return values.cast(pa.int8())
    if not is_number_type(values.type):
        raise _not_numbers(values.type)
    return values


def _checked_objects(values: Values) -> Values:
    classes = set(map(type, values))
    missing = {cls for cls in classes if cls.__name__ in MISSING_TYPES}
    for cls in classes - missing:
        if not issubclass(cls, Real | Decimal | np.bool_) or issubclass(cls, np.timedelta64):
            raise _not_numbers(cls.__name__)
    if missing - {type(None)}:
        return np.fromiter((None if type(value) in missing else value for value in values), object)
    return values


def _not_numbers(kind: object) -> DataError:
    return DataError(f"values of type {kind} are not numbers; cast the column first")
