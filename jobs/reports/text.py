"""Wording that the reports share."""

from ..checks.results import CheckResult


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{share * 100:.2g}%" if share >= 1e-5 else "<0.001%"


def rows_used(result: CheckResult) -> str:
    """How much of the table a check drew."""
    estimate = result.estimate
    if estimate is None or result.check.is_fact:
        return ""
    if estimate.sampled_rows == estimate.rows:
        return "all"
    return percent(result.rows_drawn / estimate.rows)
