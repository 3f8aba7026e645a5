"""How many rows the next round at a column should draw."""

import math
from typing import NamedTuple

from ..samples import Sample
from .moments import Moments

_GROWTH = 8
# A plan is only as good as its pilot, so a target further than this gets a larger pilot first.
_REACH = 12
_MARGIN = 1.2


class Size(NamedTuple):
    rows: float
    pilot: bool = False
    """Too few to meet `rtol`: they only serve to plan the round after."""


def next_size(sample: Sample, rtol: float, confidence: float, *, in_memory: bool) -> Size:
    """What to draw after a `sample` whose bounds were wider than `rtol`."""
    drawn, share = sample.sampled_rows, sample.counted_rows / max(sample.sampled_rows, 1)
    if sample.counted_rows < 4:
        return Size(_GROWTH * max(drawn, 100) if in_memory else math.inf, pilot=True)
    moments = Moments.of(sample.counts, share * sample.rows)
    wanted = moments.draws_for(rtol, confidence) / share
    if not in_memory:
        # More rows cost less than another read of the table.
        return Size(2 * _MARGIN * max(wanted, drawn))
    least = moments.optimistic().draws_for(rtol, confidence) / share
    if least > _REACH * drawn:
        return Size(min(_GROWTH * drawn, max(1.3 * least / _REACH, 2.5 * drawn)), pilot=True)
    return Size(max(_MARGIN * min(wanted, 1.15 * least), 1.3 * drawn))
