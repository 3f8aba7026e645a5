"""Quantiles, and the share of the values up to a given one. Their bounds hold for any data."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from fractions import Fraction
from typing import Any

from scipy.special import betainc

from .intervals import LIKELY, Interval, bounded
from .result import Estimate, exact_estimate
from .samples import RankSample
from .share import share_bounds


def rank_of(share: float, values: int) -> int:
    """From 1. The share is taken as it is written, so that 0.07 of 100 values is the seventh."""
    return max(math.ceil(Fraction(str(share)) * values), 1)


def bin_at(sample: RankSample, rank: int) -> int:
    return bisect_left(sample.upto, rank)


def can_bound(sample: RankSample, share: float, confidence: float) -> bool:
    """False if the quantile may well lie beyond the sample's least or greatest value."""
    low, high = _ranks(sample, share, confidence)
    return sample.sampled_rows == sample.rows or 1 <= low <= high <= sample.present


def estimate_quantile(sample: RankSample, share: float, *, confidence: float) -> Estimate:
    """The least value that at least this share of the values is at or below. NaN if there is none.

    A bound that the sample cannot give is an infinite float, whatever the column's type.
    """
    full = sample.sampled_rows == sample.rows
    facts: dict[str, Any] = {"rows": sample.rows, "null_share": sample.null_share}
    if full and not sample.present:
        return exact_estimate(math.nan, confidence=confidence, **facts)
    (low, high), likely = (
        _values(sample, *_ranks(sample, share, level))
        for level in (confidence, min(LIKELY, confidence))
    )
    if full and low == high:
        return exact_estimate(low, confidence=confidence, **facts)
    return Estimate(
        value=_nearest(sample, rank_of(share, sample.present)) if sample.present else math.nan,
        low=low,
        high=high,
        likely=likely,
        confidence=confidence,
        guaranteed=True,
        exact=False,
        sampled_rows=sample.sampled_rows,
        method="histogram" if full else "order statistics",
        **facts,
    )


def estimate_share_upto(sample: RankSample, value: Any, *, confidence: float) -> Estimate:
    """The share of the rows with a value in which that is at most `value`. 0 if there are none."""
    share = estimate_share_of(sample, *rows_upto(sample, value), confidence)
    return replace(share, null_share=sample.null_share)


def estimate_share_of(sample: RankSample, fewest: int, most: int, confidence: float) -> Estimate:
    """A share of the rows with a value, from the fewest and the most drawn rows that it holds."""
    drawn, full = sample.present, sample.sampled_rows == sample.rows
    share = (fewest + most) / (2 * drawn) if drawn else 0.0
    if full and fewest == most:
        return exact_estimate(share, rows=sample.rows, confidence=confidence)

    def bounds(level: float) -> Interval:
        # The rows that were not drawn may all have a value.
        rows = sample.rows - sample.missing
        low, high = (share_bounds(hits, drawn, rows, level) for hits in (fewest, most))
        return (fewest / drawn, most / drawn) if full else (low[0], high[1])

    return Estimate(
        **bounded(share, bounds(confidence), bounds(LIKELY)),
        confidence=confidence,
        guaranteed=True,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method="histogram" if full else "clopper-pearson",
    )


def rows_upto(sample: RankSample, value: Any, *, inclusive: bool = True) -> tuple[int, int]:
    """The fewest and the most drawn rows that can be below this value, or if inclusive at it."""
    place = bisect_right if inclusive else bisect_left
    bins = place(sample.greatest, value), place(sample.least, value)
    fewest, most = (sample.upto[count - 1] if count else 0 for count in bins)
    return fewest, most


def _ranks(sample: RankSample, share: float, confidence: float) -> tuple[int, int]:
    """The order statistics around the quantile. The drawn rows below it are at worst binomial."""
    drawn, tail = sample.present, (1 - confidence) / 2
    if sample.sampled_rows == sample.rows:
        return rank_of(share, drawn), rank_of(share, drawn)

    def lowest(chance: float) -> int:
        def risky(rank: int) -> bool:
            return bool(betainc(drawn - rank + 1, rank, 1 - chance) > tail)

        return bisect_left(range(1, drawn + 1), True, key=risky)

    rank = rank_of(share, drawn)
    return min(lowest(share), rank), max(drawn + 1 - lowest(1 - share), rank)


def _values(sample: RankSample, low: int, high: int) -> tuple[Any, Any]:
    return (
        sample.least[bin_at(sample, low)] if low >= 1 else -math.inf,
        sample.greatest[bin_at(sample, high)] if high <= sample.present else math.inf,
    )


def _nearest(sample: RankSample, rank: int) -> Any:
    """An end of the rank's bin, so that the value is one of the column's own."""
    place = bin_at(sample, rank)
    first, last = (sample.upto[place - 1] if place else 0) + 1, sample.upto[place]
    return (sample.least if rank - first <= last - rank else sample.greatest)[place]
