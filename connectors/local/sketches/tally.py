"""Counts values that are small codes or whole numbers in a narrow range, without hashing rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import types

from ....estimators.samples import Ints
from ..hashing.arrow import concatenate
from ..hashing.keys import hash_values
from ..part import Coded, Values, take_arrow
from .runs import Run

_GLANCE, _TALLY_FROM = 512, 2**10

Tally = tuple[Values, Ints]
"""Values, and the rows that hold each. A value may be missing, or be listed twice."""


def tally_codes(values: Values) -> list[Tally] | None:
    """The used entries of categorical or boolean values. None for other kinds."""
    if isinstance(values, Coded):
        counts = np.bincount(values.codes + 1)
        used = np.flatnonzero(counts)
        return [(Coded(used - 1, values.dictionary), counts[used])]
    if isinstance(values, np.ndarray):
        return (
            [_booleans(np.count_nonzero(values), len(values), 0)] if values.dtype == bool else None
        )
    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    if types.is_boolean(values.type):
        return [_booleans(sum(c.true_count for c in chunks), len(values), values.null_count)]
    if not types.is_dictionary(values.type):
        return None
    tallies = [(pa.nulls(1), np.array([values.null_count]))] if values.null_count else []
    for chunk in chunks:
        counts = np.bincount(np.asarray(chunk.indices.drop_null()).astype(np.intp, copy=False))
        used = np.flatnonzero(counts)
        tallies.append((take_arrow(chunk.dictionary, used), counts[used]))
    return tallies


def tally(columns: Sequence[Values]) -> list[Tally] | None:
    """`tally_codes`, and also whole numbers or dates whose range is narrow, where that pays."""
    if columns[1:] or len(values := columns[0]) < _TALLY_FROM:
        return None
    if (tallies := tally_codes(values)) is not None:
        return tallies
    kind = getattr(values, "type", pa.int64())
    if types.is_decimal(kind) or (numbers := whole_array(values)) is None:
        return None
    if not len(numbers) or int(numbers.max()) - (low := int(numbers.min())) > len(numbers):
        return None
    counts = np.bincount(np.subtract(numbers, low, dtype=np.int64))
    used = np.flatnonzero(counts)
    found = pa.array(used + low)
    tallies = [(found.cast(pa.int32()).cast(kind) if kind == pa.date32() else found, counts[used])]
    nulls = len(values) - len(numbers)
    return [*tallies, (pa.nulls(1), np.array([nulls]))] if nulls else tallies


def count_tallies(tallies: Sequence[Tally], salt: int, dropna: bool) -> tuple[Run, int]:
    """The rows of each hash, and those that are missing."""
    hashes, missing = concatenate([hash_values(values, salt) for values, _ in tallies])
    counts = np.concatenate([counts for _, counts in tallies])
    kept = ~missing if dropna and missing is not None else slice(None)
    absent = 0 if missing is None else int(counts[missing].sum())
    return Run.of_counts(hashes[kept], counts[kept]), absent


def has_few_texts(values: Values) -> bool:
    """A guess, from rows spread over the column."""
    text = getattr(values, "type", None) in (pa.string(), pa.large_string())
    if not text or len(values) < _GLANCE:
        return False
    some = take_arrow(values, np.arange(_GLANCE) * (len(values) // _GLANCE))
    return len(some.unique()) <= _GLANCE // 8


def as_codes(values: Values) -> tuple[Values, Ints] | None:
    """Categorical values as their entries, of which the last is missing, and each row's place."""
    if isinstance(values, pa.ChunkedArray) and types.is_dictionary(values.type):
        values = values.combine_chunks()
    if isinstance(values, pa.DictionaryArray):
        values = Coded.of(values)
    if not isinstance(values, Coded):
        return None
    size = len(values.dictionary)
    entries = Coded(np.append(np.arange(size), -1), values.dictionary)
    return entries, np.where(values.codes < 0, size, values.codes)


def as_narrow_codes(values: Values) -> tuple[Values, Ints] | None:
    """`as_codes`, and also integers without nulls whose range is narrow."""
    if (coded := as_codes(values)) is not None:
        return coded
    plain = isinstance(values, np.ndarray) or (
        types.is_integer(values.type) and not values.null_count
    )
    if not (plain and len(values) and (pieces := whole_numbers(values))):
        return None
    numbers = np.concatenate(pieces, dtype=np.int64)
    low, high = int(numbers.min()), int(numbers.max())
    return (np.arange(high - low + 1) + low, numbers - low) if high - low < len(numbers) else None


def is_whole_type(kind: pa.DataType) -> bool:
    """Whether `whole_numbers` reads it."""
    decimal = types.is_decimal128(kind) and kind.precision <= 18
    return bool(decimal or kind == pa.date32() or (types.is_integer(kind) and kind != pa.uint64()))


def whole_numbers(values: Values) -> list[NDArray[Any]] | None:
    """Integers, days or a decimal's digits, without the nulls, if 64 signed bits hold them."""
    if isinstance(values, Coded):
        return None
    if isinstance(values, np.ndarray):
        return (
            [values] if values.dtype.kind in "iu" and np.can_cast(values.dtype, np.int64) else None
        )
    if not is_whole_type(kind := values.type):
        return None
    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    present = [chunk.drop_null() if chunk.null_count else chunk for chunk in chunks]
    if types.is_decimal(kind):
        words = ((np.frombuffer(c.buffers()[1], np.int64), c.offset, len(c)) for c in present if c)
        return [both[2 * start : 2 * (start + size) : 2] for both, start, size in words]
    return [np.asarray(c.view(pa.int32()) if kind == pa.date32() else c) for c in present if c]


def whole_array(values: Values) -> NDArray[Any] | None:
    """`whole_numbers` in one piece."""
    pieces = [] if len(values) == getattr(values, "null_count", 0) else whole_numbers(values)
    if pieces is None:
        return None
    return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0, np.int64), *pieces])


def _booleans(true: Any, rows: int, nulls: int) -> Tally:
    counts = np.array([true, rows - true - nulls, nulls], np.int64)
    return pa.array([True, False, None]).filter(counts > 0), counts[counts > 0]
