"""One statistic from a caller's options to its result."""

from typing import Any

from ...connectors.base import Selection
from ...connectors.plan import DEFAULT_RATE, EVERY_ROW, Rate
from ...estimators.options import (
    check_choice,
    check_confidence,
    check_fraction,
    check_number,
    resolve_seed,
)
from ..arguments import Cols
from ..statistics.base import Statistic
from .loop import Loop, Measurement
from .rules import StoppingRule, Tolerance

SAMPLINGS = ("auto", "rows", "blocks")


class Default(float):
    """A default `rtol`, which a `fraction` sets aside. One that the caller wrote stays."""


def rate_of(fraction: float | None) -> Rate:
    return DEFAULT_RATE if fraction is None else Rate(check_fraction(fraction))


def measure(
    rows: Selection,
    statistic: Statistic,
    cols: Cols,
    confidence: float = 0.95,
    seed: int | None = None,
    fraction: float | None = None,
    rtol: float | None = None,
    sampling: str = "auto",
) -> Any:
    rate: Rate | None = rate_of(fraction)
    confidence, seed = check_confidence(confidence), resolve_seed(seed)
    check_choice("sampling", sampling, SAMPLINGS[: 2 + statistic.by_blocks])
    unset = rtol is None or (fraction is not None and isinstance(rtol, Default))
    rtol = None if unset else check_number("rtol", rtol, 0, ends="[)")
    routed = sampling == "auto" and fraction is None and statistic.takes_routes
    statistic = statistic.for_call(fraction, rtol, sampling)
    rule = StoppingRule() if rtol is None or not statistic.rated else Tolerance(rtol)
    if fraction is None:
        rate = statistic.default_rate()
    if rtol == 0:
        rate = EVERY_ROW
    elif fraction is None and (rule.repeats or not statistic.rated):
        rate = None
    with (connector := rows.connector).snapshot():
        each = Measurement(
            statistic.on(connector, cols),
            rows,
            rule,
            confidence,
            rate,
            sampling == "blocks",
            routed,
        )
        Loop(seed).run([each])
    if each.error:
        raise each.error
    drawn = min(each.rows_drawn, each.result.rows)
    facts = {"seed": seed, "confidence": confidence, "notes": each.notes, "sampled_rows": drawn}
    return statistic.finish(each.result, **facts)
