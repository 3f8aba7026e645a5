"""How many values a type can hold."""

import numpy as np
import pyarrow as pa
from pyarrow import types


def most_of_type(kind: pa.DataType | np.dtype[np.generic]) -> int | None:
    """None for a type that holds too many to matter."""
    if isinstance(kind, np.dtype):
        return {"b": 2, "i": 256**kind.itemsize, "u": 256**kind.itemsize}.get(kind.kind)
    if types.is_decimal(kind):
        return int(2 * 10**kind.precision - 1)
    return int(2**kind.bit_width) if types.is_boolean(kind) or types.is_integer(kind) else None
