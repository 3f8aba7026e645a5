"""What the least and greatest value of every block say of a column, read or not."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..samples import BlockSample, Floats

# So many ends rarely share a spacing by chance.
_ENDS_TO_TRUST_A_STEP = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Ranges:
    """The blocks that hold a value, in the order of their ranges."""

    ends: int
    """Distinct values among the blocks' least and greatest."""
    ordered: bool
    """Ranges touch at most, so each value between two ends lies in one block only."""
    rows: Floats
    varied: NDArray[np.bool_]
    """The least and the greatest differ."""
    inner: Floats
    """Values strictly between them; NaN if the block was not read."""
    widths: Floats | None
    """The greatest less the least; None for text."""
    step: float | None
    """A spacing that all values keep to, as whole numbers and dates do."""
    span: float
    """The length of the union of the ranges, counting a step for each separate piece."""

    @property
    def most(self) -> float:
        return self.span / self.step if self.step else math.inf


def read_ranges(sample: BlockSample) -> Ranges | None:
    """None unless every block has statistics that compare and that the blocks read bear out."""
    counted = sample.values / sample.keep - (0 if sample.dropna else sample.block_missing > 0)
    counts = iter(counted.tolist())
    blocks = [(footer, next(counts) if footer.read else math.nan) for footer in sample.footers]
    blocks = [(f, count) for f, count in blocks if f.rows and f.missing != f.rows and count != 0]
    try:
        if not blocks or not all(f.minimum <= f.maximum for f, _ in blocks):
            return None
        blocks.sort(key=lambda block: (block[0].minimum, block[0].maximum))
    except TypeError:  # no statistics, or types that differ between files
        return None
    lows, highs = [f.minimum for f, _ in blocks], [f.maximum for f, _ in blocks]
    varied = np.array([low != high for low, high in zip(lows, highs, strict=True)])
    inner = np.array([count for _, count in blocks]) - 1 - varied
    if sample.keep == 1 and ((inner < 0) | (~varied & (inner > 0))).any():
        return None  # as when a writer cuts long text short
    ends = len({*lows, *highs})
    widths, step, span = None, None, math.inf
    if (offsets := _offsets([*lows, *highs])) is not None:
        starts, stops = np.split(offsets, 2)
        widths = stops - starts
        step = _step(offsets, lows, ends, widths, (inner + 1 + varied) * sample.keep)
        if step:
            covered = np.maximum.accumulate(np.r_[-np.inf, stops[:-1]]) + step
            span = float(np.maximum(stops + step - np.maximum(starts, covered), 0).sum())
            if span / step < sum(sample.counts.values()) - (not sample.dropna):
                step = None
    return Ranges(
        ends=ends,
        ordered=all(high <= low for high, low in zip(highs, lows[1:], strict=False)),
        rows=np.array([f.rows - (f.missing or 0) for f, _ in blocks], float),
        varied=varied,
        inner=np.maximum(inner, 0),
        widths=widths,
        step=step,
        span=span,
    )


def _offsets(ends: list[Any]) -> Floats | None:
    """The ends as distances from the first, if they are numbers, dates or times."""
    try:
        gaps = [end - ends[0] for end in ends]
    except (TypeError, ArithmeticError):
        return None
    if isinstance(gaps[0], timedelta):
        unit = timedelta(days=1) if _whole(ends[0]) else timedelta(microseconds=1)
        gaps = [gap / unit for gap in gaps]
    offsets = np.array(gaps, float)
    return offsets if np.isfinite(offsets).all() else None


def _step(offsets: Floats, lows: list[Any], ends: int, widths: Floats, seen: Floats) -> int | None:
    """The spacing of the ends if the blocks read keep to it, else that of the column's type."""
    if offsets.max() > 2**53 or (offsets % 1).any():
        return None
    steps = [1] if all(map(_whole, lows)) else []
    if ends >= _ENDS_TO_TRUST_A_STEP:
        steps.insert(0, int(np.gcd.reduce(offsets.astype(np.int64))))
    return next((step for step in steps if not (seen > widths / step + 1).any()), None)


def _whole(end: object) -> bool:
    return isinstance(end, int | date) and not isinstance(end, datetime)
