"""How many rows the next look at a column should draw."""

import math

from ..samples import Sample
from .moments import Moments

# A plan is only as good as its pilot, so a far target is approached through a larger pilot.
_LONGEST_STEP = 8
_MARGIN = 1.2


def next_size(sample: Sample, rtol: float, confidence: float, *, cheap_looks: bool) -> float:
    """The rows to draw after a `sample` whose bounds were wider than `rtol`."""
    drawn, share = sample.sampled_rows, sample.counted_rows / max(sample.sampled_rows, 1)
    if sample.counted_rows < 4:
        return _LONGEST_STEP * max(drawn, 100) if cheap_looks else math.inf
    moments = Moments.of(sample.counts, share * sample.rows)
    least = moments.optimistic().draws_for(rtol, confidence) / share
    if cheap_looks and least > _LONGEST_STEP * drawn:
        return min(_LONGEST_STEP * drawn, max(1.3 * least / _LONGEST_STEP, 2.5 * drawn))
    wanted = min(moments.draws_for(rtol, confidence) / share, 2 * least)
    # Where a look costs a read of the table, more rows are cheaper than another look.
    return max(wanted * _MARGIN, 1.3 * drawn) * (1 if cheap_looks else 2)
