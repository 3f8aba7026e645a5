"""Wording that the reports share."""

import re

from ..checks.results import CheckResult

# Control characters, marks that reorder text, and what neither XML nor UTF-8 can hold.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """A user's text, unable to move a cursor, break a line or spoil a document."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{share * 100:.2g}%" if share >= 1e-5 else "<0.001%"


def rows_used(result: CheckResult) -> str:
    """How much of the table a check drew."""
    estimate = result.estimate
    if estimate is None:
        return ""
    if estimate.sampled_rows == estimate.rows:
        return "all"
    return percent(result.rows_drawn / estimate.rows)
