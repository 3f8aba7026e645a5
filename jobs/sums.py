"""A column's total: from even draws, draws by size, or whole blocks."""

from collections.abc import Callable
from itertools import count

from ..connectors.base import Connector, derive_seed
from ..connectors.requests import EVERY_ROW, Label, Rate, Sum
from ..estimators.errors import OptionError
from ..estimators.intervals import Interval
from ..estimators.options import check_choice, check_confidence
from ..estimators.result import Estimate
from ..estimators.samples import BlockSums
from ..estimators.sums import estimate_sum, estimate_sum_blocks
from ..estimators.sums.rows import check_value_range
from .arguments import Cols, resolve_column, resolve_rate, resolve_rtol, resolve_seed
from .block_looks import look_at_blocks, next_share
from .planning import finish, look_confidence, within

# Adding a value costs less than drawing it, so a full pass wins early.
_FULL_PASS_RATE = 0.2
_FIRST_LOOK = Rate(rows=100_000)


def total(
    connector: Connector,
    col: Cols,
    *,
    fraction: float | None = None,
    rtol: float | None = None,
    weights: Label | None = None,
    value_range: Interval | None = None,
    confidence: float = 0.95,
    sampling: str = "rows",
    seed: int | None = None,
) -> Estimate:
    rate, rtol, seed = resolve_rate(fraction), resolve_rtol(rtol), resolve_seed(seed)
    confidence, value_range = check_confidence(confidence), check_value_range(value_range)
    check_choice("sampling", sampling, ("rows", "blocks"))
    if weights is not None and (value_range is not None or sampling == "blocks"):
        raise OptionError("weights draws rows by size: pass no value_range or blocks with it")
    with connector.snapshot():
        column = resolve_column(connector, col)
        size = None if weights is None else resolve_column(connector, weights, "weights")

        def from_blocks(read: int, level: float, seed: int) -> Estimate:
            sample = connector.scan_blocks(Sum(column), read, seed)
            assert isinstance(sample, BlockSums)
            return estimate_sum_blocks(sample, confidence=level, value_range=value_range)

        estimate, notes = look_at_blocks(
            connector, from_blocks, sampling, rate, rtol=rtol, confidence=confidence, seed=seed
        )
        if estimate is None:
            request = _requests(connector, column, size, seed)
            if rtol is not None and (fraction is None or not rtol):
                rate = _FIRST_LOOK if rtol else EVERY_ROW
            for look in count():
                level = confidence if rtol is None else look_confidence(confidence, look)
                sample = connector.measure(request(rate), derive_seed(seed, look))
                estimate = estimate_sum(sample, confidence=level, value_range=value_range)
                if rtol is None or within(estimate, rtol):
                    break
                share = next_share(estimate, rate.at(sample.rows), rtol)
                # A second read of stored data costs the same whatever share is added up.
                again = connector.in_memory and share < _FULL_PASS_RATE
                rate = Rate(share) if again else EVERY_ROW
    assert estimate is not None
    return finish(estimate, seed=seed, confidence=confidence, notes=notes)


def _requests(
    connector: Connector, column: Label, weights: Label | None, seed: int
) -> Callable[[Rate], Sum]:
    """How to ask for a sample at a rate. Drawing by size first takes a pass over the weights."""
    if weights is None:
        return lambda rate: Sum(column, rate)
    # At scale 0 next to nothing is drawn, but the weights are checked and added up.
    sizes = connector.measure(Sum(column, weights=weights, scale=0.0), seed)
    weight = sum(stratum.size for stratum in sizes.strata)

    def request(rate: Rate) -> Sum:
        share = rate.at(sizes.rows)
        if share >= 1 or not weight:
            return Sum(column, EVERY_ROW)
        return Sum(column, Rate(share), weights, share * sizes.rows / weight)

    return request
