"""Results as rows of the history, and rows as what a check remembers."""

import hashlib
import json
import math
from collections.abc import Sequence
from typing import Any

from ..checks.memory import WINDOW, Observation
from ..checks.results import CheckResult
from ..checks.spec import Check
from ..text import printable

LONGEST_MESSAGE = 2000


def series_of(job: str, table: str, check: Check) -> str:
    return hashlib.sha256(json.dumps([job, table, *check.identity]).encode()).hexdigest()


def result_row(job: str, table: str, result: CheckResult) -> dict[str, Any]:
    check, estimate = result.check, result.estimate
    return {
        "series": series_of(job, table, check),
        "table_name": printable(table),
        "check_name": printable(check.title),
        "statistic": check.statistic,
        "column_names": json.dumps(check.columns),
        "limits": json.dumps(check.limits),
        "status": result.status,
        **{key: _finite(getattr(estimate, key, math.nan)) for key in ("value", "low", "high")},
        "exact": estimate.exact if estimate else None,
        "table_rows": estimate.rows if estimate else None,
        "rows_drawn": result.rows_drawn,
        "is_baseline": result.new_baseline is not None,
        "message": printable(result.message)[:LONGEST_MESSAGE],
    }


def details_row(result: CheckResult) -> dict[str, Any] | None:
    low, high = map(_finite, result.usual or (math.nan, math.nan))
    row = {
        "partition_name": result.partition and printable(result.partition),
        "usual_low": low,
        "usual_high": high,
        "accepted": result.past[-1].accepted if result.past and result.estimate else None,
        "memo": None if result.memo is None else json.dumps(result.memo),
    }
    return row if any(value is not None for value in row.values()) else None


def past_of(check: Check, rows: Sequence[Any]) -> tuple[Observation, ...]:
    """From a check's rows, oldest first. Of a partition, the last verdict counts."""
    seen = [
        Observation(
            row.started if check.learns_from_runs else row.partition_name or "",
            row.value,
            row.low,
            row.high,
            failed=row.status in ("failed", "warned"),
            accepted=bool(row.accepted),
        )
        for row in rows
        if None not in (row.value, row.low, row.high)
    ]
    if check.learns_from_runs:
        return tuple(seen[-WINDOW:])
    return tuple({each.name: each for each in seen}.values())


def _finite(number: float) -> float | None:
    """MySQL has no infinity."""
    return float(number) if math.isfinite(number) else None
