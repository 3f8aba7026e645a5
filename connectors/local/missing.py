"""Which values are missing: null, NaN and their kin."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .hashing.keys import MISSING_TYPES
from .part import Coded, Mask, Values


def count_missing(values: Values) -> int:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iub":
        return 0
    if isinstance(values, pa.Array | pa.ChunkedArray):
        kind = values.type
        wraps = hasattr(kind, "value_type") or hasattr(kind, "storage_type")
        if not (wraps or pa.types.is_floating(kind) or pa.types.is_union(kind)):
            return int(values.null_count)
    return int(np.count_nonzero(is_missing(values)))


def is_missing(values: Values) -> Mask:
    if isinstance(values, Coded):
        return np.append(is_missing(values.dictionary), True)[values.codes]
    if isinstance(values, np.ndarray):
        if values.dtype == object:
            return np.fromiter(map(_is_missing_object, values), bool, len(values))
        return np.asarray(values != values)
    if isinstance(values, pa.ChunkedArray):
        return np.concatenate([np.zeros(0, bool), *map(is_missing, values.chunks)])
    if isinstance(values.type, pa.BaseExtensionType):
        return is_missing(values.storage)
    if pa.types.is_run_end_encoded(values.type):
        return is_missing(pc.run_end_decode(values))
    if pa.types.is_dictionary(values.type):
        return is_missing(Coded.of(values))
    if pa.types.is_floating(values.type):
        return is_missing(values.to_numpy(zero_copy_only=False))
    return np.asarray(values.is_null().to_numpy(zero_copy_only=False))


def _is_missing_object(value: object) -> bool:
    if isinstance(value, Decimal):
        return value.is_nan()
    if isinstance(value, float | complex | np.generic):
        return bool(value != value) and not isinstance(value, np.void)
    return type(value).__name__ in MISSING_TYPES
