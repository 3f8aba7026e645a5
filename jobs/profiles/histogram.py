"""Bars of equal width from ranked values, with the outliers set aside."""

import datetime as dt
import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

from ...estimators.quantiles import bin_at, estimate_share_of, rank_of, rows_upto
from ...estimators.samples import RankSample
from .column import Bar

_MOST_BARS = 24
_TAIL = 0.01
_EPOCH = dt.datetime(1970, 1, 1)
_SECONDS = (1, 5, 15, 30, 60, 300, 900, 1800, 3600, 10800, 21600, 43200)
_DAY = 86400


def position(value: Any) -> float:
    """A value's place on an axis: a date in days, and any other time in seconds."""
    if isinstance(value, dt.datetime):
        return (value - _EPOCH.replace(tzinfo=value.tzinfo and dt.UTC)).total_seconds()
    if isinstance(value, dt.date):
        return value.toordinal()
    if isinstance(value, dt.time):
        return position(dt.datetime.combine(_EPOCH, value))
    return value.total_seconds() if isinstance(value, dt.timedelta) else float(value)


def value_at(place: float, like: Any) -> Any:
    """Undoes `position`, for a column that holds `like`."""
    if isinstance(like, dt.datetime):
        since = min(dt.timedelta(seconds=place), dt.datetime.max - _EPOCH)
        return (_EPOCH + since).replace(tzinfo=like.tzinfo and dt.UTC)
    if isinstance(like, dt.date):
        return dt.date.fromordinal(round(place))
    if isinstance(like, dt.time):
        return value_at(place, _EPOCH).time()
    return dt.timedelta(seconds=place) if isinstance(like, dt.timedelta) else place


def histogram(
    sample: RankSample, least: Any, greatest: Any, aside: Sequence[Any], confidence: float
) -> tuple[Bar, ...]:
    """Between the column's ends, which the sample may have missed. Those `aside` are outliers."""
    if not sample.present:
        return ()
    ends = position(least), position(greatest)
    before = rows_upto(sample, least)[0] if least in aside else 0
    rows = (
        rows_upto(sample, greatest, inclusive=False)[1] if greatest in aside else sample.present
    ) - before
    ranks = (min(before + rank_of(q, rows), sample.present) for q in (_TAIL, 1 - _TAIL))
    low, high = (bin_at(sample, rank) for rank in ranks)
    inner = position(sample.least[low]), position(sample.greatest[high])
    if not (spread := inner[1] - inner[0]):
        inner, spread = ends, ends[1] - ends[0]
    # A tail that would take over a third of the axis is one bar.
    first = inner[0] if inner[0] - ends[0] > spread / 2 else ends[0]
    last = inner[1] if ends[1] - inner[1] > spread / 2 else ends[1]
    if not math.isfinite(last - first):
        return ()
    tails = first > ends[0], last < ends[1]
    places = _edges(first, last, sample)
    places = places[not tails[0] : len(places) - (not tails[1])]
    edges = (_edge(place, least) for place in places if ends[0] < place <= ends[1])
    cuts = sorted({edge for edge in edges if least < edge <= greatest})
    below = [
        (0, 0),
        *(rows_upto(sample, cut, inclusive=False) for cut in cuts),
        (sample.present, sample.present),
    ]
    outer = {0} if tails[0] and cuts and position(cuts[0]) <= first else set()
    outer |= {len(cuts)} if tails[1] and cuts and position(cuts[-1]) > last else set()
    pairs = zip(pairwise([least, *cuts, greatest]), pairwise(below), strict=True)
    return tuple(
        Bar(
            start,
            end,
            estimate_share_of(sample, max(b[0] - a[1], 0), b[1] - a[0], confidence),
            i in outer,
        )
        for i, ((start, end), (a, b)) in enumerate(pairs)
    )


def _edges(first: float, last: float, sample: RankSample) -> list[float]:
    """Round numbers, from at or below `first` to above `last`."""
    if not (wanted := (last - first) / _MOST_BARS):
        return []
    like = sample.least[0]
    if isinstance(like, dt.datetime | dt.time | dt.timedelta) and wanted >= 1:
        step: float = next((s for s in _SECONDS if s > wanted), _DAY * math.ceil(wanted / _DAY))
    elif isinstance(like, dt.date) and not isinstance(like, dt.datetime):
        step = math.floor(wanted) + 1
    else:
        unit = 10.0 ** max(math.floor(math.log10(wanted)), -300)
        step = next(each * unit for each in (1, 2, 5, 10, 20) if each * unit > wanted)
        # Between whole numbers every other bar would be empty.
        if step < 1 and all(position(value) % 1 == 0 for value in sample.least):
            step = 1
    steps = range(math.floor(first / step), math.floor(last / step) + 2)
    return [float(f"{each * step:.15g}") for each in steps[: _MOST_BARS + 3]]


def _edge(place: float, like: Any) -> Any:
    if isinstance(like, Decimal):
        return Decimal(int(place) if place.is_integer() else repr(place))
    return math.ceil(place) if isinstance(like, int) else value_at(place, like)
