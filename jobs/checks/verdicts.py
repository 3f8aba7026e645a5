"""Compares bounds with limits."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

from ...estimators.errors import DataError
from ...estimators.result import Estimate, Seconds, format_number
from ..sampling.rules import within
from ..statistics.base import Verdict
from .anomaly import Expectation
from .baseline import Baseline, as_written
from .spec import Check
from .times import format_duration

BASELINE_SHARE = 0.1
"""A baseline's bounds lie within this share of `max_change` from its value."""
_PAST_RTOL = 0.02


def judge(
    check: Check, estimate: Estimate, baseline: Baseline | None, expected: Expectation | None = None
) -> Verdict:
    """One broken limit breaks the check; it holds only if all of them do."""
    if not isinstance(estimate.value, Real | Decimal):
        hint = "; for times, give min or max as a time" * isinstance(estimate.value, dt.date)
        raise DataError(f"limits are numbers, and column {check.columns[0]!r} holds none{hint}")
    if estimate.value != estimate.value and estimate.null_share in (None, 1):
        return Verdict(False, f"no row has a value in {', '.join(check.columns)}")
    if estimate.value != estimate.value and estimate.exact:
        return Verdict(False, f"too few rows have a value for {check.subject}")
    if not check.kind.decides(estimate):
        return Verdict(
            None, f"{show(estimate.value, check)} in a sample, which bounds no other row"
        )
    verdicts = against_limits(check, estimate)
    if check.max_change is not None:
        verdicts.append(_change(check.max_change, estimate, baseline))
    value = describe(estimate, check)
    if expected is not None:
        verdicts.append(expected.verdict(estimate))
        value = f"{check.subject}, {value},"
    holds, reasons = joined(verdicts)
    return Verdict(holds, f"{value} {reasons}")


def against_limits(check: Check, estimate: Estimate) -> list[Verdict]:
    low, high = as_written(estimate.low), as_written(estimate.high)
    spell = format_duration if check.is_duration else "{:,}".format
    verdicts = []
    if check.min is not None:
        least = as_written(check.min)
        holds = _decide(low >= least, high < least)
        verdicts.append(_against(holds, spell(check.min), "at least", "below the minimum"))
    if check.max is not None:
        most = as_written(check.max)
        holds = _decide(high <= most, low > most)
        verdicts.append(_against(holds, spell(check.max), "at most", "above the maximum"))
    return verdicts


def joined(verdicts: Sequence[Verdict]) -> Verdict:
    holds = min((verdict.holds for verdict in verdicts), key=[False, None, True].index)
    return Verdict(holds, " and ".join(each.reason for each in verdicts if each.holds is holds))


def tight_enough(check: Check, estimate: Estimate) -> bool:
    """Whether later runs could be judged against this estimate."""
    if check.learns_from_runs:
        slim = check.kind.share and estimate.high - estimate.low <= _PAST_RTOL / 4
        if not (slim or within(estimate, _PAST_RTOL)):
            return False
    return check.max_change is None or within(estimate, check.max_change * BASELINE_SHARE)


def fraction_to_settle(check: Check, estimate: Estimate, budget: float) -> float | None:
    """A budget likely to decide min and max, if bounds narrow as the root of the sample."""
    if check.is_test or check.max_change is not None or check.anomaly:
        return None
    value, growth = float(estimate.value), 1.0
    for limit in check.limits.values():
        if limit == value:
            return None
        bound = float(estimate.high if limit > value else estimate.low)
        growth = max(growth, min((bound - value) / (limit - value), 1e9) ** 2)
    fraction = float(f"{3 * growth * budget:.1g}")
    return fraction if fraction <= 0.5 else None


def describe(estimate: Estimate, check: Check) -> str:
    value, low, high = (show(n, check) for n in (estimate.value, estimate.low, estimate.high))
    return value if estimate.exact else f"{value} ({low} to {high})"


def show(number: float, check: Check) -> str:
    """Format a number with enough digits that it does not look equal to a limit that it is not."""
    if check.is_duration:
        return format_duration(number)
    text = format_number(number)
    if isinstance(number, Seconds):
        return text
    for limit in (check.min, check.max):
        if limit is not None and as_written(limit) != as_written(number):
            for digits in range(5, 16):
                if float(text.replace(",", "")) == limit:
                    text = f"{float(number):,.{digits}g}"
    return text


def _decide(holds: bool, broken: bool) -> bool | None:
    return True if holds else False if broken else None


def _against(holds: bool | None, limit: str, inside: str, outside: str) -> Verdict:
    side = {True: f"is {inside}", False: f"is {outside} of", None: f"may be {outside} of"}[holds]
    return Verdict(holds, f"{side} {limit}")


def _change(allowed: float, estimate: Estimate, baseline: Baseline | None) -> Verdict:
    now = Baseline.of(estimate)
    if now is None:
        return Verdict(False if estimate.exact else None, "is not finite")
    if baseline is None:
        if now.usable(allowed):
            return Verdict(True, "is the new baseline")
        return Verdict(None, "is too loose for a baseline")
    holds = baseline.allows(now, allowed)
    limit, start = f"{allowed * 100:g}%", f"the baseline {format_number(baseline.value)}"
    if holds is None:
        return Verdict(None, f"may be more than {limit} from {start}")
    if holds:
        return Verdict(True, f"is within {limit} of {start}")
    size = f"{abs(now.value / baseline.value - 1):.1%} " if baseline.value else ""
    side = "above" if now.value > baseline.value else "below"
    return Verdict(False, f"is {size}{side} {start} (limit {limit})")
