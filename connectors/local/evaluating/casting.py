"""CAST and `round` of Arrow arrays."""

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ....estimators.errors import DataError
from ...expressions.casts import BAD_CAST, EXACT, EXACT_FLOATS, NUMBER, TIME, TRUTHS, Target
from ...expressions.tree import TIMES, Family
from ..families import family_of
from .comparing import as_decimal, compare_with

_AWAY = "half_towards_infinity"


def cast(values: pa.Array, target: Target) -> pa.Array:
    textual = family_of(values.type) is Family.TEXT
    found = _parsed(pc.utf8_trim(values, " "), target) if textual else _fitted(values, target)
    if target.strict and found.null_count > values.null_count:
        raise DataError(BAD_CAST)
    return found


def round_half_away(numbers: pa.Array, places: int) -> pa.Array:
    if not types.is_floating(numbers.type):
        scale = getattr(numbers.type, "scale", 0)
        if places >= scale:
            return numbers
        near = pc.round(numbers.cast(pa.decimal256(76, scale)), places, _AWAY)
        return as_decimal(near.cast(pa.decimal256(76, max(places, 0))))
    # The steps of the SQL form.
    numbers, unit = numbers.cast(pa.float64()), 10.0 ** abs(places)
    up, down = (pc.multiply, pc.divide) if places >= 0 else (pc.divide, pc.multiply)
    below = pc.floor(up(size := pc.abs(numbers), unit))
    passes = pc.greater_equal(size, down(pc.add(below, 0.5), unit)).cast(pa.float64())
    near = pc.multiply(pc.sign(numbers), down(pc.add(below, passes), unit))
    return pc.if_else(pc.less(size, EXACT_FLOATS / 10.0**places), near, numbers)


def _parsed(texts: pa.Array, target: Target) -> pa.Array:
    if target.family is Family.BOOLEAN:
        words = pc.ascii_lower(texts)
        true, false = (
            pc.is_in(words, pa.array(TRUTHS[each], words.type)) for each in (True, False)
        )
        return _only(pc.or_(true, false), true)
    if target.family in TIMES:
        return _only(pc.match_substring_regex(texts, TIME), texts)
    if target.family is Family.FLOAT:
        return _only(pc.match_substring_regex(texts, NUMBER), texts).cast(pa.float64())
    plain = pc.match_substring_regex(texts, EXACT)
    exact = _fitted(_only(plain, texts).cast(pa.decimal128(38, 18)), target)
    if not plain.false_count:
        return exact
    rest = _parsed(_only(pc.invert(plain), texts), Target(Family.FLOAT))
    return pc.coalesce(exact, _fitted(rest, target))


def _fitted(numbers: pa.Array, target: Target) -> pa.Array:
    """Null for a number that is out of the target's range."""
    floating, limit = types.is_floating(numbers.type), target.limit
    numbers = numbers.cast(pa.float64()) if floating else numbers
    if target.family is Family.INTEGER:
        if types.is_decimal(numbers.type):
            wide = numbers.cast(pa.decimal256(76, numbers.type.scale))
            numbers = pc.round(wide, 0, "towards_zero")
        numbers = pc.trunc(numbers) if floating else numbers
        fits = pc.and_(compare_with(">=", numbers, -limit), compare_with("<", numbers, limit))
        return _only(fits, numbers).cast(pa.int64())
    near = round_half_away(numbers, target.scale)
    if floating:
        fits = pc.less(pc.abs(numbers), target.float_limit)
        near = _only(fits, near).cast(pa.string()).cast(pa.decimal256(76, 36))
        near = round_half_away(near, target.scale)
    fits = pc.and_(compare_with(">", near, -limit), compare_with("<", near, limit))
    return (
        _only(fits, near)
        .cast(pa.decimal256(76, target.scale))
        .cast(pa.decimal128(38, target.scale))
    )


def _only(wanted: pa.Array, values: pa.Array) -> pa.Array:
    return pc.if_else(wanted, values, pa.scalar(None, values.type))
