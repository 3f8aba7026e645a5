"""Reads numbers as people write them, exactly, and never guesses what 1,234 means."""

import re
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ....estimators.errors import DataError

_SPACES = " \t\u00a0\u202f"
_GROUPING = " '\u00a0\u202f\u2019"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    group = f"[{_OTHER[mark]}{_GROUPING}]"
    # Groups of three digits, or India's groups of two before the last.
    groups = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    whole = f"(?:[0-9]+|{groups if mark == '.' else groups.split('|')[0]})"
    digits = f"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    signed = f"[-+\u2212]?(?:{digits}(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity|nan))"
    # Accountants write a negative number as (5) or 5-.
    return f"^(?:{signed}|[(]{digits}[)]|{digits}-)$"


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in _NUMBER.items()}


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks under which all the texts are numbers."""
    marks = set(_OTHER)
    for text in texts:
        marks = {mark for mark in marks if _COMPILED[mark].match(text.strip(_SPACES))}
        if not marks:
            break
    return marks


def parse_numbers(texts: Any, mark: str | None, *, point_is_usual: bool, where: str) -> Any:
    """Arrow strings as int64 or decimals where these hold them, and else as floats.

    Without a `mark` the texts must settle it. Only 1.234 may pass unsettled, as a fraction, and
    only if `point_is_usual`.
    """
    if _all_match(texts, "^-?[0-9]{1,18}$"):
        return texts.cast(pa.int64())
    if (mark == "." or (mark is None and point_is_usual)) and _all_match(texts, _PLAIN):
        return _exact(texts)
    texts = pc.utf8_trim(texts, _SPACES)
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    mark = mark or _settle(texts, point_is_usual, where)
    if not _all_match(texts, _NUMBER[mark]):
        raise _not_a_number(texts, mark, where)
    texts = pc.replace_substring_regex(texts, "^[(](.*)[)]$|^(.*)-$", r"-\1\2")
    texts = pc.replace_substring_regex(texts, f"^[+]|[{_OTHER[mark]}{_GROUPING}]", "")
    texts = pc.replace_substring(pc.replace_substring(texts, mark, "."), "\u2212", "-")
    return _exact(texts) if _all_match(texts, _PLAIN) else texts.cast(pa.float64())


_PLAIN = r"^-?[0-9]+(?:\.[0-9]*)?$"


def _exact(texts: Any) -> Any:
    length, point = pc.binary_length(texts), pc.find_substring(texts, ".")
    whole = pc.if_else(pc.less(point, 0), length, point)
    digits = pc.max(whole).as_py() or 0
    scale = max((pc.max(pc.subtract(length, whole)).as_py() or 0) - 1, 0)
    return texts.cast(pa.decimal128(38, scale) if digits + scale <= 38 else pa.float64())


def _settle(texts: Any, point_is_usual: bool, where: str) -> str:
    point, comma = (pc.match_substring_regex(texts, _NUMBER[mark]) for mark in ".,")
    for mark, proof in ((".", pc.and_not(point, comma)), (",", pc.and_not(comma, point))):
        if pc.any(proof).as_py():
            return mark
    marked = pc.match_substring_regex(texts, "," if point_is_usual else "[.,]")
    unclear = texts.filter(pc.and_(marked, point))
    if len(unclear):
        raise DataError(
            f"{where}: {unclear[0].as_py()!r} may have a decimal mark or a thousands separator; "
            "pass decimal='.' or decimal=','"
        )
    return "."


def _not_a_number(texts: Any, mark: str, where: str) -> DataError:
    text = texts.filter(pc.invert(pc.match_substring_regex(texts, _NUMBER[mark])))[0].as_py()
    if decimal_marks([text]):
        return DataError(
            f"{where}: {text[:40]!r} is not a number with the decimal mark {mark!r}; pass "
            f"decimal={_OTHER[mark]!r} if the whole column is written so"
        )
    return DataError(
        f"{where}: {text[:40]!r} is not a number; mend it, or list it in null_values "
        "if it stands for a missing value"
    )


def _all_match(texts: Any, pattern: str) -> bool:
    # Most columns that fail do so at once.
    return all(
        pc.all(pc.match_substring_regex(some, pattern), min_count=0).as_py()
        for some in (texts[:64], texts[64:])
    )
