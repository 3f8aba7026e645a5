"""Checks from a Python caller's options to their report."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from ...connectors.base import Selection
from ...estimators.options import (
    check_choice,
    check_confidence,
    check_flag,
    check_fraction,
    check_number,
    resolve_seed,
)
from ..sampling.call import SAMPLINGS
from .previous import recall
from .results import CheckReport
from .settings import FALSE_ALARMS, Settings, share_risk
from .spec import Check, parse_checks
from .spellings import check_format
from .table import run_checks
from .times import resolve_as_of, zone_of


def check(
    open_table: Callable[[], AbstractContextManager[Selection]],
    checks: Sequence[Mapping[str, Any]] | Mapping[str, Any],
    open_other: Callable[[Any], AbstractContextManager[Selection]],
    *,
    previous: object,
    **options: Any,
) -> CheckReport:
    parsed = parse_checks(checks)
    settings = settings_of(parsed, open_other, **options)
    memories = recall(previous, parsed)
    with settings.clock(), open_table() as rows:
        return run_checks(rows, parsed, memories, settings)


def settings_of(
    checks: Sequence[Check],
    open_other: Callable[[Any], AbstractContextManager[Selection]],
    *,
    confidence: float = 0.95,
    max_fraction: float | None = None,
    sampling: str = "auto",
    seed: int | None = None,
    as_of: object = None,
    time_zone: str = "UTC",
    date_format: str | None = None,
    false_alarms: float = FALSE_ALARMS,
    rebaseline: bool = False,
    show_values: bool = False,
) -> Settings:
    """From the options of `Estimator.check`."""
    return Settings(
        confidence=check_confidence(confidence),
        max_fraction=1.0 if max_fraction is None else check_fraction(max_fraction, "max_fraction"),
        seed=resolve_seed(seed),
        as_of=resolve_as_of(as_of),
        risks=share_risk(check_number("false_alarms", false_alarms, 0, 1), checks),
        open_other=open_other,
        sampling=check_choice("sampling", sampling, SAMPLINGS[:2]),
        time_zone=str(zone_of(str(time_zone))),
        date_format=None if date_format is None else check_format(str(date_format)),
        rebaseline=rebaseline is not None and check_flag("rebaseline", rebaseline),
        show_values=check_flag("show_values", show_values),
        raises=True,
    )
