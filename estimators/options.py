"""Validation of the options that several estimators share."""

import math
from collections.abc import Collection, Hashable
from numbers import Integral, Real

from .errors import OptionError


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """Return `value` as a float inside the interval; `ends` is one of (), [), (] and []."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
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
    if isinstance(value, Hashable) and value in (True, False):
        return bool(value)
    raise OptionError(f"{name} must be True or False, not {value!r}")


def check_confidence(confidence: object) -> float:
    return check_number("confidence", confidence, 0, 1)


def check_fraction(fraction: object) -> float:
    return check_number("fraction", fraction, 0, 1, "(]")
