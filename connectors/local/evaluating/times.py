"""Times in Arrow arrays: read from text, moved by intervals, and counted from 1970."""

from contextlib import suppress
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ....estimators.errors import DataError
from ...expressions.literals import HAS_OFFSET
from .comparing import as_decimal, calculate


def timestamps(values: pa.Array) -> pa.Array:
    """Without a zone: an instant, or text with an offset, is given in UTC."""
    if types.is_temporal(values.type):
        return values.cast(pa.timestamp(getattr(values.type, "unit", "ms")))
    zoned = pc.match_substring_regex(values, HAS_OFFSET)
    for unit in ("us", "ns"):
        with suppress(pa.ArrowInvalid):
            local = pc.if_else(zoned, None, values).cast(pa.timestamp(unit))
            instants = pc.if_else(zoned, values, None).cast(pa.timestamp(unit, "UTC"))
            return pc.coalesce(local, instants.cast(local.type))
    raise DataError("it is compared with a time, and holds text that is none in ISO 8601")


def coarse(times: pa.Array) -> pa.Array:
    """In microseconds, which span far more years, unless that would lose nanoseconds."""
    try:
        return times.cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return times.cast(pa.timestamp("ns"))


def microseconds(times: pa.Array) -> pa.Array:
    ticks = (times := coarse(times)).cast(pa.int64())
    if times.type.unit == "ns":
        return pc.multiply(as_decimal(ticks), pa.scalar(Decimal("0.001")))
    return ticks


def shifted(times: pa.Array, length: pa.Array) -> pa.Array:
    """`length` is in microseconds."""
    times = coarse(times)
    if times.type.unit == "ns":
        length = calculate("*", length, pa.repeat(1000, len(length)))
    try:
        # As numbers, since Arrow would also check the bits that lie under a null time.
        return pc.add_checked(times.cast(pa.int64()), length.cast(pa.int64())).cast(times.type)
    except pa.ArrowInvalid:
        raise DataError("a time falls outside the years that its type holds") from None


def months_later(times: pa.Array, months: int) -> pa.Array:
    """A day that the new month lacks becomes its last."""
    moments = times.fill_null(pa.scalar(0, times.type)).to_numpy()
    day = moments.astype("M8[D]")
    month = (first := day.astype("M8[M]")) + months
    last = (month + 1).astype("M8[D]") - 1
    days = np.minimum(month.astype("M8[D]") + (day - first.astype("M8[D]")), last) - day
    return shifted(times, pa.array(days.astype("m8[us]").astype(np.int64)))
