"""The collision norm from a sample of whole blocks."""

import math
from collections import Counter
from collections.abc import Hashable

import numpy as np

from ..intervals import LIKELY, Interval, bounded, quantile, score_width
from ..result import Estimate
from ..samples import BlockSample, BlockSums, Floats
from ..sums.blocks import block_fields, estimate_sum_blocks
from .result import CollisionEstimate


def estimate_collision_blocks(sample: BlockSample, *, confidence: float) -> CollisionEstimate:
    """Estimate Q from three or more blocks whose counts were not thinned.

    A pair of rows is read with one chance if they share a block and with a smaller one if not,
    so the two kinds are weighted apart. A jackknife over the blocks gives the variance.
    """
    if sample.keep != 1:
        raise ValueError("a thinned sample has lost heavy values; count with limit=None")
    sizes = (sample.block_rows - sample.dropna * sample.block_missing).astype(np.float64)
    counted = _counted_rows(sample, sizes, confidence)
    read, drawn = sample.read, sizes.sum()
    agree, agree_without = _pairs(sample.within, sample.across, sample.blocks)
    pairs, pairs_without = _pairs(sizes**2, sizes * (drawn - sizes), sample.blocks)
    filled = sizes > 0
    value = agree / pairs if drawn else 0.0
    floor = max(sample.within.sum() + sample.across.sum(), _constant_pairs(sample), 1)
    floor = min(float(floor) / max(counted.high, 1) ** 2, 1.0)
    value = max(value, floor) if drawn else value

    def bounds(level: float) -> Interval:
        if filled.sum() < 3:
            return 0.0, 1.0
        unread = 1 - read / sample.blocks
        variance = unread * (read - 1) * float(np.var(agree_without / pairs_without))
        z = quantile(level, int(filled.sum()) - 1)
        # Where values lie together, one may fill several blocks that were not read.
        inside = sample.within[filled] / sizes[filled] ** 2
        between = sample.across.sum() / (drawn**2 - sizes @ sizes)
        clustered = max(float(inside.max()) - between, 0.0)
        up = unread * 2 * (clustered / read) ** 2 + math.sqrt(variance / read)
        below = score_width(variance, 0.0, z)
        above = score_width(variance, up, z)
        return max(value * math.exp(-below / value), floor), min(value + above, 1.0)

    return CollisionEstimate(
        **bounded(value, bounds(confidence), bounds(LIKELY)),
        **block_fields(sample, confidence),
        method="collisions",
        counted_rows=counted,
    )


def _pairs(within: Floats, across: Floats, blocks: int) -> tuple[float, Floats]:
    """The table's pairs, from those inside and between the blocks read; then without each one."""

    def weight(read: int) -> float:
        return (blocks - 1) / (read - 1)

    read = len(within)
    without = within.sum() - within + weight(read - 1) * (across.sum() - 2 * across)
    return float(within.sum() + weight(read) * across.sum()), without


def _counted_rows(sample: BlockSample, sizes: Floats, confidence: float) -> Estimate:
    sums = BlockSums(
        blocks=sample.blocks,
        rows=sample.rows,
        block_rows=sample.block_rows,
        block_missing=sample.block_missing,
        totals=sizes,
    )
    return estimate_sum_blocks(sums, confidence=confidence, value_range=(0, 1))


def _constant_pairs(sample: BlockSample) -> int:
    """Pairs that are sure to agree, since footers say that their blocks hold one value."""
    rows: Counter[Hashable] = Counter()
    for footer in sample.footers:
        # A float's footer does not count its NaNs.
        known = footer.missing is not None and not isinstance(footer.minimum, float | None)
        if known and footer.minimum == footer.maximum:
            rows[footer.minimum] += footer.rows - (footer.missing or 0)
    return sum(count**2 for count in rows.values())
