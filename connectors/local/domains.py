"""How many values a type can hold."""

import pyarrow as pa
from pyarrow import types


def most_of_type(kind: pa.DataType) -> int | None:
    """None for a type that holds too many to matter."""
    if types.is_decimal(kind):
        return int(2 * 10**kind.precision - 1)
    return int(2**kind.bit_width) if types.is_boolean(kind) or types.is_integer(kind) else None
