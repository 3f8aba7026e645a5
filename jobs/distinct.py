"""The distinct count: one look, or as many as `rtol` needs."""

import math
from itertools import count

from ..connectors.base import Connector, derive_seed
from ..connectors.requests import EVERY_ROW, STATE_LIMIT, Count, Rate
from ..estimators.cardinality import METHODS, estimate_distinct, estimate_distinct_blocks
from ..estimators.intervals import quantile
from ..estimators.options import check_choice, check_confidence, check_flag
from ..estimators.result import Estimate
from ..estimators.samples import BlockSample
from .arguments import Cols, resolve_columns, resolve_rate, resolve_rtol, resolve_seed
from .planning import FULL_PASS_RATE, finish, look_confidence, plan_blocks, within

# Where every look reads the whole table, a larger sample is soon no cheaper than all rows.
_FULL_PASS_RATE_WHEN_READING = 0.15
# A state beyond this would strain one worker; an exact count spreads over all of them.
_LARGEST_STATE = 2**24
# The choice of blocks adds far more noise than thinning to this many entries does.
_BLOCK_STATE_LIMIT = 2**18


def distinct(
    connector: Connector,
    cols: Cols,
    *,
    fraction: float | None = None,
    rtol: float | None = None,
    confidence: float = 0.95,
    method: str = "auto",
    sampling: str = "rows",
    dropna: bool = True,
    seed: int | None = None,
) -> Estimate:
    rate, rtol, seed = resolve_rate(fraction), resolve_rtol(rtol), resolve_seed(seed)
    confidence, dropna = check_confidence(confidence), check_flag("dropna", dropna)
    check_choice("method", method, METHODS)
    with connector.snapshot():
        columns = resolve_columns(connector, cols)
        exact = rtol == 0
        for look in count():
            level = confidence if rtol is None else look_confidence(confidence, look)
            rate = EVERY_ROW if exact else rate
            read, notes = plan_blocks(connector, sampling, rate)
            least = _BLOCK_STATE_LIMIT if read else STATE_LIMIT
            request = Count(columns, rate, dropna, None if exact else _limit(least, rtol, level))
            estimate = _look(connector, request, read, method, level, derive_seed(seed, look))
            if rtol is None or within(estimate, rtol):
                break
            exact = estimate.sampled_rows == estimate.rows
            rate = _next_rate(estimate, rtol, cheap_looks=connector.in_memory or read > 0)
    return finish(estimate, seed=seed, confidence=confidence, notes=notes)


def _look(
    connector: Connector, request: Count, read: int, method: str, confidence: float, seed: int
) -> Estimate:
    if not read:
        sample = connector.measure(request, seed)
        return estimate_distinct(sample, method=method, confidence=confidence)
    blocks = connector.scan_blocks(request, read, seed)
    assert isinstance(blocks, BlockSample)
    return estimate_distinct_blocks(blocks, method=method, confidence=confidence)


def _limit(least: int, rtol: float | None, confidence: float) -> int | None:
    """Enough values that the noise of thinning takes at most half of `rtol`."""
    if rtol is None:
        return least
    root = 2 * quantile(confidence) / rtol
    return None if root > math.sqrt(_LARGEST_STATE) else max(least, math.ceil(root**2))


def _next_rate(estimate: Estimate, rtol: float, *, cheap_looks: bool) -> Rate:
    """At best the bounds narrow in proportion to the rate."""
    share = estimate.sampled_rows / estimate.rows if estimate.rows else 1.0
    if not share or not estimate.low:
        return EVERY_ROW
    width = max(estimate.value / estimate.low - 1, 1 - estimate.value / estimate.high)
    rate = share * max(3, 1.5 * width / rtol)
    ceiling = FULL_PASS_RATE if cheap_looks else _FULL_PASS_RATE_WHEN_READING
    return Rate(rate) if rate < ceiling else EVERY_ROW
