"""A column's total from a sample of rows, drawn uniformly or by size."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import cast

from ..errors import DataError, OptionError
from ..intervals import LIKELY, Interval, bounded, jump_share, quantile, score_width
from ..options import check_number
from ..result import Estimate, exact_estimate
from ..samples import Stratum, SumSample

UNBOUNDED = (-math.inf, math.inf)
NO_SCALE = "the sample says nothing of how large a value can be: pass value_range or rtol"
TOO_LARGE = "the values are too large to total in floating point; scale them down"
HEAVY_TAIL = "a few large values decide this total, and larger ones may have been missed"


def estimate_sum(
    sample: SumSample, *, confidence: float, value_range: Interval | None = None
) -> Estimate:
    """Estimate a total. The bounds are guaranteed if the draws are uniform and a range is known."""
    null_share = sample.null_share
    infinite = infinite_total(sample.positive_infinities > 0, sample.negative_infinities > 0)
    if sample.sampled_rows == sample.rows:
        value = infinite or cast(float, sample.certain)
        return exact_estimate(value, rows=sample.rows, confidence=confidence, null_share=null_share)
    strata = [stratum for stratum in sample.strata if stratum.size]
    drawn = [stratum for stratum in strata if stratum.count]
    if value_range is not None and not sample.weighted:
        seen = (end for s in drawn for end in (s.minimum, s.maximum))
        check_inside(value_range, infinite, *seen, *(sample.value_range or ()))
    limits = None if sample.weighted else known_range(value_range, sample.value_range)
    certain = float(sample.certain)
    notes: tuple[str, ...] = ()
    if infinite:
        value, bounds, likely = infinite, (infinite, infinite), (infinite, infinite)
    else:
        rest = _expand(strata, drawn)
        value = certain + rest
        if not math.isfinite(value + sum(stratum.m2 for stratum in drawn)):
            raise DataError(TOO_LARGE)
        errors, inner = (_errors(strata, drawn, c, sample.weighted) for c in (confidence, LIKELY))
        if limits is not None:
            errors = _guaranteed_errors(strata, drawn, confidence, limits)
        elif errors == UNBOUNDED:
            notes = (NO_SCALE,)
        elif _heavy_tailed(drawn):
            notes = (HEAVY_TAIL,)
        bounds, likely = ((value + below, value + above) for below, above in (errors, inner))
    return Estimate(
        **bounded(value, bounds, likely),
        confidence=confidence,
        guaranteed=limits is not None and not infinite,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method="size-weighted" if sample.weighted else "uniform",
        null_share=null_share,
        notes=notes,
    )


def infinite_total(positive: bool, negative: bool) -> float:
    """The total that the infinities seen force, or 0 if there were none."""
    if positive and negative:
        raise DataError("the column holds both +inf and -inf, so it has no sum; filter them out")
    return math.inf if positive else -math.inf if negative else 0.0


def known_range(*ranges: Interval | None) -> Interval | None:
    """The finite limits that all `ranges` agree on, stretched to 0, a missing value's part."""
    low = max((float(known[0]) for known in ranges if known), default=-math.inf)
    high = min((float(known[1]) for known in ranges if known), default=math.inf)
    return (min(low, 0.0), max(high, 0.0)) if math.isfinite(high - low) else None


def check_value_range(value_range: object) -> Interval | None:
    if value_range is None:
        return None
    if not isinstance(value_range, tuple | list) or len(value_range) != 2:
        raise OptionError(f"value_range must be a pair (lowest, highest), not {value_range!r}")
    low, high = (float(end) if isinstance(end, Decimal) else end for end in value_range)
    low = check_number("the lower end of value_range", low)
    return low, check_number("the upper end of value_range", high, low, ends="[)")


def check_inside(value_range: Interval, *values: float) -> None:
    for seen in values:
        # The slack lets a float32 0.1 pass for the 0.1 that the caller wrote.
        slack = 1e-6 * abs(seen) if math.isfinite(seen) else 0
        if seen and not value_range[0] - slack <= seen <= value_range[1] + slack:
            raise DataError(f"the column holds {seen:g}, outside value_range {value_range}")


def _mean(drawn: Sequence[Stratum]) -> float:
    size = sum(stratum.size for stratum in drawn)
    return sum(stratum.size / size * stratum.mean for stratum in drawn)


def _expand(strata: Sequence[Stratum], drawn: Sequence[Stratum]) -> float:
    # A stratum with no draw takes the mean of the others.
    return _mean(drawn) * sum(stratum.size for stratum in strata)


def _errors(
    strata: Sequence[Stratum], drawn: Sequence[Stratum], confidence: float, weighted: bool
) -> Interval:
    """Approximate limits on truth - value, which allow for more values like the extremes seen."""
    if not strata:
        return 0.0, 0.0
    count, mean = sum(stratum.count for stratum in drawn), _mean(drawn)
    top = max((stratum.maximum for stratum in drawn), default=0.0)
    bottom = min((stratum.minimum for stratum in drawn), default=0.0)
    if count < 2 or top == bottom == 0:
        return UNBOUNDED
    squares = sum(s.m2 + s.count * (s.mean - mean) ** 2 for s in drawn)
    variance = expansion = 0.0
    for s in strata:
        own = s.m2 / (s.count - 1) if s.count >= 30 else squares / (count - 1)
        # The rows that each drawn row stands for, itself apart.
        others = s.size / max(s.count, 1) - (0 if weighted else min(s.count, 1))
        variance += s.size * others * own
        expansion += others * s.count / count
    lean = sum(s.m3 for s in drawn) / squares if squares else 0.0
    lean = lean if math.isfinite(lean) else 0.0
    # In a skewed sample the next value may well lie beyond the last. Any may be 0, or double.
    down = max(mean - bottom + 2 * max(-lean, 0), abs(mean))
    up = max(top - mean + 2 * max(lean, 0), abs(mean))
    z = quantile(confidence, count - 1)
    expansion = expansion if weighted else jump_share(expansion)
    return -score_width(variance, down * expansion, z), score_width(variance, up * expansion, z)


def _guaranteed_errors(
    strata: Sequence[Stratum], drawn: Sequence[Stratum], confidence: float, limits: Interval
) -> Interval:
    """Empirical Bernstein limits on truth - value, for any values within `limits`.

    Three Chernoff bounds share the error: one on each side of the total, and one on the squared
    deviations falling short of their mean. Each holds without replacement too (Hoeffding,
    "Probability inequalities for sums of bounded random variables", Theorem 4).
    """
    (low, high), mean = limits, _mean(drawn)
    size = sum(s.size for s in drawn)
    blind = sum(s.size for s in strata if not s.count)
    # What the rows not drawn could add at the very least and most.
    seen, unseen = sum(s.count * s.mean for s in drawn), size - sum(s.count for s in drawn)
    below, above = (seen + unseen * end - size * mean for end in limits)
    if drawn:
        log = math.log(3 / (1 - confidence))
        step = (high - low) * max(s.size / s.count for s in drawn)
        squares = sum(
            (s.size / s.count) ** 2 * (s.m2 + s.count * (s.mean - mean) ** 2) for s in drawn
        )
        leverage = math.sqrt(sum(s.size**2 / s.count for s in drawn)) / size
        slack = step * math.sqrt(log / 2)
        error = (high - low) * size
        for _ in range(20):
            # The deviations are from the true mean, so a limit on the error gives a tighter one.
            deviation = slack + math.hypot(slack, math.sqrt(squares) + leverage * error)
            error = min(error, score_width(deviation**2, step / 3, math.sqrt(2 * log)))
        below, above = max(below, -error), min(above, error)
    return below + blind * (low - mean), above + blind * (high - mean)


def _heavy_tailed(drawn: Sequence[Stratum]) -> bool:
    """Whether, in a sample of some size, one value holds a quarter of the variance."""
    squares = sum(stratum.m2 for stratum in drawn)
    reach = max((max(s.maximum - s.mean, s.mean - s.minimum) for s in drawn), default=0.0)
    return sum(stratum.count for stratum in drawn) >= 100 and reach > math.sqrt(squares) / 2 > 0
