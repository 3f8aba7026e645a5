"""What all checks of a table share."""

import datetime as dt
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from ...connectors.base import Selection
from ...connectors.expressions.clock import clock
from .instants import Calendar
from .spec import Check
from .times import zone_of

FALSE_ALARMS = 0.01


@dataclass(frozen=True, kw_only=True)
class Settings:
    confidence: float
    max_fraction: float
    seed: int
    as_of: dt.datetime
    risks: dict[bool, float]
    """As `share_risk` gives them."""
    open_other: Callable[[Any], AbstractContextManager[Selection]]
    """Opens the table that a check refers to."""
    show_values: bool = False
    sampling: str = "auto"
    time_zone: str = "UTC"
    date_format: str | None = None
    rebaseline: bool = False
    raises: bool = False
    """A check that does not fit the table raises, and is not reported as an error."""

    @property
    def routed(self) -> bool:
        return self.sampling == "auto" and self.max_fraction == 1

    def clock(self) -> AbstractContextManager[None]:
        """Inside it, `now()` and `current_date` in expressions read `as_of`."""
        return clock(self.as_of, zone_of(self.time_zone))

    def calendar(self, check: Check) -> Calendar:
        zone = zone_of(check.time_zone or self.time_zone)
        return Calendar(zone, check.date_format or self.date_format, bool(check.date_format))

    def risk(self, check: Check) -> float:
        return self.risks[_is_volume(check)]


def share_risk(false_alarms: float, checks: Iterable[Check]) -> dict[bool, float]:
    """Most bad loads show in the volume, so its few checks take half of the budget."""
    kinds = [_is_volume(check) for check in checks if check.anomaly]
    return {kind: false_alarms / len(set(kinds)) / kinds.count(kind) for kind in set(kinds)}


def _is_volume(check: Check) -> bool:
    return check.kind.argument == "nothing"
