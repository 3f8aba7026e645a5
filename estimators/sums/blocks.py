"""A column's total from a sample of whole blocks."""

import math
from typing import Any

import numpy as np

from ..errors import DataError
from ..intervals import LIKELY, Interval, bounded, jump_share, quantile, score_width
from ..result import Estimate
from ..samples import Blocks, BlockSums, Footer
from .rows import NO_SCALE, TOO_LARGE, UNBOUNDED, check_inside, infinite_total, known_range


def estimate_sum_blocks(
    sample: BlockSums, *, confidence: float, value_range: Interval | None = None
) -> Estimate:
    """Scale the blocks' totals by rows where the table's are known, and by blocks otherwise."""
    totals = sample.totals
    if value_range is not None:
        stated = (end for footer in sample.footers for end in _ends(footer) or ())
        check_inside(value_range, *sample.extremes, *stated)
    both = bool(np.isnan(totals).any())
    value = infinite_total(both or math.inf in totals, both or -math.inf in totals)
    bounds = likely = (value, value)
    if not value:
        by_rows = sample.rows is not None and sample.sampled_rows > 0
        sizes = sample.block_rows if by_rows else np.ones(sample.read)
        size = sample.estimated_rows if by_rows else sample.blocks
        value = float(totals.sum() * (size / sizes.sum()))
        bounds, likely = (_interval(sample, sizes, size, c) for c in (confidence, LIKELY))
        low, high = _limits(sample, value_range)
        value = min(max(value, low), high)
        if _unlike_those_read(sample) and math.isfinite(high - low):
            bounds = likely = (low, high)
        bounds = (max(bounds[0], low), min(bounds[1], high))
    return Estimate(
        **bounded(value, bounds, likely),
        **block_fields(sample, confidence),
        method="uniform",
        notes=(NO_SCALE,) if bounds == UNBOUNDED else (),
    )


def block_fields(sample: Blocks, confidence: float) -> dict[str, Any]:
    """The fields of an Estimate that describe a block sample."""
    drawn = sample.sampled_rows
    return {
        "confidence": confidence,
        "guaranteed": False,
        "rows": sample.estimated_rows,
        "sampled_rows": drawn,
        "null_share": int(sample.block_missing.sum()) / drawn if drawn else None,
        "sampling": "blocks",
        "share_read": sample.read / sample.blocks,
    }


def _interval(sample: BlockSums, sizes: Any, size: float, confidence: float) -> Interval:
    if not sample.totals.any():
        return UNBOUNDED
    read, scale, unread = sample.read, size / sizes.sum(), 1 - sample.read / sample.blocks
    with np.errstate(over="ignore", invalid="ignore"):
        residuals = scale * (sample.totals - sizes * (sample.totals.sum() / sizes.sum()))
        variance = unread * float(residuals @ residuals) * read / (read - 1)
    if not math.isfinite(variance):
        raise DataError(TOO_LARGE)
    value, z = float(sample.totals.sum() * scale), quantile(confidence, read - 1)
    # Blocks that were not read may lie further out than any that were.
    below, above = (
        score_width(variance, jump_share(unread) * abs(float(end)), z)
        for end in (residuals.min(), residuals.max())
    )
    return value - below, value + above


def _limits(sample: BlockSums, value_range: Interval | None) -> Interval:
    """The least and most that the total can be, given footers or the caller's range."""
    low = high = float(sample.totals.sum())
    if not sample.footers:
        known = known_range(value_range)
        if known is None or sample.rows is None:
            return UNBOUNDED
        rest = sample.rows - sample.sampled_rows
        return low + rest * known[0], high + rest * known[1]
    for footer in sample.footers:
        if footer.read or footer.rows in (0, footer.missing):
            continue
        ends = _ends(footer)
        known = known_range(ends, value_range)
        if known is None:
            return UNBOUNDED
        # Without a count of the missing values, any may be missing, and so 0. None counts NaN.
        counted = footer.missing is not None and not isinstance(footer.minimum, float)
        least, most = ends if ends and counted else known
        present = footer.rows - (footer.missing or 0)
        low, high = low + present * max(least, known[0]), high + present * min(most, known[1])
    return low, high


def _unlike_those_read(sample: BlockSums) -> bool:
    """Whether an unread block's values all lie above, or all below, each read block's mean."""
    present = sample.block_rows - sample.block_missing
    means = sample.totals[present > 0] / present[present > 0]
    least, most = means.min(initial=math.inf), means.max(initial=-math.inf)
    return any(
        ends[0] > most or ends[1] < least
        for footer in sample.footers
        if not footer.read and (ends := _ends(footer))
    )


def _ends(footer: Footer) -> Interval | None:
    if footer.minimum is None or footer.maximum is None:
        return None
    return float(footer.minimum), float(footer.maximum)
