"""How many rows repeat an earlier row's value, and the share of rows that do not."""

import math

from scipy.special import gammainc, pdtrik

from .cardinality import estimate_distinct
from .intervals import LIKELY, Interval, bounded
from .result import Estimate, exact_estimate
from .samples import Sample
from .share import share_bounds

CLASH_RISK = 1e-4
"""Duplicates are real once equal hashes are less likely than this to explain them."""


def duplicates_seen(sample: Sample) -> int:
    if sample.exact:
        return sample.counted_rows - sum(sample.counts.values())
    return sum((times - 1) * values for times, values in sample.counts.items())


def chance_of_clash(sample: Sample) -> float:
    """The chance that different values with equal 64-bit hashes make up the duplicates seen."""
    seen = duplicates_seen(sample)
    return float(gammainc(seen, _expected_clashes(sample))) if seen else 1.0


def _expected_clashes(sample: Sample) -> float:
    return sum(sample.counts.values()) ** 2 / 2.0**65 * sample.hashed


def estimate_duplicates(sample: Sample, *, confidence: float) -> Estimate:
    """The rows that have a value, less the distinct values. A sample's `low` is the number seen."""
    seen = duplicates_seen(sample)
    if sample.exact and seen and (expected := _expected_clashes(sample)) > CLASH_RISK:
        # So many values were not compared that a few may only share their hashes.
        clashes = math.ceil(pdtrik(confidence, expected)) + 1
        ends = max(seen - clashes, 0), seen
        return _sampled(sample, seen, ends, ends, confidence, "hashes")
    if sample.exact:
        return exact_estimate(
            seen, rows=sample.rows, confidence=confidence, null_share=sample.null_share
        )
    if sample.sampled_rows == sample.rows:
        count, rows = estimate_distinct(sample, confidence=confidence), sample.counted_rows
        bounds = max(rows - count.high, seen), max(rows - count.low, seen)
        inner = rows - count.likely[1], rows - count.likely[0]
        return _sampled(sample, rows - count.value, bounds, inner, confidence, count.method)
    value = seen
    if seen:
        distinct = estimate_distinct(sample, confidence=confidence).value
        value = round(sample.counted_rows * sample.rows / sample.sampled_rows - distinct)
    high, likely = (most_duplicates(sample, 1 - level) for level in (confidence, LIKELY))
    return _sampled(sample, value, (seen, high), (seen, likely), confidence, "duplicates")


def estimate_distinct_ratio(sample: Sample, *, confidence: float) -> Estimate:
    """Distinct values over the rows that have a value; 0 if none has."""
    drawn, rows = sample.counted_rows, sample.rows
    if sample.exact:
        ratio = sum(sample.counts.values()) / drawn if drawn else 0.0
        return exact_estimate(ratio, rows=rows, confidence=confidence, null_share=sample.null_share)
    if not drawn:
        return _sampled(sample, 0.0, (0.0, 1.0), (0.0, 1.0), confidence, "distinct-ratio")
    risk = (1 - confidence) / 3
    distinct = estimate_distinct(sample, confidence=1 - risk)
    fewest, most = (rows * end for end in share_bounds(drawn, sample.sampled_rows, rows, 1 - risk))
    # Near a key the two counts err together, and bounding their difference is far tighter.
    low = max(distinct.low / most, 1 - most_duplicates(sample, risk) / fewest)
    high = min(distinct.high / fewest, 1 - duplicates_seen(sample) / most)
    counted = rows * drawn / sample.sampled_rows
    likely = (distinct.likely[0] / counted, distinct.likely[1] / counted)
    bounds = (min(low, high), high)
    return _sampled(sample, distinct.value / counted, bounds, likely, confidence, "distinct-ratio")


def most_duplicates(sample: Sample, risk: float) -> int:
    """An upper bound that fails with chance at most `risk`, for any data.

    Chain each value's rows together: there is one link per duplicate, and a sample shows at least
    as many duplicates as whole links. A link is drawn with chance q**2 and shares a row with at
    most two others, so Janson's inequality bounds the lower tail of their number.
    """
    seen = duplicates_seen(sample)
    ceiling = sample.rows - sample.missing - sum(sample.counts.values())
    if sample.keep < 1 or not sample.sampled_rows:
        return ceiling
    rate = sample.sampled_rows / sample.rows
    exponent = -math.log(risk) * (1 + 2 * rate)
    mean = exponent
    if seen:
        reach = seen + 2 * exponent + math.sqrt(2 * seen * exponent)
        # Late, since it adds a third of a second to every start.
        from scipy.optimize import brentq

        mean = brentq(lambda m: m - seen + seen * math.log(seen / m) - exponent, seen, reach)
    return min(math.ceil(mean / rate**2), ceiling)


def _sampled(
    sample: Sample, value: float, bounds: Interval, likely: Interval, confidence: float, method: str
) -> Estimate:
    return Estimate(
        **bounded(min(max(value, bounds[0]), bounds[1]), bounds, likely),
        confidence=confidence,
        guaranteed=True,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method=method,
        null_share=sample.null_share,
    )
