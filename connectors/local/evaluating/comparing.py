"""Comparisons and arithmetic of Arrow arrays, by value and with no silent rounding."""

import datetime as dt
import math
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ....estimators.errors import DataError
from ..hashing.scalars import NANOSECONDS
from ..numbers import is_number_type, nearest_floats

_COMPARE = {
    **{"=": pc.equal, "<>": pc.not_equal, "<": pc.less, "<=": pc.less_equal},
    **{">": pc.greater, ">=": pc.greater_equal},
}
_ARITHMETIC = {"+": pc.add_checked, "-": pc.subtract_checked, "*": pc.multiply_checked}
_ARITHMETIC["abs"] = lambda values, _: pc.abs_checked(values)
_EPOCH = dt.datetime(1970, 1, 1)


def compare(op: str, a: pa.Array, b: pa.Array) -> pa.Array:
    if types.is_temporal(a.type) and a.type != b.type:
        a, b = (as_decimal(ticks.cast(pa.int64()), unit) for ticks, unit in map(_ticks, (a, b)))
    elif a.type != b.type and is_number_type(a.type):
        a, b = _common(a, b)
    return _COMPARE[op](a, b)


def compare_with(op: str, values: pa.Array, literal: Any) -> pa.Array:
    """A literal that the type cannot hold is moved to the nearest value that decides alike."""
    if types.is_floating(values.type):
        return _COMPARE[op](values.cast(pa.float64()), float(literal))
    if isinstance(literal, str | bool):
        return _COMPARE[op](values, literal)
    values, [number] = _in_steps(values, [literal])
    step = math.ceil(number) if op in ("<", ">=") else math.floor(number)
    low, high = _limits(values.type)
    if low <= step <= high and (step == number or op not in ("=", "<>")):
        return _COMPARE[op](values, pa.scalar(_stored(step, values.type), values.type))
    holds = op == "<>" or (op[0] == "<" and step > high) or (op[0] == ">" and step < low)
    return pc.if_else(values.is_valid(), holds, None)


def is_among(values: pa.Array, literals: Sequence[Any]) -> pa.Array:
    if types.is_floating(values.type):
        # Adding 0 makes -0.0 into 0.0.
        values, literals = pc.add(values.cast(pa.float64()), 0.0), [float(x) + 0 for x in literals]
    elif not isinstance(literals[0], str | bool):
        values, numbers = _in_steps(values, literals)
        low, high = _limits(values.type)
        literals = [
            _stored(int(n), values.type) for n in numbers if n % 1 == 0 and low <= n <= high
        ]
    return pc.if_else(values.is_valid(), pc.is_in(values, pa.array(literals, values.type)), None)


def calculate(op: str, *args: pa.Array) -> pa.Array:
    """Division by 0 gives null. Whole numbers that outgrow 64 bits go on as decimals."""
    a, b = (nearest_floats(each) for each in args) if op == "/" else _common(args[0], args[-1])
    if op in _ARITHMETIC:
        with suppress(pa.ArrowInvalid):
            return _ARITHMETIC[op](a, b)
        return _ARITHMETIC[op](as_decimal(a), as_decimal(b))
    b = pc.if_else(pc.equal(b, 0), None, b)
    if op == "/":
        return pc.divide(a, b)
    a, b = a.cast(pa.int64()), b.cast(pa.int64())
    # The least number divided by -1 overflows.
    b = pc.if_else(pc.equal(b, -1), 1, b)
    return pc.subtract(a, pc.multiply(pc.divide(a, b), b))


def of_one_type(arrays: Sequence[pa.Array]) -> list[pa.Array]:
    """Values of one family, in a type that holds them all."""
    kinds = {each.type for each in arrays} - {pa.null()}
    kind = next(iter(kinds), pa.null())
    if len(kinds) < 2:
        return [each.cast(kind) for each in arrays]
    if any(map(types.is_floating, kinds)):
        return list(map(nearest_floats, arrays))
    if types.is_timestamp(kind):
        with suppress(pa.ArrowInvalid):
            return [each.cast(pa.timestamp("ns")) for each in arrays]
        # Nanoseconds reach no further than the year 2262.
        return [each.cast(pa.timestamp("us"), safe=False) for each in arrays]
    if all(map(types.is_integer, kinds)) and pa.uint64() not in kinds:
        kind = pa.int64()
    elif is_number_type(kind):
        kind = pa.decimal256(76, max(getattr(each, "scale", 0) for each in kinds))
    elif types.is_date(kind):
        kind = pa.date32()
    else:
        kind = pa.large_binary() if "binary" in str(kind) else pa.large_string()
    return [each.cast(kind) for each in arrays]


def read_as(kind: pa.DataType, text: str) -> Any:
    """A literal beside a type that has no family."""
    if types.is_time(kind):
        with suppress(ValueError):
            return dt.datetime.combine(_EPOCH, dt.time.fromisoformat(text))
    if getattr(kind, "storage_type", None) in (pa.string(), pa.large_string()):
        return text
    raise DataError(f"cannot compare values of type {kind} with {text[:40]!r}")


def _common(a: pa.Array, b: pa.Array) -> tuple[pa.Array, pa.Array]:
    if types.is_floating(a.type) or types.is_floating(b.type):
        return nearest_floats(a), nearest_floats(b)
    if all(types.is_integer(each.type) and each.type != pa.uint64() for each in (a, b)):
        return a.cast(pa.int64()), b.cast(pa.int64())
    return as_decimal(a), as_decimal(b)


def as_decimal(values: pa.Array, factor: int = 1) -> pa.Array:
    """With no more digits than it needs, so that the product of two fits."""
    wide = values.cast(pa.decimal256(76, scale := getattr(values.type, "scale", 0)))
    most = pc.max(pc.abs(wide)).as_py() or Decimal(0)
    narrow = wide.cast(pa.decimal256(min(max(most.adjusted() + 1, 1) + scale, 76), scale))
    return narrow if factor == 1 else pc.multiply(narrow, pa.scalar(Decimal(factor)))


def _ticks(times: pa.Array) -> tuple[pa.Array, int]:
    """As whole numbers, and the nanoseconds in one."""
    unit = getattr(times.type, "unit", "D" if times.type == pa.date32() else "ms")
    return times.view(pa.int32() if times.type.bit_width == 32 else pa.int64()), NANOSECONDS[unit]


def _in_steps(values: pa.Array, literals: Sequence[Any]) -> tuple[pa.Array, list[Fraction]]:
    """The literals in the smallest steps of the values' type."""
    if not types.is_temporal(values.type):
        step = Fraction(10) ** getattr(values.type, "scale", 0)
        return values, [Fraction(each) * step for each in literals]
    ticks, unit = _ticks(values)
    moments = (
        m if isinstance(m, dt.datetime) else dt.datetime.combine(m, dt.time()) for m in literals
    )
    spans = ((m.replace(tzinfo=None) - _EPOCH) // dt.timedelta(microseconds=1) for m in moments)
    return ticks, [Fraction(1000 * span, unit) for span in spans]


def _limits(kind: pa.DataType) -> tuple[int, int]:
    if types.is_decimal(kind):
        return 1 - 10**kind.precision, 10**kind.precision - 1
    limits = np.iinfo(kind.to_pandas_dtype())
    return int(limits.min), int(limits.max)


def _stored(steps: int, kind: pa.DataType) -> int | Decimal:
    return Decimal(f"{steps}e{-kind.scale}") if types.is_decimal(kind) else steps
