"""A profile's figures as people read them. One that is not exact has a tilde."""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from ...estimators.result import Estimate
from ..text import printable, quote_value
from .column import Bar, ColumnProfile, Finding, FrequentValue

_LONGEST_VALUE = 24
_WIDE_BOUNDS = 1.25


def name_of(column: ColumnProfile) -> str:
    name = str(column.column)
    return name if name.isprintable() else repr(name)


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    if share in (0, 1):
        return f"{share:.0%}"
    if (edge := min(share, 1 - share)) < 1e-6:
        return "<0.0001%" if share < 0.5 else ">99.9999%"
    return f"{share:.{max(math.ceil(-math.log10(edge) - 2.000001), 1)}%}"


def show(value: Any) -> str:
    """A cell, or a figure in the cells' unit. Years and codes of four digits get no comma."""
    if isinstance(value, dt.datetime):
        return value.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, dt.timedelta) and abs(value.total_seconds()) >= 60:
        value = dt.timedelta(seconds=round(value.total_seconds()))
    if isinstance(value, dt.time):
        return value.isoformat("seconds")
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return quote_value(value, _LONGEST_VALUE)
    size = abs(float(value))
    if not math.isfinite(size) or size >= (1e20 if isinstance(value, int) else 1e15):
        return f"{float(value):.4g}"
    comma = "," * (size >= 10_000)
    if value == int(value):
        return f"{int(value):{comma}}"
    if size < 10:
        return f"{float(value):.4g}"
    return f"{value:{comma}.2f}".rstrip("0").rstrip(".")


def cell(value: Any) -> str:
    return quote_value(value, 60)


def count(number: float) -> str:
    return f"{number:,.0f}"


def figure(estimate: Estimate | None, form: Callable[[Any], str] = show) -> str:
    return "" if estimate is None else "~" * (not estimate.exact) + form(estimate.value)


def bounds(estimate: Estimate | None, form: Callable[[Any], str] = show) -> str:
    if estimate is None or estimate.exact:
        return ""
    if estimate.high == math.inf:
        return f"{form(estimate.low)} or more"
    if estimate.low == -math.inf:
        return f"{form(estimate.high)} or less"
    return f"{form(estimate.low)} to {form(estimate.high)}"


def distinct(estimate: Estimate | None) -> str:
    """Where even the likely range is wide, the bounds stand in place of the value."""
    wide = estimate is not None and estimate.likely[1] > _WIDE_BOUNDS * estimate.likely[0] + 5
    return bounds(estimate, _brief) if wide else figure(estimate, count)


def span(low: Estimate | None, high: Estimate | None, form: Callable[[Any], str] = show) -> str:
    return " to ".join(dict.fromkeys(figure(end, form) for end in (low, high)))


def is_id(column: ColumnProfile) -> bool:
    """A key of whole numbers, whose mean says nothing."""
    if "likely key" not in column.flags or column.sum is None or not column.quantiles:
        return False
    values = (each.value for each in column.quantiles.values())
    return all(math.isfinite(value) and value == int(value) for value in values)


def repeated(column: ColumnProfile) -> list[FrequentValue]:
    """The frequent values, less those that lead only because every value has one row."""
    return [item for item in column.top if item.share.value * item.share.rows > 1.5]


def frequent(item: FrequentValue) -> str:
    return f"{quote_value(item.value, _LONGEST_VALUE)} {figure(item.share, percent)}"


def finding(found: Finding) -> str:
    examples = ", ".join(map(show, found.examples))
    rows = "" if found.share is None else f"in {figure(found.share, percent)} of rows"
    return " ".join(filter(None, [found.flag, rows, examples and f"({examples})"]))


def remarks(column: ColumnProfile) -> list[str]:
    return [
        *map(finding, column.findings),
        *[f"error: {printable(column.error or '')}"] * bool(column.error),
    ]


def plain_flags(column: ColumnProfile) -> list[str]:
    return [flag for flag in column.flags if all(flag != each.flag for each in column.findings)]


def heights(bars: tuple[Bar, ...]) -> list[float]:
    """A tail is cut at the height of the tallest other bar."""
    tallest = max((bar.share.value for bar in bars if not bar.tail), default=0) or 1
    return [min(bar.share.value / tallest, 1) for bar in bars]


def _brief(number: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= size * 0.9995:
            return f"{number / size:.3g}{letter}"
    return count(number)
