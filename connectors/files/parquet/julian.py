"""Spark 2, and its later rebase mode LEGACY, count the days before 1582 by the Julian calendar."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...local.part import Values

_REFORM, _MARCH_OF_YEAR_0, _CENTURY = -141_427, -719_470, 36_525
_PER_DAY = {"ms": 86_400 * 10**3, "us": 86_400 * 10**6}


def is_julian(facts: Mapping[bytes, bytes], *, int96: bool) -> bool:
    """From a footer's key-value metadata, by Spark's own rule."""
    version = facts.get(b"org.apache.spark.version")
    key, since = (b"legacyINT96", b"3.1") if int96 else (b"legacyDateTime", b"3.0")
    return version is not None and (version < since or b"org.apache.spark." + key in facts)


def rebased(values: Values) -> Values:
    """The dates or instants that have the same year, month and day in today's calendar."""
    dated = values.type == pa.date32()
    # Nanoseconds do not reach back so far.
    if not (per_day := 1 if dated else _PER_DAY.get(getattr(values.type, "unit", ""))):
        return values
    ticks = values.cast(pa.int32() if dated else pa.int64())
    days = np.asarray(pc.fill_null(ticks, 0), np.int64) // per_day
    century = (days - _MARCH_OF_YEAR_0) // _CENTURY
    shifts = np.where(days < _REFORM, century - century // 4 - 2, 0) * per_day
    return pc.subtract(ticks, pa.array(shifts, ticks.type)).cast(values.type)
