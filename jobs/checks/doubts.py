"""What is left of a verdict whose rows were not each counted once."""

import math
from dataclasses import replace

from ...connectors.observed import Coverage
from .results import CheckResult
from .spec import Check

_WAY_OUT = "pass the table as it was written to report(written=...)"
_DOUBTS = {
    Coverage.CORRECTED: "corrected for rows that Spark counted repeatedly, as it does for a sort",
    Coverage.REPEATED: "Spark counted some rows repeatedly, as it does when it retries a stage",
    Coverage.PARTIAL: "the action may have left rows unread, as a limit or a join can",
    Coverage.CHANGING: "several actions on the frame met different rows",
}


def doubted(result: CheckResult, coverage: Coverage) -> CheckResult:
    estimate, check = result.estimate, result.check
    if coverage is Coverage.ONCE or estimate is None:
        return result
    doubt = _DOUBTS[coverage]
    estimate = replace(estimate, exact=False, guaranteed=False, notes=(*estimate.notes, doubt))
    if coverage is Coverage.CORRECTED:
        return replace(result, estimate=estimate, message=f"{result.message} ({doubt})")
    low = 0 if check.kind.share or check.kind.whole or check.is_row_check else -math.inf
    high = 1 if check.kind.share else math.inf
    estimate = replace(estimate, low=low, high=high, likely=(low, high))
    result = replace(result, estimate=estimate, past=result.past[: -1 if check.anomaly else None])
    # One bad row is bad however often it is counted. That there is none takes every row.
    proven = coverage is Coverage.REPEATED or result.status != "passed"
    if _allows_no_row(check) and proven and estimate.rows:
        return replace(result, message=f"{result.message} (not exact: {doubt})")
    return replace(result, status="undecided", message=f"{doubt}; {_WAY_OUT}")


def uncounted(check: Check) -> CheckResult:
    message = f"Spark cannot count this during the write; {_WAY_OUT}"
    return CheckResult(check=check.detached(), status="error", message=message)


def _allows_no_row(check: Check) -> bool:
    if check.is_row_check:
        return not any(check.limits.values())
    return check.kind.share and not check.anomaly and check.limits in ({"max": 0}, {"min": 1})
