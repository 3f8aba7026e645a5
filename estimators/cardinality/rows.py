"""The distinct count from a sample of rows."""

import math

from ..options import check_choice, check_confidence
from ..result import Estimate, exact_estimate
from ..samples import Sample
from ..share import share_bounds
from .bounds import before_thinning, count_bounds, most_repeats
from .classic import FORMULAS
from .fingerprint import Fingerprint
from .fit import fit
from .model import RowDraw
from .wu_yang import wu_yang

METHODS = ("auto", "wu-yang", *FORMULAS)


def estimate_distinct(
    sample: Sample, *, method: str = "auto", confidence: float = 0.95, replacement: bool = False
) -> Estimate:
    """Estimate the table's distinct values. `replacement` says that a row could be drawn twice."""
    check_choice("method", method, METHODS)
    confidence = check_confidence(confidence)
    f = Fingerprint(sample.counts)
    if sample.exact and not (replacement and sample.rows):
        return exact_estimate(
            int(f.seen), rows=sample.rows, confidence=confidence, null_share=sample.null_share
        )
    draw = RowDraw(sample.sampled_rows / sample.rows, replacement)
    # Every row that was not drawn may hold a new value.
    ceiling = sample.rows if replacement else sample.rows - sample.sampled_rows
    ceiling += 0 if replacement else sample.counted_rows - f.repeats
    low, high = _bounds(sample, f, draw, 1 - confidence)
    high = min(high, ceiling)
    low = min(low, high)
    best = min(max(_best(sample, f, draw), low), high)
    reach = 0.2 * math.log(max(high, 1) / max(low, 1))
    likely = max(best * math.exp(-reach), low), min(best * math.exp(reach), high)
    if method != "auto" and f.seen and (replacement or draw.rate < 1):
        kept = named(method, f, draw, sample.rows * sample.keep)
        best = min(max(kept / sample.keep, f.seen), ceiling)
    value = round(best)
    return Estimate(
        value=value,
        low=min(math.floor(low), value),
        high=max(math.ceil(high), value),
        confidence=confidence,
        guaranteed=True,
        likely=(min(math.floor(likely[0]), value), max(math.ceil(likely[1]), value)),
        exact=False,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method=method,
        null_share=sample.null_share,
    )


def named(method: str, f: Fingerprint, draw: RowDraw, rows: float) -> float:
    """The value by one of the methods that are there for comparison."""
    if method == "wu-yang":
        return wu_yang(f, draw, rows)
    return FORMULAS[method](f, -math.expm1(-draw.decay))


def _bounds(sample: Sample, f: Fingerprint, draw: RowDraw, risk: float) -> tuple[float, float]:
    if not sample.sampled_rows:
        return 0, sample.rows
    if draw.rate == 1 and not draw.replacement:
        return before_thinning(f.seen, f.seen, sample.keep, risk)
    if sample.keep < 1:
        return before_thinning(*count_bounds(f, draw, risk / 2), sample.keep, risk / 2)
    present = 1.0
    if sample.dropna:
        risk, spent = 0.97 * risk, 0.03 * risk
        present, _ = share_bounds(
            sample.counted_rows, sample.sampled_rows, sample.rows, 1 - 2 * spent
        )
    low, high = count_bounds(f, draw, risk)
    return max(low, present * sample.rows - most_repeats(f, draw, risk)), high


def _best(sample: Sample, f: Fingerprint, draw: RowDraw) -> float:
    if not sample.sampled_rows:
        return math.sqrt(sample.rows)
    if draw.rate == 1 and not draw.replacement:
        return f.seen / sample.keep
    if not f.repeats and not draw.replacement:
        return sample.counted_rows / draw.rate
    return fit(f, draw).value / sample.keep
