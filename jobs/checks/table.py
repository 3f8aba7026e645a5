"""Runs one table's checks together: each round is one pass that serves all the open ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...connectors.base import Connector
from ...estimators.errors import ColumnError, OptionError
from ...estimators.options import check_choice, check_confidence, check_fraction, resolve_seed
from ..sampling.call import SAMPLINGS
from ..sampling.loop import Loop, Measurement
from .baseline import Baseline
from .limits import Limits
from .results import CheckReport, CheckResult, Status
from .skew import TOP, hide_values, measure_skew
from .spec import Check, parse_checks

_SKEW_ROWS = 2**20
"""In a larger table, a report's skews are not worth giving up a cheaper route."""


@dataclass(frozen=True)
class Settings:
    confidence: float
    max_fraction: float
    seed: int
    show_values: bool = False
    sampling: str = "auto"


def check(
    connector: Connector,
    checks: Sequence[Mapping[str, Any]] | Mapping[str, Any],
    confidence: float,
    max_fraction: float | None,
    previous: CheckReport | None,
    seed: int | None,
    sampling: str = "auto",
) -> CheckReport:
    parsed = parse_checks(checks)
    budget = 1.0 if max_fraction is None else check_fraction(max_fraction, "max_fraction")
    check_choice("sampling", sampling, SAMPLINGS[:2])
    settings = Settings(check_confidence(confidence), budget, resolve_seed(seed), sampling=sampling)
    if not isinstance(previous, CheckReport | None):
        raise OptionError(f"previous must be an earlier CheckReport, not {type(previous).__name__}")
    for each in parsed:
        each.kind(**each.options).on(connector, each.key)
    earlier = {
        result.check.identity: result.new_baseline or result.baseline
        for result in (() if previous is None else previous)
    }
    return run_checks(connector, parsed, [earlier.get(each.identity) for each in parsed], settings)


def run_checks(
    connector: Connector,
    checks: Sequence[Check],
    baselines: Sequence[Baseline | None],
    settings: Settings,
) -> CheckReport:
    """A bad column is an error of its own checks alone. An unreadable source raises."""
    rules = [Limits(*pair, settings.max_fraction) for pair in zip(checks, baselines, strict=True)]
    with connector.snapshot():
        started = [_start(connector, rule, settings) for rule in rules]
        loop = Loop(connector, settings.seed, settings.max_fraction)
        loop.run([each for each in started if isinstance(each, Measurement)])
    seen = sorted(
        ((rule.check.columns, summary) for rule in rules for summary in rule.summaries),
        key=lambda pair: pair[1].sampled_rows,
    )
    skews = {
        key: skew
        for key, summary in seen
        if (skew := measure_skew(key, summary, settings.confidence))
    }
    return CheckReport(
        results=tuple(_result(*pair, settings) for pair in zip(rules, started, strict=True)),
        seed=settings.seed,
        passes=loop.passes,
        skews=tuple(skews.values()),
    )


def _start(connector: Connector, rule: Limits, settings: Settings) -> Measurement | ColumnError:
    try:
        statistic = rule.statistic.on(connector, rule.check.key)
    except ColumnError as error:
        return error
    # A change has two ends, so each run takes half of the error.
    level = settings.confidence if rule.check.max_change is None else (1 + settings.confidence) / 2
    routed = settings.sampling == "auto" and settings.max_fraction == 1
    cheap = connector.capabilities.in_memory or not routed or (connector.rows() or 0) <= _SKEW_ROWS
    top = TOP * settings.show_values
    return Measurement(statistic, rule, level, routed=routed, frequencies=cheap, top=top)


def _result(rule: Limits, done: Measurement | ColumnError, settings: Settings) -> CheckResult:
    result = CheckResult(check=rule.check, status="error", message="", baseline=rule.baseline)
    if isinstance(done, ColumnError):
        return replace(result, message=str(done))
    if done.error:
        text = str(done.error)
        return replace(
            result, message=text if settings.show_values else hide_values(text, rule.check.columns)
        )
    notes = (*done.notes, *done.result.notes)
    estimate = replace(done.result, seed=settings.seed, confidence=settings.confidence, notes=notes)
    holds, message = rule.verdict
    status: Status = "passed" if holds else "failed" if rule.check.severity == "fail" else "warned"
    if holds is None:
        status, message = "undecided", f"{message}; {rule.way_to_settle(estimate)}"
    return replace(
        result, status=status, message=message, estimate=estimate, rows_drawn=done.rows_drawn
    )
