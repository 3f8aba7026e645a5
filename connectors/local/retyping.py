"""Brings values that two sources store in different types to one, so that equal ones hash alike.

What does not fit stays as it is, and so differs from any value of that type.
"""

import datetime as dt
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.errors import DataError
from ...estimators.samples import Ints
from ..expressions.literals import parse_text
from ..expressions.tree import FLOATS, LOOSE, NUMBERS, TEXTS, TIMES, Call, Family, Ref
from ..plan import Label
from .evaluating.evaluator import Evaluator
from .exporting import exported
from .families import family_of, to_arrow
from .hashing.keys import as_objects
from .missing import is_missing
from .numbers import nearest_floats
from .part import ArrowPart, Coded, Part, Values, value_at

_UNFIT = (pa.ArrowException, ArithmeticError, TypeError, ValueError)
_SCALARS = {bool, int, float, Decimal, str, bytes, dt.date, dt.datetime, dt.time, dt.timedelta}
_MOST_DIGITS = 400
_TRUTHS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


def common_family(a: Family | None, b: Family | None) -> Family | None:
    """What two columns are both read as. None leaves them as they are."""
    both = {a, b}
    for family in Family.UUID, Family.NESTED, Family.OTHER:
        if family in both:
            return family
    if both & {*TIMES, Family.STAMP}:
        return Family.TIMESTAMP
    if both == {Family.TEXT, Family.INTEGER}:
        # Text that was stored as such has lost something if "007" became 7.
        return Family.TEXT
    if (both & set(FLOATS) and both & {*TEXTS, Family.DECIMAL}) or both == set(FLOATS):
        return Family.SINGLE if Family.SINGLE in both else Family.FLOAT
    if Family.DECIMAL in both or (Family.INTEGER in both and both & set(LOOSE)):
        return Family.DECIMAL
    return Family.BOOLEAN if Family.BOOLEAN in both else None


def read_as(part: Part, label: Label, places: Ints | None, family: Family | None) -> Values:
    values = part.take(label, places)
    if family is None:
        return values
    if isinstance(values := plain(values), pa.Array):
        texts = None
        if family in NUMBERS and family_of(values.type) is Family.TEXT:
            # A text file's reader knows its decimal mark.
            texts, values = values, plain(part.numbers(label, places))
        if family is Family.DECIMAL and texts is not None and family_of(values.type) in FLOATS:
            # One exponent or NaN made floats of them all.
            pairs = zip(texts.to_pylist(), values.to_pylist(), strict=True)
            return plain(as_objects(_digits(*pair) for pair in pairs))
        with suppress(*_UNFIT):
            return _converted(values, family)
    return plain(as_objects(_one(value, family) for value in _objects(values)))


def plain(values: Values) -> Values:
    """One Arrow array with no dictionary, or Python objects where that would change a value."""
    if isinstance(values, Coded) and isinstance(entries := plain(values.dictionary), np.ndarray):
        return np.append(entries, np.array([None]))[values.codes]
    if isinstance(values, Coded):
        return exported(Coded(values.codes, entries))
    if not (isinstance(values, np.ndarray) and values.dtype == object):
        return exported(values)
    classes = set(map(type, values)) - {type(None)}
    if len(classes) > 1 or Decimal in classes:
        values = np.where(is_missing(values), np.array(None), values)
        classes = set(map(type, values)) - {type(None)}
    if classes == {UUID}:
        stored = pa.array([each and each.bytes for each in values], pa.binary(16))
        return pa.ExtensionArray.from_storage(pa.uuid(), stored)
    if any(issubclass(cls, dict | list | tuple | np.ndarray) for cls in classes):
        return as_objects(map(_without_null_fields, values))
    # Arrow would drop the zone of a time of day, and give all times the first one's.
    timed = values if classes & {dt.datetime, dt.time} else ()
    zoned = {each.tzinfo is not None for each in timed if hasattr(each, "tzinfo")}
    lossy = True in zoned and (False in zoned or dt.time in classes)
    if len(classes) < 2 and classes <= _SCALARS and not lossy:
        with suppress(*_UNFIT):
            return pa.array(values)
    return values


def concatenated(pieces: Sequence[Values]) -> Values:
    """Of `plain` values: one array, in a type that changes none of them."""
    pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
    if not any(isinstance(piece, np.ndarray) for piece in pieces):
        families = {family_of(piece.type) for piece in pieces} - {Family.NULL}
        if families == {Family.DATE, Family.TIMESTAMP}:
            pieces = [p.cast(pa.timestamp("s")) if pa.types.is_date(p.type) else p for p in pieces]
            families.remove(Family.DATE)
        if len(families) < 2 or families == set(FLOATS):
            with suppress(*_UNFIT):
                tables = [pa.table([piece], names=["c"]) for piece in pieces]
                return pa.concat_tables(tables, promote_options="permissive")["c"].combine_chunks()
    return np.concatenate(list(map(_objects, pieces)))


def _objects(values: Values) -> Values:
    if isinstance(values, np.ndarray):
        return values
    with suppress(OverflowError, ValueError):
        return as_objects(map(_without_null_fields, values.to_pylist()))
    return as_objects(value_at(values, place) for place in range(len(values)))


def _without_null_fields(value: Any) -> Any:
    """A struct's null field hashes as one that it lacks, so a dict's must too."""
    if isinstance(value, dict):
        return {name: _without_null_fields(own) for name, own in value.items() if own is not None}
    listed = isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.object_
    return list(map(_without_null_fields, value)) if listed else value


def _converted(values: pa.Array, family: Family) -> pa.Array:
    """Raises one of _UNFIT if the values must be taken one by one."""
    own = family_of(values.type)
    if family in FLOATS and own in (*NUMBERS, Family.TEXT):
        floats = nearest_floats(values)
        return floats.cast(pa.float32(), safe=False) if family is Family.SINGLE else floats
    if family is Family.TIMESTAMP and own in (Family.INSTANT, Family.TEXT):
        time = Call("timestamp", (Ref("time"),), family)
        with suppress(DataError):
            return Evaluator(ArrowPart(pa.table({"time": values}))).values(time)
    if family is Family.TEXT and own is Family.INTEGER:
        return values.cast(pa.string())
    if own is Family.TEXT and family in (Family.DECIMAL, Family.BOOLEAN):
        return values.cast(pa.int64() if family is Family.DECIMAL else pa.bool_())
    if family is Family.BOOLEAN and own is Family.INTEGER:
        flags = values.cast(pa.bool_())
        return flags if flags.cast(values.type).equals(values) else values
    if own is Family.UUID:
        return to_arrow(values)
    if own is Family.TEXT and family is Family.UUID:
        usual = pc.match_substring_regex(values, "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$")
        if not usual.false_count:
            return values
    if (
        (own is Family.TEXT and family is not Family.TEXT)
        or (own is Family.BINARY and family is Family.UUID)
        or (own in FLOATS and family is Family.DECIMAL)
        or getattr(values.type, "extension_name", None) == "arrow.json"
    ):
        raise ValueError
    return values


def _digits(text: str | None, number: float | None) -> Any:
    with suppress(*_UNFIT):
        return _decimal(text or "NaN")
    return _one(number, Family.DECIMAL)


def _time(value: Any) -> Any:
    if isinstance(value, str):
        value = parse_text(value, Family.TIMESTAMP).value
    if not isinstance(value, dt.datetime):
        return dt.datetime.combine(value, dt.time())
    return value.astimezone(dt.UTC).replace(tzinfo=None) if value.tzinfo else value


def _decimal(value: Any) -> Any:
    """A float stands for its shortest digits, since that is how SQLite stores a decimal."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**63
    number = Decimal(str(value) if isinstance(value, float) and not whole else value)
    # A code such as 12e45678901 would take hours to hash as a number.
    return number if abs(number.adjusted()) < _MOST_DIGITS else value


def _uuid(value: Any) -> str:
    return str(UUID(bytes=value) if isinstance(value, bytes) else UUID(str(value)))


_READERS: dict[Family, Callable[[Any], Any]] = {
    Family.FLOAT: float,
    Family.SINGLE: lambda value: pa.scalar(float(value), pa.float32()).as_py(),
    Family.DECIMAL: _decimal,
    Family.BOOLEAN: lambda value: _TRUTHS.get(str(value).lower(), value),
    Family.TEXT: lambda value: str(value) if isinstance(value, int) else value,
    Family.TIMESTAMP: _time,
    Family.UUID: _uuid,
    Family.NESTED: lambda value: json.loads(value) if isinstance(value, str) else value,
    Family.OTHER: lambda value: dt.time.fromisoformat(value) if ":" in value else value,
}


def _one(value: Any, family: Family) -> Any:
    try:
        return None if value is None else _READERS[family](value)
    except _UNFIT:
        return value
