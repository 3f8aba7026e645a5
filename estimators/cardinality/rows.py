"""The distinct count from a sample of rows."""

import math

from ..intervals import LIKELY, quantile
from ..options import check_choice, check_confidence
from ..result import Estimate, exact_estimate
from ..samples import Sample
from ..share import share_bounds
from .bounds import REPEATS_SHARE, before_thinning, count_bounds, is_plausible, most_repeats
from .classic import FORMULAS
from .fingerprint import Fingerprint
from .fit import fit, likely, log_deviation
from .log_interval import LIKELY_DEVIATIONS, LogInterval
from .model import RowDraw
from .wu_yang import wu_yang

METHODS = ("auto", "wu-yang", *FORMULAS)

NOT_UNIFORM = "no uniform sample of rows looks like this one; were they drawn in groups?"

EVERY_ROW = "every row was hashed, and the lowest hashes counted"

# The share of the risk that goes to the number of rows that are not missing.
_PRESENT_SHARE = 0.02


def estimate_distinct(
    sample: Sample, *, method: str = "auto", confidence: float = 0.95, replacement: bool = False
) -> Estimate:
    """Estimate the table's distinct values. `replacement` says that a row could be drawn twice."""
    check_choice("method", method, METHODS)
    confidence = check_confidence(confidence)
    f = Fingerprint(sample.counts)
    if not sample.rows or (sample.exact and not replacement):
        return exact_estimate(
            int(f.seen), rows=sample.rows, confidence=confidence, null_share=sample.null_share
        )
    draw = RowDraw(sample.sampled_rows / sample.rows, replacement)
    # At most, every row that was not drawn holds a new value.
    spent = sample.sampled_rows - sample.counted_rows + f.repeats
    ceiling = sample.rows - (0 if replacement else spent)
    ceiling = capped(ceiling, f.seen, sample.most)
    named, notes = None, []
    if not sample.sampled_rows:
        interval = LogInterval(math.sqrt(ceiling), math.inf, 0, ceiling)
        notes.append("no row was drawn, so the value is a blind guess; sample more")
    elif draw.rate == 1 and not replacement:
        interval = _thinned_full_pass(sample, f, 1 - confidence)
        if not sample.frequencies:
            method = "bottom-k"
            notes.append(EVERY_ROW)
    else:
        interval = sampled_interval(sample, f, draw, 1 - confidence)
        named = by_name(method, f, draw, sample.rows, sample.keep, ceiling)
        if not is_plausible(f, draw):
            interval = interval._replace(low=f.seen, high=ceiling)
            notes.append(NOT_UNIFORM)
    return Estimate(
        **interval.within(f.seen, ceiling).fields(named),
        confidence=confidence,
        guaranteed=NOT_UNIFORM not in notes,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method=method,
        null_share=sample.null_share,
        notes=tuple(notes),
    )


def capped(ceiling: float, seen: float, most: int | None) -> float:
    """A limit that the values seen disprove, such as a wrong footer's, is ignored."""
    return ceiling if most is None or most < seen else min(ceiling, most)


def _thinned_full_pass(sample: Sample, f: Fingerprint, risk: float) -> LogInterval:
    if (probe := sample.probe) is None or not probe.sampled_rows:
        return after_full_pass(f.seen, sample.keep, risk)
    interval = after_full_pass(f.seen, sample.keep, risk * (1 - REPEATS_SHARE))
    seen, rows = (
        Fingerprint(probe.counts),
        probe.rows + (bool(sample.missing) and not sample.dropna),
    )
    high = rows - seen.repeats
    draw = RowDraw(min(probe.sampled_rows / probe.rows, 1 - 1e-9))
    low = min(rows - most_repeats(seen, draw, risk), high)
    if not seen.repeats:
        # Keys are common, and nothing says that this is not one.
        deviation = min(interval.deviation, (high - low) / high / 4)
        return LogInterval(high, deviation, min(max(low, interval.low), high), high)
    return interval.within(low, high)


def after_full_pass(kept: float, keep: float, risk: float) -> LogInterval:
    """Every row was read, but each value was kept only with chance `keep`."""
    # Half the risk is held back, as `keep` was not fixed beforehand but follows the hashes.
    bounds = before_thinning(kept, kept, keep, risk / 2)
    return LogInterval(kept / keep, thinning_error(kept, keep), *bounds)


def thinning_error(kept: float, keep: float) -> float:
    """Scaled so that `likely`, which is calibrated on fits, is a 90% range for this noise too."""
    return quantile(LIKELY) / LIKELY_DEVIATIONS * math.sqrt((1 - keep) / max(kept, 1))


def by_name(
    method: str, f: Fingerprint, draw: RowDraw, rows: float, keep: float, ceiling: float
) -> float | None:
    """The value by a method that is there for comparison; None for the default."""
    if method == "auto" or not f.seen:
        return None
    if method == "wu-yang":
        kept = wu_yang(f, draw, rows * keep)
    else:
        kept = FORMULAS[method](f, -math.expm1(-draw.decay))
    return min(max(kept, f.seen) / keep, ceiling)


def sampled_interval(sample: Sample, f: Fingerprint, draw: RowDraw, risk: float) -> LogInterval:
    """The default answer from a sample that leaves some rows out."""
    forecast = fit(f, draw, most=sample.rows)
    value, deviation = forecast.best(), log_deviation(forecast)
    if not f.repeats and not draw.replacement and sample.keep == 1:
        # Keys are common, and nothing in the sample says that this is not one.
        value = sample.counted_rows / draw.rate
    if sample.keep < 1:
        bounds = before_thinning(*count_bounds(f, draw, risk / 2), sample.keep, risk / 2)
        deviation = math.hypot(deviation, thinning_error(f.seen, sample.keep))
        return LogInterval(value / sample.keep, deviation, *bounds)
    present = 1.0
    if sample.dropna:
        level, risk = 1 - 2 * risk * _PRESENT_SHARE, risk * (1 - _PRESENT_SHARE)
        present, _ = share_bounds(sample.counted_rows, sample.sampled_rows, sample.rows, level)
    low, high = count_bounds(f, draw, risk)
    low = max(low, present * sample.rows - most_repeats(f, draw, risk))
    fewest, most = likely(forecast)
    if draw.share < LIKELY:
        # Few columns have a lone straggler, but on those a range without it would fail every time.
        most = max(most, f.seen + 1)
    return LogInterval(value, deviation, min(low, high), high, (fewest, most))
