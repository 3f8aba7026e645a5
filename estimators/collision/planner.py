"""How many rows the next look at a column should draw."""

import math

from ..samples import Sample
from .moments import Moments

_GROWTH = 8
# A plan is only as good as its pilot, so a target further than this gets a larger pilot first.
_REACH = 12
_MARGIN = 1.2


def next_size(sample: Sample, rtol: float, confidence: float, *, cheap_looks: bool) -> float:
    """The rows to draw after a `sample` whose bounds were wider than `rtol`."""
    drawn, share = sample.sampled_rows, sample.counted_rows / max(sample.sampled_rows, 1)
    if sample.counted_rows < 4:
        return _GROWTH * max(drawn, 100) if cheap_looks else math.inf
    moments = Moments.of(sample.counts, share * sample.rows)
    wanted = moments.draws_for(rtol, confidence) / share
    if not cheap_looks:
        # More rows cost less than another read of the table.
        return 2 * _MARGIN * max(wanted, drawn)
    least = moments.optimistic().draws_for(rtol, confidence) / share
    if least > _REACH * drawn:
        return min(_GROWTH * drawn, max(1.3 * least / _REACH, 2.5 * drawn))
    return max(_MARGIN * min(wanted, 1.15 * least), 1.3 * drawn)
