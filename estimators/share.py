"""The share of a table's rows that have some property, such as being missing."""

import math
from dataclasses import replace

from scipy.special import betaincinv

from .intervals import LIKELY, Interval, bounded
from .result import Estimate, exact_estimate


def estimate_share(hits: int, sampled_rows: int, rows: int, *, confidence: float) -> Estimate:
    """Estimate a share from `hits` among `sampled_rows` random rows. An empty table's is 0."""
    value = hits / sampled_rows if sampled_rows else 0.0
    if sampled_rows == rows:
        return exact_estimate(value, rows=rows, confidence=confidence)
    bounds, likely = (share_bounds(hits, sampled_rows, rows, c) for c in (confidence, LIKELY))
    return Estimate(
        **bounded(value, bounds, likely),
        confidence=confidence,
        guaranteed=True,
        rows=rows,
        sampled_rows=sampled_rows,
        method="clopper-pearson",
    )


def estimate_count(hits: int, sampled_rows: int, rows: int, *, confidence: float) -> Estimate:
    """The same as a number of rows. What was seen limits it for certain."""
    if sampled_rows == rows:
        return exact_estimate(hits, rows=rows, confidence=confidence)

    def in_rows(low: float, high: float) -> Interval:
        most = rows - (sampled_rows - hits)
        return max(math.floor(low * rows), hits), min(math.ceil(high * rows), most)

    share = estimate_share(hits, sampled_rows, rows, confidence=confidence)
    bounds, likely = in_rows(share.low, share.high), in_rows(*share.likely)
    return replace(share, **bounded(round(share.value * rows), bounds, likely))


def share_bounds(hits: int, sampled_rows: int, rows: int, confidence: float) -> Interval:
    """Clopper and Pearson's bounds, cut to what the rows not drawn could change.

    They hold without replacement too, where the tails are lighter than the binomial's.
    """
    tail, misses = (1 - confidence) / 2, sampled_rows - hits
    low = float(betaincinv(hits, misses + 1, tail)) if hits else 0.0
    high = 1 - float(betaincinv(misses, hits + 1, tail)) if misses else 1.0
    return max(low, hits / rows), min(high, (rows - misses) / rows)
