"""Keys as Python values, for the engines that are sent them and send them back."""

import datetime as dt
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..estimators.errors import DataError
from ..estimators.samples import KeySample
from .expressions.literals import literal_of
from .expressions.tree import FLOATS, NUMBERS, TEXTS, Family
from .local.part import value_at


def wanted_keys(sample: KeySample, families: Sequence[Family | None]) -> list[tuple[Any, ...]]:
    """The keys in these families, less those that have no equal there."""
    if Family.NESTED in families:
        raise DataError("nested keys cannot be sent to another engine; use their fields as the key")
    keys = []
    for piece in sample.pieces:
        columns = (
            [_in_family(value, family) for value in listed(values)]
            for values, family in zip(piece, families, strict=True)
        )
        keys += [key for key in zip(*columns, strict=True) if None not in key]
    return keys


def listed(values: Any) -> list[Any]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iufb":
        return list(values.tolist())
    return [value_at(values, place) for place in range(len(values))]


def _in_family(value: Any, family: Family | None) -> Any:
    if (own := literal_of(value).family) is Family.UUID:
        value, own = str(value), Family.TEXT
    if own in (*NUMBERS, Family.BOOLEAN) and family in (*NUMBERS, Family.BOOLEAN):
        if not math.isfinite(value):
            return value if family in FLOATS else None
        kinds = {Family.INTEGER: int, Family.DECIMAL: Decimal, Family.BOOLEAN: bool}
        converted = kinds.get(family, float)(value)
        fits = family is not Family.DECIMAL or len(format(converted, "f")) <= 40
        return converted if converted == value and fits else None
    if own is Family.TIMESTAMP and family is Family.DATE:
        return value.date() if value.time() == dt.time() else None
    if own is Family.DATE and family is Family.TIMESTAMP:
        return dt.datetime.combine(value, dt.time())
    alike = own is family or (own is Family.TEXT and family in (*TEXTS, Family.UUID))
    return (
        literal_of(value).value if alike or family in (None, Family.OTHER, Family.UNTYPED) else None
    )
