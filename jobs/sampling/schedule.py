"""How much a round draws: the budget, the switch to a full pass, and the choice of blocks."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...connectors.aggregates import Count, Ranks
from ...connectors.base import Connector
from ...connectors.plan import EVERY_ROW, STATE_LIMIT, Aggregate, Measure, Rate
from ...estimators.intervals import quantile

MIN_BLOCKS_READ = 10
"""Fewer say too little about how blocks differ."""

# Costs of a row, in the units of Aggregate.work: to read it from storage, and to draw it at random.
_READ, _DRAW = 0.6, 0.3
# A state beyond this would strain one worker; an exact count spreads over all of them.
_LARGEST_STATE = 2**24
# The choice of blocks adds far more noise than thinning to this many entries does.
_BLOCK_STATE_LIMIT = 2**18


def full_pass_wins(
    samples: Sequence[tuple[Aggregate, float]], in_memory: bool, by_blocks: bool = False
) -> bool:
    """Whether a pass that draws these shares would cost half of what a full pass does, or more."""
    read = 0.0 if in_memory else _READ
    full = read + sum(own.work for own, _ in samples)
    drawn = read + sum(share * (own.work + _DRAW) for own, share in samples)
    return 2 * (samples[0][1] * full if by_blocks else drawn) >= full


def within_budget(
    rate: Rate, rows: int | None, spent: Sequence[float], budget: float
) -> Rate | None:
    """The rate to draw after rounds of the `spent` shares, or None if too little is left."""
    if rows is None:
        return Rate(budget / (10 if budget > 0.1 else 1))
    left = budget - sum(spent)
    if spent and left <= spent[-1]:
        return None
    # The last round takes all that is left, and is at least twice the one before.
    return Rate(rate.at(rows) if 3 * rate.at(rows) <= left else left)


def plan_blocks(connector: Connector, measure: Measure, rate: Rate) -> tuple[Connector, int, str]:
    """Whose blocks to read and how many, or 0 and why rows are sampled."""
    blocks = connector.blocks() if connector.capabilities.blocks and measure.plain else None
    if blocks is None:
        return connector, 0, "this source has no blocks that can be read alone"
    rows = connector.rows()
    # Without a row count, take the default rate of a table just large enough to be sampled.
    share = rate.at(1_400_000 if rows is None else rows)
    if 1.5 * share * blocks < MIN_BLOCKS_READ or blocks < 2 * MIN_BLOCKS_READ:
        paged = connector.in_pages(measure.labels) if share < 1 else None
        if paged is not None and (pages := paged.blocks() or 0) > max(
            blocks, 2 * MIN_BLOCKS_READ - 1
        ):
            connector, blocks = paged, pages
    if blocks < 2 * MIN_BLOCKS_READ:
        return connector, 0, f"{blocks} blocks are too few to sample"
    read = max(round(share * blocks), MIN_BLOCKS_READ)
    return connector, *(
        (read, "") if read < blocks else (0, "at this rate every block would be read")
    )


def with_state_for(
    own: Aggregate, rtol: float | None, confidence: float, by_blocks: bool
) -> Aggregate:
    """A count keeps enough values that the noise of thinning takes at most half of `rtol`."""
    if isinstance(own, Ranks) and own.rate == EVERY_ROW:
        return replace(own, exact=rtol == 0)
    if not (isinstance(own, Count) and own.limit):
        return own
    least = _BLOCK_STATE_LIMIT if by_blocks and own.limit == STATE_LIMIT else own.limit
    needed = 0 if rtol is None else (2 * quantile(confidence) / max(rtol, 1e-9)) ** 2
    return replace(own, limit=None if needed > _LARGEST_STATE else max(least, math.ceil(needed)))
