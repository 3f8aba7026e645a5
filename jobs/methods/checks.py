"""Verdicts on a suite of checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from ..public import public
from .source import Source

if TYPE_CHECKING:
    from ..checks import CheckReport

Checks = Sequence[Mapping[str, Any]] | Mapping[str, Any]


class CheckMethods(Source):
    @public
    def check(
        self,
        checks: Checks,
        *,
        confidence: float = 0.95,
        max_fraction: float | None = None,
        previous: CheckReport | Mapping[str, Any] | None = None,
        sampling: str = "auto",
        seed: int | None = None,
        as_of: date | str | None = None,
        time_zone: str = "UTC",
        date_format: str | None = None,
        false_alarms: float = 0.01,
        rebaseline: bool = False,
        show_values: bool = False,
    ) -> CheckReport:
        """Verdicts on checks written as in a job file, each from as few rows as it needs.

        Args:
            previous: The report of the last call, or its saved `to_dict()`. `max_change` and
                `anomaly` go on from it.
            as_of: The clock for freshness, by default now. Without an offset it is in UTC.
            time_zone: Of dates, and of times that name none.
            date_format: How text or numbers spell times, such as %d/%m/%Y, where it fits.
            false_alarms: The share of calls on usual data that all `anomaly` checks may fail.
            rebaseline: Accept the table as it is.
            show_values: Messages may quote cells, as examples of what failed.

        >>> import pandas as pd
        >>> users = pd.DataFrame({"email": ["a", None]})
        >>> users.estimate.check({"null_ratio": "email", "max": 0.01})
        1 failed
        failed    null_ratio(email): 0.5 is above the maximum of 0.01
        """
        # Late, since its validation library is slow to import.
        from ..checks.call import check

        return check(
            self._open,
            checks,
            lambda other: self._other(other)._open(),
            confidence=confidence,
            max_fraction=max_fraction,
            previous=previous,
            sampling=sampling,
            seed=seed,
            as_of=as_of,
            time_zone=time_zone,
            date_format=date_format,
            false_alarms=false_alarms,
            rebaseline=rebaseline,
            show_values=show_values,
        )

    @public
    def require(
        self,
        checks: Checks,
        *,
        confidence: float = 0.95,
        max_fraction: float | None = None,
        previous: CheckReport | Mapping[str, Any] | None = None,
        sampling: str = "auto",
        seed: int | None = None,
        **options: Any,
    ) -> CheckReport:
        """`check`, with the same arguments, raising CheckFailedError unless the checks pass."""
        return self.check(
            checks,
            confidence=confidence,
            max_fraction=max_fraction,
            previous=previous,
            sampling=sampling,
            seed=seed,
            **options,
        ).require()
