"""Block sampling for the statistics whose error falls with the root of the blocks read."""

import math
from collections.abc import Callable
from itertools import count

from ..connectors.base import Connector, derive_seed
from ..connectors.requests import Rate
from ..estimators.result import Estimate
from .planning import FULL_PASS_RATE, E, look_confidence, plan_blocks, within

# Row looks number their seeds from 0.
_BLOCK_SEEDS = 2**16


def look_at_blocks(
    connector: Connector,
    look: Callable[[int, float, int], E],
    sampling: str,
    rate: Rate,
    *,
    rtol: float | None,
    confidence: float,
    seed: int,
) -> tuple[E | None, tuple[str, ...]]:
    """Call `look(blocks, confidence, seed)` until `rtol` is met.

    None means that rows must be sampled, and the notes then say why.
    """
    read, notes = plan_blocks(connector, sampling, rate)
    if not read or rtol == 0:
        return None, notes
    blocks, spent = connector.blocks() or 0, 0
    for number in count():
        level = confidence if rtol is None else look_confidence(confidence, number)
        estimate = look(read, level, derive_seed(seed, _BLOCK_SEEDS + number))
        spent += read
        if rtol is None or within(estimate, rtol):
            return estimate, ()
        read = math.ceil(next_share(estimate, read / blocks, rtol) * blocks)
        if spent + read >= FULL_PASS_RATE * blocks:
            break
    return None, ("sampled rows: the blocks differ too much to reach rtol",)


def next_share(estimate: Estimate, share: float, rtol: float) -> float:
    """The share of the table at which bounds that follow a square root would meet `rtol`."""
    width = max(estimate.high - estimate.value, estimate.value - estimate.low)
    target = abs(estimate.value) * rtol / (1 + rtol)
    if not (share and target and width < 1e9 * target < math.inf):
        return 1.0
    # The margin pays for the next look's higher confidence and for the noise of this one.
    growth = max(1.6 * (width / target) ** 2, 2.0)
    return share * growth / (1 - share + share * growth)
