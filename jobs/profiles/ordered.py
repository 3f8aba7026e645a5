"""A column of numbers or times: its range, mean, quantiles and histogram."""

import datetime as dt
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimators.intervals import LIKELY, Interval, bounded, quantile
from ...estimators.quantiles import bin_at, estimate_quantile, rank_of
from ...estimators.result import Estimate, exact_estimate
from ...estimators.samples import Ends, NullSample, RankSample
from ...estimators.share import estimate_share
from .column import QUANTILES, Finding
from .histogram import histogram, position, value_at

PLACEHOLDER = "likely placeholder"

_NINES = re.compile(r"-?9{3,}|-99")
_LIMITS = {end for bits in (15, 31, 63) for end in (-(2**bits), 2**bits - 1, 2 ** (bits + 1) - 1)}
_DAYS = {
    *(dt.date(year, 1, 1) for year in (1, 1000, 1601, 1753, 1800, 1900, 1970, 3000, 9999)),
    *(dt.date(year, 12, 31) for year in (1899, 2099, 2999, 9999)),
    dt.date(1899, 12, 30),
}
# Among fewer values, a gap says little.
_LEAST_ROWS = 10
# In a long tail the greatest value is often this far out, and may be 999 by chance or as a price.
_LEAST_REPEATS = 3


def describe(
    sample: RankSample, ends: Ends | None, confidence: float, *, summed: bool
) -> dict[str, Any]:
    """Fields of a ColumnProfile. Without `ends` the range is that of the sample."""
    if not sample.present:
        return describe_range(ends, confidence)
    found = describe_range(ends, confidence) or {
        "minimum": seen_end(sample, sample.least[0], confidence, low=-math.inf),
        "maximum": seen_end(sample, sample.greatest[-1], confidence, high=math.inf),
    }
    least, greatest = found["minimum"].value, found["maximum"].value
    quantiles = {q: estimate_quantile(sample, q, confidence=confidence) for q in QUANTILES}
    if ends is not None:
        quantiles = {q: _within(each, least, greatest) for q, each in quantiles.items()}
    findings = _placeholders(sample, least, greatest, confidence)
    aside = [value for finding in findings for value in finding.examples]
    return found | {
        "quantiles": quantiles,
        "mean": None if summed else mean_of(sample, confidence),
        "histogram": histogram(sample, least, greatest, aside, confidence),
        "findings": findings,
    }


def describe_range(ends: Ends | None, confidence: float) -> dict[str, Any]:
    if ends is None or ends.least is None:
        return {}
    pairs = ("minimum", ends.least), ("maximum", ends.greatest)
    return {name: exact_estimate(v, rows=ends.rows, confidence=confidence) for name, v in pairs}


def seen_end(sample: NullSample, value: Any, confidence: float, **open_side: float) -> Estimate:
    """The least or the greatest that a sample holds, which bounds the column's on one side."""
    found = exact_estimate(value, rows=sample.rows, confidence=confidence)
    if sample.sampled_rows == sample.rows:
        return found
    low, high = ({"low": value, "high": value} | open_side).values()
    facts: dict[str, Any] = {"sampled_rows": sample.sampled_rows, "method": "sample's end"}
    return replace(found, low=low, high=high, likely=(low, high), exact=False, **facts)


def mean_of(sample: RankSample, confidence: float) -> Estimate | None:
    """Of the bins, for a column that has no sum. From a sample its bounds are the normal ones."""
    counts, like = np.diff(sample.upto, prepend=0), sample.least[0]
    lows = highs = np.array(list(map(position, sample.least)))
    if sample.greatest != sample.least:
        highs = np.array(list(map(position, sample.greatest)))
    if not max(-lows[0], highs[-1]) < 1e150:
        return None
    low, high = (float(np.average(own, weights=counts)) for own in (lows, highs))
    mean, full = (low + high) / 2, sample.sampled_rows == sample.rows
    if full and low == high:
        return exact_estimate(value_at(mean, like), rows=sample.rows, confidence=confidence)
    variance = np.average(((lows + highs) / 2 - mean) ** 2, weights=counts)
    error = 0.0 if full else math.sqrt(variance / sample.present)

    def bounds(level: float) -> Interval:
        margin = quantile(level, max(sample.present - 1, 1)) * error
        first, last = max(low - margin, float(lows[0])), min(high + margin, float(highs[-1]))
        return value_at(first, like), value_at(last, like)

    return Estimate(
        **bounded(value_at(mean, like), bounds(confidence), bounds(LIKELY)),
        confidence=confidence,
        guaranteed=full,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method="histogram" if full else "student",
    )


def _within(estimate: Estimate, least: Any, greatest: Any) -> Estimate:
    """Where a sample gives no bound, the range does."""
    if least == greatest:
        return exact_estimate(least, rows=estimate.rows, confidence=estimate.confidence)

    def closed(low: Any, high: Any) -> Interval:
        return least if low == -math.inf else low, greatest if high == math.inf else high

    low, high = closed(estimate.low, estimate.high)
    return replace(estimate, low=low, high=high, likely=closed(*estimate.likely))


def _placeholders(
    sample: RankSample, least: Any, greatest: Any, confidence: float
) -> tuple[Finding, ...]:
    """An end of the range that is a customary stand-in, and lies far from the other values."""
    ends = [end for end in dict.fromkeys((least, greatest)) if _is_customary(end)]
    counts = np.diff(sample.upto, prepend=0)
    bins = list(zip(sample.least, sample.greatest, counts.tolist(), strict=True)) if ends else []
    # Beside a value that Spark or a database names, a bin takes that value as its end.
    rest = [(b if a in ends else a, a if b in ends else b, n) for a, b, n in bins]
    rest = [each for each in rest if each[0] not in ends]
    if sum(rows for _, _, rows in rest) < _LEAST_ROWS:
        return ()
    others = replace(sample, upto=np.cumsum([rows for _, _, rows in rest]).tolist())
    low, high = (bin_at(others, rank_of(q, others.upto[-1])) for q in (0.05, 0.95))
    spread = position(rest[high][1]) - position(rest[low][0])
    first, last, found = position(rest[0][0]), position(rest[-1][1]), {}
    for end in ends:
        place, hits = position(end), sum(rows for a, b, rows in bins if a == b == end)
        gap = max(first - place, place - last)
        # The only negative value, or a day that no table means, need not repeat.
        odd = place < -1 < 0 <= first or isinstance(end, dt.date)
        if place == -1:
            # Counts and codes use it, and so does a column of signs.
            far = first >= 0 and last > 5 and hits >= _LEAST_REPEATS
        elif odd:
            far = gap > (spread / 4 if isinstance(end, dt.date) else 0)
        else:
            far = gap > spread and (hits >= _LEAST_REPEATS or gap > 5 * (last - first))
        if far:
            found[end] = hits
    if not found:
        return ()
    share = estimate_share(
        sum(found.values()), sample.sampled_rows, sample.rows, confidence=confidence
    )
    # Other bins may hide more of its rows, and a sample may have none.
    alone = all(found.values())
    return (Finding(PLACEHOLDER, share if alone else None, tuple(found)),)


def _is_customary(value: Any) -> bool:
    if isinstance(value, dt.datetime):
        return value.date() in _DAYS and value.strftime("%H%M") in ("0000", "2359")
    if isinstance(value, dt.date | dt.time | dt.timedelta):
        return value in _DAYS
    if not math.isfinite(value):
        return False
    # As in -999, 9999.9 and -99.99.
    digits, _, fraction = f"{value}".partition(".")
    nines = _NINES.fullmatch(digits) and not fraction.rstrip("0").strip("9")
    return bool(nines) or value == -1 or value in _LIMITS
