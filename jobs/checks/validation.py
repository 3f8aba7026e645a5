"""Turns pydantic's complaints into messages with a place and a way out."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema

from ..text import shorten

Place = tuple[str | int, ...]

MOST_PROBLEMS = 10


class Section(BaseModel):
    """A mapping with fixed keys."""

    # An input may be a secret, so it stays out of pydantic's own messages too.
    model_config = ConfigDict(
        extra="forbid", frozen=True, hide_input_in_errors=True, use_attribute_docstrings=True
    )

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


def _number(value: object) -> int | float:
    """Whole numbers stay whole, so that a limit above 2**53 is exact."""
    if isinstance(value, str):
        for parse in (int, float):
            try:
                return _number(parse(value))
            except ValueError:
                continue
    elif isinstance(value, Integral) and not isinstance(value, bool):
        if abs(int(value)) < 10**300:
            return int(value)
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise ValueError("must be a finite number, such as 1000, 0.25 or 1e-3")


Number = Annotated[int | float, BeforeValidator(_number), WithJsonSchema({"type": "number"})]

_REWORDED = {
    "missing": "is required",
    "model_type": "must be a mapping of keys to values",
    "dict_type": "must be a mapping of keys to values",
    "list_type": "must be a list",
    "too_short": "has too few entries",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "bool_parsing": "must be true or false",
}


def explain(
    error: ValidationError,
    section_at: Callable[[Place], type[Section]],
    locate: Callable[[Place], str] = lambda place: "",
) -> str:
    """One line for each problem. `section_at` gives the model of the mapping at a place."""
    lines = [
        f"{locate(place)}{format_place(place)}: {message}"
        for place, message in _problems(error, section_at)
    ]
    if error.error_count() > MOST_PROBLEMS:
        lines.append(f"and {error.error_count() - MOST_PROBLEMS:,} more problems")
    # The command line joins the lines, so each but the last ends a sentence.
    return "\n".join([*(line if line[-1] == "?" else f"{line}." for line in lines[:-1]), lines[-1]])


def format_place(place: Place) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{shorten(step)}" for step in place)
    return "".join(steps).removeprefix(".") or "the job"


def _problems(
    error: ValidationError, section_at: Callable[[Place], type[Section]]
) -> Iterator[tuple[Place, str]]:
    for problem in error.errors(include_input=False, include_url=False)[:MOST_PROBLEMS]:
        place, kind = problem["loc"], problem["type"]
        if kind == "extra_forbidden":
            yield place, _unknown(str(place[-1]), section_at(place[:-1]).known_keys())
        else:
            message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
            yield place, _REWORDED.get(kind, message)


def _unknown(key: str, known: list[str]) -> str:
    key = shorten(key)
    if key.isdigit():
        hint = "write numbers without commas, as 1000 or 0.5"
    elif ":" in key:
        hint = "put a space after the colon"
    elif near := get_close_matches(key.lower(), known, n=1, cutoff=0.5):
        hint = f"did you mean {near[0]!r}?"
    else:
        hint = f"the keys here are {', '.join(known)}"
    return f"unknown key {key!r}; {hint}"
