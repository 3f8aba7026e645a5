"""The geometry of a check's gauge and of its trend over runs, in SVG units."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from ...estimators.result import format_number
from ..checks.job_report import Point
from ..checks.results import CheckResult
from ..checks.times import format_duration

WIDTH = 300
TREND_TOP, TREND_BOTTOM = 6, 58
TREND_LEFT, TREND_RIGHT = 78, WIDTH - 6


@dataclass(frozen=True)
class Gauge:
    """An estimate and its bounds, against the range that the check allows."""

    value: float
    bounds: tuple[float, float]
    allowed: tuple[float, float]
    limits: list[tuple[float, str, str]]
    """The place, label and text anchor of each limit."""


@dataclass(frozen=True)
class Trend:
    """Runs from left to right. The line and the band break at a run that has no estimate."""

    lines: list[str]
    bands: list[str]
    dots: list[tuple[float, float, Point]]
    limits: list[float]
    labels: list[tuple[float, str]]


def gauge(result: CheckResult) -> Gauge | None:
    estimate = result.estimate
    if estimate is None or not math.isfinite(estimate.value):
        return None
    value, low, high = float(estimate.value), float(estimate.low), float(estimate.high)
    least, most = _allowed(result)
    place = scale([value, low, high, least, most], 0.15 * WIDTH, 0.85 * WIDTH)

    def x(number: float) -> float:
        return min(max(place(number), 0), WIDTH)

    spell = _speller(result)
    limits = [(x(end), spell(end), "middle") for end in {least, most} if math.isfinite(end)]
    if len(limits) == 2 and abs(x(most) - x(least)) < 70:
        limits = [(x(least), spell(least), "end"), (x(most), spell(most), "start")]
    return Gauge(x(value), (x(low), x(high)), (x(least), max(x(least), x(most))), limits)


def trend(result: CheckResult, points: Sequence[Point]) -> Trend | None:
    known = [n for p in points for n in (p.value, p.low, p.high) if n is not None]
    if len(points) < 2 or not known:
        return None
    least, most = min(known), max(known)
    x = scale([0, len(points) - 1], TREND_LEFT, TREND_RIGHT)
    y = scale(known, TREND_BOTTOM, TREND_TOP)

    def path(corners: Iterable[tuple[int, Any]]) -> str:
        return " ".join(f"{x(i)},{y(number)}" for i, number in corners)

    runs = groupby(enumerate(points), lambda pair: pair[1].value is not None)
    stretches = [list(stretch) for estimated, stretch in runs if estimated]
    ends = (result.check.min, result.check.max)
    return Trend(
        lines=[path((i, p.value) for i, p in stretch) for stretch in stretches],
        bands=[
            path((i, most if p.high is None else p.high) for i, p in stretch)
            + " "
            + path((i, least if p.low is None else p.low) for i, p in stretch[::-1])
            for stretch in stretches
        ],
        dots=[
            (x(i), TREND_BOTTOM if p.value is None else y(p.value), p) for i, p in enumerate(points)
        ],
        limits=[y(end) for end in ends if end is not None and least <= end <= most],
        labels=[(y(end), _speller(result)(end)) for end in sorted({least, most})],
    )


def _allowed(result: CheckResult) -> tuple[float, float]:
    check, baseline = result.check, result.baseline
    if check.is_test:
        return 0, check.allowed(result.estimate.rows) if result.estimate else 0
    least = -math.inf if check.min is None else check.min
    most = math.inf if check.max is None else check.max
    if check.max_change is not None and baseline is not None:
        reach = check.max_change * abs(baseline.value)
        least, most = max(least, baseline.value - reach), min(most, baseline.value + reach)
    if result.usual is not None:
        least, most = max(least, result.usual[0]), min(most, result.usual[1])
    return least, most


def _speller(result: CheckResult) -> Callable[[float], str]:
    return format_duration if result.check.is_duration else label


def scale(numbers: Sequence[float], start: float, stop: float) -> Callable[[float], float]:
    """Maps the finite `numbers` onto start..stop, or onto the middle if they are all equal."""
    finite = [number for number in numbers if math.isfinite(number)]
    least, span = min(finite), max(finite) - min(finite)

    def place(number: float) -> float:
        if math.isinf(number):
            return number
        return round(start + (stop - start) * ((number - least) / span if span else 0.5), 1)

    return place


def label(number: float) -> str:
    return format_number(number) if abs(number) < 1e9 else f"{number:.4g}"
