"""The entry point for callers who hold only a sample."""

from collections.abc import Mapping
from dataclasses import replace

from ..errors import OptionError
from ..options import check_fingerprint, check_flag, check_integer
from ..result import Estimate
from ..samples import Sample
from .rows import estimate_distinct

# Floating point counts one by one up to about here.
_MOST_ROWS = 10**15


def distinct(
    fingerprint: Mapping[int, int],
    *,
    rows: int,
    method: str = "auto",
    confidence: float = 0.95,
    replacement: bool = False,
) -> Estimate:
    """Estimate a table's number of distinct values from a uniform random sample of its rows.

    Args:
        fingerprint: Maps j to the number of values that the sample holds exactly j times.
        rows: The number of rows in the table. Leave rows with a missing value out of both.
        method: ``"auto"``, or for comparison ``"wu-yang"``, ``"duj1"``, ``"gee"``, ``"chao"``
            or ``"shlosser"``.
        confidence: The least chance that the bounds hold, whatever the table.
        replacement: Whether a row could be drawn twice.

    >>> distinct({1: 10_000}, rows=1_000_000).value
    1000000
    """
    rows = check_rows(rows)
    replacement = check_flag("replacement", replacement)
    counts = check_fingerprint(fingerprint)
    drawn = sum(times * values for times, values in counts.items())
    if sum(counts.values()) > rows or (drawn > rows and not replacement):
        raise OptionError(
            f"the fingerprint holds {sum(counts.values()):,} values in {drawn:,} rows, but rows is "
            f"{rows:,}; pass the size of the whole table, and replacement=True if a row could be "
            "drawn twice"
        )
    sample = Sample(counts=counts, rows=rows, sampled_rows=drawn, dropna=False)
    estimate = estimate_distinct(
        sample, method=method, confidence=confidence, replacement=replacement
    )
    return replace(estimate, null_share=None)


def check_rows(rows: object) -> int:
    if (number := check_integer("rows", rows)) > _MOST_ROWS:
        raise OptionError(f"rows must be at most {_MOST_ROWS:.0e}, not {rows!r}")
    return number
