"""What an engine has counted during the caller's own action, and how far to trust it."""

from enum import IntEnum, auto
from typing import Any, NamedTuple

from .plan import Measure


class Coverage(IntEnum):
    """How often each row was counted. The best comes first."""

    ONCE = auto()
    CORRECTED = auto()
    """All equally often, and the totals have been divided by that."""
    REPEATED = auto()
    """At least once."""
    PARTIAL = auto()
    """Perhaps never."""
    CHANGING = auto()
    """Several actions have met different rows."""


class Observed(NamedTuple):
    summaries: dict[Measure, Any]
    """The summary or DataError of each."""
    rows: int
    coverage: Coverage

    def contradicts(self, other: "Observed") -> bool:
        """Whether the other action cannot have met the rows that this one has counted in full."""
        if other.coverage <= Coverage.CORRECTED:
            return self._counts() != other._counts()
        pairs = zip(self._counts(), other._counts(), strict=True)
        return any(theirs and not ours for ours, theirs in pairs)

    def _counts(self) -> list[int]:
        counts = [self.rows]
        for summary in self.summaries.values():
            missing = getattr(summary, "missing", 0)
            counts += [missing, getattr(summary, "rows", 0) - missing]
        return counts
