"""The share of rows whose value occurs once.

At rate q a singleton of the table is one of the sample with chance q. A value of more rows is too,
but then it is seen exactly twice at least q / (2 (1 - q)) as often, which bounds its part.
"""

from scipy.special import gammainccinv, gammaincinv

from .cardinality.bounds import before_thinning
from .duplicates import duplicates_seen, most_duplicates
from .intervals import LIKELY, Interval, bounded
from .result import Estimate, exact_estimate
from .samples import Sample
from .share import share_bounds


def estimate_singleton_ratio(sample: Sample, *, confidence: float) -> Estimate:
    """Of the rows that have a value; 0 if none has."""
    drawn, once = sample.counted_rows, sample.counts.get(1, 0)
    if sample.exact:
        ratio = once / drawn if drawn else 0.0
        return exact_estimate(
            ratio, rows=sample.rows, confidence=confidence, null_share=sample.null_share
        )
    bounds, likely = (
        _bounds(sample, 1 - level) if drawn else (0.0, 1.0) for level in (confidence, LIKELY)
    )
    value = _singletons_drawn(sample) / sample.keep / max(drawn, 1)
    return Estimate(
        **bounded(min(max(value, bounds[0]), bounds[1]), bounds, likely),
        confidence=confidence,
        guaranteed=True,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method="singletons",
        null_share=sample.null_share,
    )


def _singletons_drawn(sample: Sample) -> float:
    """Those seen once, less the part of larger values, whose size the next two counts tell."""
    rate = sample.sampled_rows / sample.rows if sample.rows else 1
    once, twice, thrice = (sample.counts.get(times, 0) for times in (1, 2, 3))
    if not twice or rate in (0, 1):
        return once
    odds = rate / (1 - rate)
    # A value of a rows gives 3 f3 / f2 = (a - 2) odds, and f1 = 2 f2 / ((a - 1) odds).
    return max(once - 2 * twice / (3 * thrice / twice + odds), 0)


def _bounds(sample: Sample, risk: float) -> Interval:
    rate, tail = sample.sampled_rows / sample.rows, risk / 6
    once, twice = sample.counts.get(1, 0), sample.counts.get(2, 0)
    if rate == 1:
        low, high = before_thinning(once, once, sample.keep, risk / 2)
        return low / sample.counted_rows, min(high / sample.counted_rows, 1.0)
    shares = share_bounds(sample.counted_rows, sample.sampled_rows, sample.rows, 1 - 2 * tail)
    fewest, most = (sample.rows * share for share in shares)
    others = 2 * (1 - rate) / rate * float(gammainccinv(twice + 1, tail))
    low = ((float(gammaincinv(once, tail)) if once else 0) - others) / rate / sample.keep / most
    high = float(gammainccinv(once + 1, tail)) / rate / sample.keep / fewest
    # Each duplicate takes at most two rows from the singletons, and at least one.
    low = max(low, 1 - 2 * most_duplicates(sample, tail) / fewest, 0)
    high = min(high, 1 - duplicates_seen(sample) / most)
    return min(low, high), high
