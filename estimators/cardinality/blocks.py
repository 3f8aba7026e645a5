"""The distinct count from a sample of blocks, in which a value counts once per block."""

import math

from ..options import check_choice, check_confidence
from ..result import Estimate, exact_estimate
from ..samples import BlockSample
from .cluster_sampling import cluster_interval, has_runs, has_uneven_runs, is_even
from .fingerprint import Fingerprint
from .footers import Ranges, read_ranges
from .log_interval import LogInterval
from .model import RowDraw
from .ordered import ordered_interval
from .rows import METHODS, after_full_pass, by_name, capped

CLUSTERED = "the column is sorted or clustered, so blocks give no useful bounds"
_USEFUL = 4
"""The widest high / low that is worth more than a sample of rows."""


def estimate_distinct_blocks(
    sample: BlockSample, *, method: str = "auto", confidence: float = 0.95
) -> Estimate:
    """Estimate the table's distinct values. The sample's blocks must be in stored order."""
    check_choice("method", method, METHODS)
    confidence = check_confidence(confidence)
    f, rows = Fingerprint(sample.counts), sample.estimated_rows
    missing = int(sample.block_missing.sum())
    null_share = missing / sample.sampled_rows if sample.sampled_rows else None
    complete = sample.read == sample.blocks or sample.sampled_rows == sample.rows
    if complete and sample.keep == 1:
        return exact_estimate(int(f.seen), rows=rows, confidence=confidence, null_share=null_share)
    # At most, every row that was not read holds a new value.
    ceiling = rows - sample.sampled_rows + f.seen if sample.keep == 1 else rows
    most = capped(math.inf, f.seen, sample.most)
    ceiling = min(ceiling, most)
    named, notes = None, []
    if complete:
        interval = after_full_pass(f.seen, sample.keep, 1 - confidence)
    else:
        ranges = read_ranges(sample)
        interval = _interval(sample, f, ranges, confidence)
        draw = RowDraw(sample.read / sample.blocks)
        named = by_name(method, f, draw, f.draws / draw.rate / sample.keep, sample.keep, ceiling)
        if not ranges and not sample.sampled_rows:
            notes.append("the blocks read were empty, so the value is a blind guess")
        elif (ranges and ranges.ordered) or has_runs(sample) or has_uneven_runs(sample):
            ends = [min(end, ceiling) for end in (interval.low, interval.high)]
            notes += [CLUSTERED] if ends[1] > _USEFUL * max(ends[0], 1) else []
    interval = interval._replace(value=min(interval.value, ceiling))
    return Estimate(
        **interval.within(f.seen, most if sample.rows is None else ceiling).fields(named),
        confidence=confidence,
        guaranteed=False,
        rows=rows,
        sampled_rows=sample.sampled_rows,
        method=method,
        null_share=null_share,
        sampling="blocks",
        share_read=sample.read / sample.blocks,
        notes=tuple(notes),
    )


def _interval(
    sample: BlockSample, f: Fingerprint, ranges: Ranges | None, confidence: float
) -> LogInterval:
    if ranges is None:
        return cluster_interval(sample, f, confidence)
    # With dropna=False, missing is one more value, which no range holds.
    seen_missing = sample.block_missing.any() or any(footer.missing for footer in sample.footers)
    surely = int(seen_missing and not sample.dropna)
    maybe = int(not sample.dropna)  # footers do not count NaN
    if ranges.ordered:
        value, deviation, low, high, _ = ordered_interval(ranges, confidence, is_even(sample))
        return LogInterval(value + surely, deviation, low + surely, high + maybe)
    return cluster_interval(sample, f, confidence).within(ranges.ends + surely, ranges.most + maybe)
