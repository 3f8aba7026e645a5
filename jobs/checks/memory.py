"""What a check knows of earlier runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .baseline import Baseline

WINDOW = 84
"""The earlier partitions or runs that `anomaly` learns from."""

Range = tuple[float, float]


@dataclass(frozen=True)
class Observation:
    """A statistic's value in one partition or run."""

    name: str
    """The partition, or the run's start in ISO 8601."""
    value: float
    low: float
    high: float
    failed: bool = False
    accepted: bool = False
    """A rebaseline made it the new level."""
    usual: Range | None = None

    def agrees(self, other: "Observation") -> bool:
        """Whether both could be measurements of the same rows."""
        slack = self.high - self.low + other.high - other.low + 1e-9 * abs(self.value)
        return self.value == other.value or abs(self.value - other.value) <= slack


@dataclass(frozen=True)
class Memory:
    baseline: Baseline | None = None
    past: tuple[Observation, ...] = ()
    """Oldest first."""
    memo: Mapping[str, Any] | None = None
    """What a fact noted for its next run, as JSON."""
