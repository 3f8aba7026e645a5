"""Ordered values in a bounded number of bins, each with its least and greatest value.

A bin holds the values whose floats agree but for the last `shift` bits, and the shift is the
least that leaves few enough bins. That depends on the values alone, so bins merge exactly.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import types

from ....estimators.errors import DataError
from ....estimators.samples import Floats, Ints
from ..numbers import nearest_floats
from .tally import whole_array

Numbers = NDArray[Any]
Unit = str | int
"""What numbers stand for: "" for themselves, the digits of a decimal's scale, or a key below."""

_TYPES = {
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
    "instant": pa.timestamp("us", "UTC"),
    "duration": pa.duration("us"),
    "time": pa.time64("us"),
}
_EACH_VALUE = -1
"""The shift at which only equal values share a bin."""


@dataclass(frozen=True, eq=False)
class Bins:
    least: Numbers | list[Any]
    """Numbers that no array holds are a list, which a job's state can keep."""
    greatest: Numbers | list[Any]
    counts: Ints
    unit: Unit = ""
    shift: int = _EACH_VALUE

    def at(self, places: Ints) -> "Bins":
        least, greatest = (_stored(_array(ends)[places]) for ends in (self.least, self.greatest))
        return replace(self, least=least, greatest=greatest, counts=self.counts[places])

    def cut(self, starts: Ints) -> "Bins":
        """With each run of bins from one start to the next made one."""
        last = self.at(np.append(starts[1:], len(self.counts)) - 1)
        counts = np.add.reduceat(self.counts, starts)
        return replace(self.at(starts), greatest=last.greatest, counts=counts)

    def ends(self) -> tuple[list[Any], list[Any]]:
        """The least and the greatest values, as Python objects."""
        return _objects(self.least, self.unit), _objects(self.greatest, self.unit)


NO_BINS = Bins(np.empty(0), np.empty(0), np.empty(0, np.int64))


def bins_of(values: pa.Array, most: int | None) -> Bins:
    """Of values of which none is missing."""
    if not len(values):
        return NO_BINS
    if (found := _numbers(values)) is None:
        # Too wide for NumPy, so the bins are made of their places in order.
        distinct = pc.unique(values).sort()
        places, floats = np.asarray(pc.index_in(values, distinct)), positions(distinct)
        bins = _coarsened(_counted(places, ""), floats.take, most)
        least, greatest = (distinct.take(e).to_pylist() for e in (bins.least, bins.greatest))
        return replace(bins, least=least, greatest=greatest)
    numbers, unit = found
    return _coarsened(_counted(numbers, unit), lambda own: _floats(own, unit), most)


def merge_bins(several: Sequence[Bins], most: int | None) -> Bins:
    if not (several := _alike([bins for bins in several if len(bins.counts)])):
        return NO_BINS
    least = np.concatenate([_array(bins.least) for bins in several])
    greatest = np.concatenate([_array(bins.greatest) for bins in several])
    counts, order = np.concatenate([bins.counts for bins in several]), least.argsort(kind="stable")
    unit, shift = several[0].unit, max(bins.shift for bins in several)
    reach = np.maximum.accumulate(greatest[order])
    bins = Bins(least[order], reach, counts[order], unit, shift)
    bins = bins.cut(_starts(least[order][1:] > reach[:-1]))
    return _coarsened(bins, lambda own: _floats(own, unit), most)


def positions(values: pa.Array) -> Floats:
    """A float for each value, in the same order. Close values may share one."""
    found = _numbers(values)
    return np.asarray(nearest_floats(values)) if found is None else _floats(*found)


def _counted(numbers: Numbers, unit: Unit) -> Bins:
    numbers = np.sort(numbers)
    starts = _starts(numbers[1:] != numbers[:-1])
    distinct = numbers if len(starts) == len(numbers) else numbers[starts]
    return Bins(distinct, distinct, np.diff(starts, append=len(numbers)), unit)


def _coarsened(bins: Bins, floats: Callable[[Numbers], Floats], most: int | None) -> Bins:
    excess = 0 if most is None else len(bins.counts) - most
    if excess <= 0 and bins.shift == _EACH_VALUE:
        return bins
    # Neighbours share a bin once the shift passes the highest bit in which they differ.
    bits = floats(_array(bins.least)).view(np.uint64)
    gaps, shift = bits[1:] ^ bits[:-1], bins.shift
    if excess > 0:
        shift = max(shift, int(np.partition(gaps, excess - 1)[excess - 1]).bit_length())
    return replace(bins.cut(_starts(gaps >= np.uint64(1 << shift))), shift=shift)


def _starts(apart: NDArray[np.bool_]) -> Ints:
    return np.flatnonzero(np.concatenate([[True], apart]))


def _numbers(values: pa.Array) -> tuple[Numbers, Unit] | None:
    """None for numbers that neither a float nor 64 signed bits can hold."""
    kind = values.type
    if types.is_floating(kind):
        # Adding zero turns -0.0 into 0.0.
        return np.asarray(values.cast(pa.float64())) + 0.0, ""
    if types.is_decimal(kind):
        return None if (digits := whole_array(values)) is None else (digits, kind.scale)
    if types.is_integer(kind):
        wide = kind == pa.uint64() and (pc.max(values).as_py() or 0) >= 2**63
        return None if wide else (np.asarray(values.cast(pa.int64())), "")
    tests = {"boolean": types.is_boolean, "date": types.is_date, "time": types.is_time}
    tests |= {"instant" if getattr(kind, "tz", None) else "timestamp": types.is_timestamp}
    tests |= {"duration": types.is_duration}
    if (unit := next((name for name, test in tests.items() if test(kind)), None)) is None:
        raise DataError(f"quantiles need numbers or times, not values of type {kind}")
    # Python holds no nanoseconds.
    values = values.cast(_TYPES[unit], safe=getattr(kind, "unit", "ns") != "ns")
    return np.asarray(values.cast(_storage(unit)), np.int64), unit


def _storage(unit: Unit) -> pa.DataType:
    return pa.int32() if unit == "date" else pa.int64()


def _floats(numbers: Numbers, unit: Unit) -> Floats:
    floats = numbers.astype(np.float64, copy=False)
    return floats / 10.0**unit if isinstance(unit, int) else floats


def _objects(numbers: Numbers | list[Any], unit: Unit) -> list[Any]:
    if isinstance(unit, int):
        return [Decimal(f"{digits}e{-unit}") for digits in _array(numbers).tolist()]
    if not unit:
        return list(_array(numbers).tolist())
    try:
        kind = _TYPES["timestamp" if unit == "instant" else unit]
        found: list[Any] = pa.array(numbers, _storage(unit)).cast(kind).to_pylist()
    except (OverflowError, ValueError):
        raise DataError("it holds a time outside the years 1 to 9999") from None
    return [time.replace(tzinfo=dt.UTC) for time in found] if unit == "instant" else found


def _alike(several: Sequence[Bins]) -> Sequence[Bins]:
    """A column may hold whole numbers in one file, and decimals or floats in the next."""
    kinds = {(bins.unit, _array(bins.least).dtype.kind) for bins in several}
    if len(kinds) <= 1:
        return several
    if any(unit in _TYPES for unit, _ in kinds):
        raise DataError("its values are of several types; cast it to one")
    common = np.float64 if ("", "f") in kinds else object
    ends = ([np.array(own, common) for own in bins.ends()] for bins in several)
    return [
        Bins(a, b, old.counts, "", old.shift) for (a, b), old in zip(ends, several, strict=True)
    ]


def _array(numbers: Numbers | list[Any]) -> Numbers:
    return np.array(numbers, object) if isinstance(numbers, list) else numbers


def _stored(numbers: Numbers) -> Numbers | list[Any]:
    return list(numbers) if numbers.dtype == object else numbers
