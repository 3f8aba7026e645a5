"""Validation of the options that several estimators share."""

import math
import random
from collections.abc import Collection, Hashable, Mapping
from numbers import Integral, Real

from .errors import OptionError


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """Return `value` as a float inside the interval; `ends` is one of (), [), (] and []."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = math.nan if isinstance(value, int) and value.bit_length() > 1023 else float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return number
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise OptionError(f"{name} must be a number in {interval}, not {value!r}")


def check_integer(name: str, value: object, minimum: int = 0) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= minimum:
        return int(value)
    raise OptionError(f"{name} must be a whole number of at least {minimum}, not {value!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise OptionError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_flag(name: str, value: object) -> bool:
    # Not `in` a tuple, which would ask an array or pd.NA for its truth.
    if isinstance(value, Hashable) and value in {True, False}:
        return bool(value)
    raise OptionError(f"{name} must be True or False, not {value!r}")


def check_confidence(confidence: object) -> float:
    return check_number("confidence", confidence, 0, 1)


def check_fraction(fraction: object, name: str = "fraction") -> float:
    return check_number(name, fraction, 0, 1, "(]")


def resolve_seed(seed: int | None) -> int:
    # 48 bits survive a trip through JSON and a spreadsheet.
    return random.SystemRandom().getrandbits(48) if seed is None else check_integer("seed", seed)


def check_fingerprint(fingerprint: Mapping[int, int]) -> dict[int, int]:
    # Not isinstance: a pandas Series, as from value_counts().value_counts(), will do.
    if not hasattr(fingerprint, "items"):
        raise OptionError(
            "fingerprint must map j to the number of values seen j times, not be a "
            f"{type(fingerprint).__name__}; from a sample, Counter(Counter(sample).values()) is one"
        )
    counts: dict[int, int] = {}
    for key, count in fingerprint.items():
        times = check_integer("each key of fingerprint (how often a value was seen)", key, 1)
        if values := check_integer(f"fingerprint[{times}]", count):
            counts[times] = counts.get(times, 0) + values
    return counts
