"""Decisions that the statistics share: how much to read, and when to look again."""

import math
from dataclasses import replace
from typing import TypeVar

from ..connectors.base import Connector
from ..connectors.requests import Rate
from ..estimators.options import check_choice
from ..estimators.result import Estimate

MIN_BLOCKS_READ = 10
"""Fewer say too little about how blocks differ."""

FULL_PASS_RATE = 0.5
"""From this rate on, drawing a sample saves nothing over reading every row."""

E = TypeVar("E", bound=Estimate)


def plan_blocks(connector: Connector, sampling: str, rate: Rate) -> tuple[int, tuple[str, ...]]:
    """How many blocks to read. 0 means sample rows, with a note if blocks were asked for."""
    if check_choice("sampling", sampling, ("rows", "blocks")) == "rows" or rate.fraction >= 1:
        return 0, ()
    blocks = connector.blocks()
    if blocks is None:
        return 0, ("sampled rows: this source has no blocks that can be read alone",)
    rows = connector.rows()
    # Without a row count, take the default rate of a table just large enough to be sampled.
    share = rate.at(rows if rows is not None else 1_400_000)
    read = max(round(share * blocks), MIN_BLOCKS_READ)
    if blocks < 2 * MIN_BLOCKS_READ:
        return 0, (f"sampled rows: {blocks} blocks are too few to sample",)
    if read >= blocks:
        return 0, ("sampled rows: at this rate every block would be read",)
    return read, ()


def look_confidence(confidence: float, look: int) -> float:
    """The confidence of look 0, 1, ...: their error probabilities add up to 1 - confidence."""
    return 1 - (1 - confidence) / 2.0 ** (look + 1)


def within(estimate: Estimate, rtol: float) -> bool:
    """Whether the value is within `rtol` of every number that the bounds allow."""
    if estimate.exact:
        return True
    value, low, high = float(estimate.value), float(estimate.low), float(estimate.high)
    finite = math.isfinite(low) and math.isfinite(high)
    return rtol > 0 and finite and all(abs(value - end) <= rtol * abs(end) for end in (low, high))


def finish(estimate: E, *, seed: int, confidence: float, notes: tuple[str, ...] = ()) -> E:
    """Stamp the last look's estimate with what the caller asked for."""
    return replace(estimate, seed=seed, confidence=confidence, notes=(*notes, *estimate.notes))
