"""The usual range of a statistic, learned from its own past.

Values are taken on a scale where their noise is even. Each is predicted from the median of the last
few usual ones, a weekday's effect and a trend. The errors of those predictions set the width.
"""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from .intervals import quantile
from .samples import Floats

LEAST_PAST = 10
NEW_NORMAL = 28
"""So many unusual values in a row, none of them reported, are the new level."""

_LEVEL = 5
_FREEDOM = 12
# However steady the past, noise of 7%, or a first 2% of nulls, is expected.
_LEAST_NOISE, _LEAST_ANGLE = 0.07, math.asin(math.sqrt(0.02))
# However wild, a share does not move by more unless it has, nor a total outgrow its largest so.
_MOST_SHIFT, _MOST_GROWTH = 0.25, 4
_ERRATIC = 0.3
# A value this much further out than the furthest usual one is still usual.
_BEYOND = 1.3
_LEAST_VISITS = 5


class Past(NamedTuple):
    """One earlier value."""

    time: float
    """In days, from any start."""
    value: float
    low: float
    high: float
    failed: bool = False
    accepted: bool = False
    """Its owner has said that this is the new level."""


class Usual(NamedTuple):
    low: float
    high: float
    earlier: tuple[tuple[float, float] | None, ...]
    """The same range at the time of each earlier value, or None where that had failed."""


class _Scale(NamedTuple):
    to: Callable[[Any], Any]
    back: Callable[[float], float]
    least: float


def usual_range(
    past: Sequence[Past],
    time: float,
    *,
    risk: float,
    share: bool,
    whole: bool,
    rows: float = math.inf,
) -> Usual | None:
    """The range that a usual value at `time` leaves with about this chance, or None if too new.

    `share` says that values lie between 0 and 1, each of about `rows` rows, and `whole` that they
    are counts.
    """
    sound = np.array([not each.failed and math.isfinite(each.value) for each in past], bool)
    if sound.sum() < LEAST_PAST:
        return None
    kept = [each for each, use in zip(past, sound, strict=True) if use]
    times, values, lows, highs = np.array([each[:4] for each in kept], float).T
    times = np.append(times, time)
    daily = 0.9 <= np.median(np.diff(times)) <= 1.1
    if not daily and np.median(np.diff(times)) < 0.9:
        times = np.arange(len(times), dtype=float)
    fitted = 7 * daily
    z = quantile(1 - risk, min(len(values) - 4 - fitted // 3, _FREEDOM))
    scale = _scale(values, share, whole, z)
    y = scale.to(values)
    week = _weekday_effects(times, y) if daily else np.zeros(len(times))
    level = y - week[:-1]
    slope, restarts = _slope(times[:-1], level), [each.accepted for each in kept]
    # Fitting the weekdays makes past errors smaller, and the next one larger.
    z *= math.sqrt((len(y) + fitted) / max(len(y) - fitted, 3))
    # An estimate's own error must not pass for a change.
    vague = float(np.median(np.minimum(scale.to(highs) - scale.to(lows), 2))) / 2
    # A share of few rows moves by chance alone.
    least = max(scale.least, share * min(z, 6) / 2 / math.sqrt(max(rows, 1))) + vague
    widths = (max(z * np.median(np.abs(np.diff(level))) / 0.95, least),) * 2
    for _ in range(4):
        errors, usual, expected = _follow(times, level, slope, widths, restarts)
        usual |= _recurring(errors, usual)
        widths = _widths(errors[usual], z, least)
    lowest, highest = float(values[usual].min()), float(values[usual].max())

    def around(centre: float) -> tuple[float, float]:
        low, middle, high = (scale.back(centre + step) for step in (-widths[0], 0, widths[1]))
        if share:
            low = max(low, middle - max(_MOST_SHIFT, _BEYOND * (middle - lowest)))
            high = min(high, middle + max(_MOST_SHIFT, _BEYOND * (highest - middle)))
        else:
            most = _MOST_GROWTH * max(abs(lowest), abs(highest), abs(middle), 1 * whole)
            low, high = max(low, -most), min(high, most)
        return _whole_range(low, round(middle), high, values.min()) if whole else (low, high)

    ranges = map(around, (y - errors).tolist())
    earlier = tuple(next(ranges) if use else None for use in sound)
    return Usual(*around(expected + week[-1]), earlier)


def _whole_range(low: float, middle: int, high: float, lowest: float) -> tuple[int, int]:
    """One value more or less is no news, unless it leaves a single one."""
    least = max(min(math.floor(low + 0.5), middle - 1), 0 if lowest < 2 else min(2, middle))
    return max(least, int(lowest >= 1)), max(math.ceil(high), middle + 1)


def _scale(values: Floats, share: bool, whole: bool, z: float) -> _Scale:
    if share:
        return _Scale(
            lambda p: np.arcsin(np.sqrt(np.clip(p, 0, 1))),
            lambda y: math.sin(min(max(y, 0), math.pi / 2)) ** 2,
            # Tiny shares, such as a collision norm, move by factors.
            min(_LEAST_ANGLE, math.sqrt(values.min()) / 2) if values.min() > 0 else _LEAST_ANGLE,
        )
    # Like a logarithm, but straight near 0 for totals that may come near it.
    size = float(np.median(np.abs(values))) or float(np.abs(values).mean()) or 1.0
    erratic = np.median(np.abs(values - np.median(values))) > _ERRATIC * size
    unit = 1.0 if whole else size if erratic or not np.median(values) else size / 1000
    return _Scale(
        lambda x: np.arcsinh(x / unit),
        lambda y: unit * math.sinh(min(max(y, -700), 700)),
        _LEAST_NOISE * min(z, 6),
    )


def _weekday_effects(times: Floats, y: Floats) -> Floats:
    days = np.round(times).astype(int) % 7
    away = y - median_filter(y, 7, mode="mirror")
    effects = [np.median(own) if len(own := away[days[:-1] == day]) else 0.0 for day in range(7)]
    return np.asarray(np.take(effects, days), float)


def _slope(times: Floats, level: Floats) -> float:
    """From the rises over a week's worth of values, if they agree. A single step moves few."""
    lag = min(7, len(level) // 3)
    rises = ((level[lag:] - level[:-lag]) / np.maximum(times[lag:] - times[:-lag], 1e-9))[-21:]
    middle = float(np.median(rises))
    return middle if abs(middle) > np.median(np.abs(rises - middle)) else 0.0


def _follow(
    times: Floats,
    level: Floats,
    slope: float,
    widths: tuple[float, float],
    restarts: Sequence[bool],
) -> tuple[Floats, Any, float]:
    """Each value's error and whether it is usual, in order, and the level expected next."""
    flat = (level - slope * times[:-1]).tolist()
    recent, errors, usual, streak = [median(flat[:7])] * 3, [], [], 0
    for place, (value, restart) in enumerate(zip(flat, restarts, strict=True)):
        error = value - median(recent[-_LEVEL:])
        inside = bool(-widths[0] <= error <= widths[1])
        streak = 0 if inside else streak + 1
        if not inside and (restart or streak == NEW_NORMAL):
            start = place if restart else place - _LEVEL
            recent, error, inside, streak = [median(flat[start : place + 1])] * 3, 0.0, True, 0
        recent += [value] * inside
        errors.append(error)
        usual.append(inside)
    return np.array(errors), np.array(usual), median(recent[-_LEVEL:]) + slope * float(times[-1])


def _recurring(errors: Floats, usual: Any) -> Any:
    """Unusual values that come and go often, with no run to report them, are the table's way."""
    found = np.zeros(len(errors), bool)
    for side in (~usual & (errors < 0), ~usual & (errors > 0)):
        visits = np.count_nonzero(np.diff(side, prepend=False) & side)
        found |= side & (visits >= max(_LEAST_VISITS, len(errors) / 15))
    return found


def _widths(errors: Floats, z: float, least: float) -> tuple[float, float]:
    """Below and above. Real tails are long, often on one side alone."""
    spread = z * math.sqrt(np.mean(np.minimum(errors**2, np.quantile(errors**2, 0.95))))
    below, above = (max(spread, _BEYOND * float(side.max()), least) for side in (-errors, errors))
    return below, above
