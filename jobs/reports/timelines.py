"""The geometry of the charts over time: a statistic in its usual band, and rows per partition."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from ..checks.instants import time_of
from ..checks.memory import WINDOW, Observation
from ..checks.results import CheckResult
from .charts import label, scale

WIDTH, HEIGHT = 360, 128
LEFT, RIGHT, TOP, BOTTOM = 62, WIDTH - 8, 10, 108


@dataclass(frozen=True)
class Band:
    """Values from left to right, ending with the one that was judged."""

    line: str
    bands: list[str]
    dots: list[tuple[float, float, Observation]]
    """The values that failed, and the last."""
    labels: list[tuple[float, str]]
    ends: tuple[str, str]


@dataclass(frozen=True)
class Bars:
    bars: list[tuple[float, float, str, int | None]]
    """The left and top, name and rows of each. A day that is missing has no rows."""
    width: float
    labels: list[tuple[float, str]]


def band(result: CheckResult) -> Band | None:
    past = [each for each in result.past if math.isfinite(each.value)]
    if result.usual is None or len(past) < 2 or past[-1] is not result.past[-1]:
        return None
    ends = [end for each in past for end in each.usual or ()]
    # A wild value is drawn at the edge, or the band would shrink to a line.
    reach = max(ends) - min(ends) or math.inf
    least, most = min(ends) - reach, max(ends) + reach
    shown = [min(max(each.value, least), most) for each in past]
    x, y = scale([0, len(past) - 1], LEFT, RIGHT), scale([*ends, *shown], BOTTOM, TOP)
    bands = []
    for known, stretch in groupby(enumerate(past), lambda pair: pair[1].usual is not None):
        ranges = [(x(i), each.usual) for i, each in stretch if each.usual]
        corners = [(at + side, y(own[1])) for at, own in ranges for side in (-2, 2)]
        corners += [(at + side, y(own[0])) for at, own in ranges[::-1] for side in (2, -2)]
        bands += [" ".join(f"{a:.1f},{b}" for a, b in corners)] * known
    marks = [(y(shown[-1]), past[-1].value), *((y(end), end) for end in result.usual)]
    apart = [m for i, m in enumerate(marks) if all(abs(m[0] - o[0]) > 11 for o in marks[:i])]
    return Band(
        line=" ".join(f"{x(i)},{y(value)}" for i, value in enumerate(shown)),
        bands=bands,
        dots=[(x(i), y(shown[i]), p) for i, p in enumerate(past) if p.failed or p is past[-1]],
        labels=[(at, label(number)) for at, number in apart],
        ends=(past[0].name[:10], past[-1].name[:10]),
    )


def bars(partitions: Sequence[tuple[str, int]]) -> Bars | None:
    if len(partitions) < 2:
        return None
    slots = _with_missing_days(partitions[-WINDOW - 1 :])[-2 * WINDOW :]
    most, step = max(rows or 0 for _, rows in slots), (RIGHT - LEFT) / len(slots)
    y = scale([0, most], BOTTOM, TOP)
    return Bars(
        bars=[
            (round(LEFT + i * step, 2), y(rows or 0), name, rows)
            for i, (name, rows) in enumerate(slots)
        ],
        width=round(0.8 * step, 2),
        labels=[(y(end), label(end)) for end in (0, most)],
    )


def _with_missing_days(partitions: Sequence[tuple[str, int]]) -> list[tuple[str, int | None]]:
    found = ((name, time_of(name)) for name, _ in partitions)
    days = [own.time.date() for name, own in found if own and str(own.time.date()) == name]
    if len(days) < len(partitions) or median((b - a).days for a, b in pairwise(days)) > 1:
        return list(partitions)
    span, rows = min((days[-1] - days[0]).days, 2 * WINDOW), dict(partitions)
    names = (str(days[-1] - dt.timedelta(back)) for back in range(span, -1, -1))
    return [(name, rows.get(name)) for name in names]
