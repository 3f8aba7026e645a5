"""What checks report."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from html import escape
from typing import Any, Literal

from ...estimators.errors import DfEstimateError
from ...estimators.result import Estimate
from ..text import printable
from .baseline import Baseline
from .skew import Skew
from .spec import Check

Status = Literal["error", "failed", "undecided", "warned", "passed"]

EXIT_CODES: dict[Status, int] = {"error": 3, "failed": 1, "undecided": 2, "warned": 2, "passed": 0}
"""Worst first."""


def worst(statuses: Iterable[Status]) -> Status:
    return min(statuses, key=list(EXIT_CODES).index)


def summarise(statuses: Iterable[Status]) -> str:
    """As in "1 failed, 4 passed"."""
    counts = Counter(statuses)
    return ", ".join(f"{counts[status]} {status}" for status in EXIT_CODES if counts[status])


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """The verdict of one check.

    Attributes:
        status: ``passed``, ``failed``, ``warned``, ``undecided`` or ``error``.
        message: Why; for an undecided check, also what would settle it.
        estimate: The last round's estimate. That of ``unique`` is the number of duplicate rows.
        baseline: What ``max_change`` was measured from.
        rows_drawn: The rows of all rounds together.
    """

    check: Check
    status: Status
    message: str
    estimate: Estimate | None = None
    baseline: Baseline | None = None
    rows_drawn: int = 0

    @property
    def name(self) -> str:
        return self.check.title

    @property
    def new_baseline(self) -> Baseline | None:
        """This result, if later runs should be measured from it."""
        allowed, estimate = self.check.max_change, self.estimate
        if allowed is None or estimate is None or self.status not in ("passed", "undecided"):
            return None
        new, old = Baseline.of(estimate), self.baseline
        if new is None or not self.check.kind.decides(estimate):
            return None
        # A run on a small budget must not spoil a baseline that can decide.
        return None if old and old.usable(allowed) and not new.usable(allowed) else new

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "statistic": self.check.statistic,
            "columns": list(self.check.columns),
            "limits": self.check.limits,
            "severity": self.check.severity,
            "status": self.status,
            "message": self.message,
            "estimate": self.estimate.to_dict() if self.estimate else None,
            "baseline": asdict(self.baseline) if self.baseline else None,
            "rows_drawn": self.rows_drawn,
        }

    def __str__(self) -> str:
        return printable(f"{self.status:<9} {self.name}: {self.message}")


@dataclass(frozen=True, kw_only=True, repr=False)
class CheckReport:
    """The verdicts of one table's checks, in the order given. True if `require` would accept it.

    Attributes:
        seed: Pass it again to replay the checks.
        passes: How many passes over the table they took together.
        skews: How evenly each checked key is spread.
    """

    results: tuple[CheckResult, ...]
    seed: int
    passes: int = 0
    skews: tuple[Skew, ...] = ()

    @property
    def status(self) -> Status:
        """The worst status of any check."""
        return worst(result.status for result in self)

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.status]

    def require(self) -> "CheckReport":
        """Return this report, or raise CheckFailedError unless each check passed or only warns."""
        if not self:
            raise CheckFailedError(self)
        return self

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "seed": self.seed,
            "passes": self.passes,
            "checks": [result.to_dict() for result in self],
            "skews": [asdict(skew) for skew in self.skews],
        }

    def __iter__(self) -> Iterator[CheckResult]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, position: int) -> CheckResult:
        return self.results[position]

    def __bool__(self) -> bool:
        return not any(map(_blocks, self))

    def __repr__(self) -> str:
        return "\n".join([summarise(result.status for result in self), *map(str, self)])

    def _repr_html_(self) -> str:
        rows = ((result.status, result.name, result.message) for result in self)
        cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


class CheckFailedError(DfEstimateError):
    """A required check did not pass. `report` holds every verdict."""

    def __init__(self, report: CheckReport) -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        blocking = [str(result) for result in self.report if _blocks(result)]
        return "\n".join([f"{len(blocking)} of {len(self.report)} checks did not pass", *blocking])


def _blocks(result: CheckResult) -> bool:
    if result.status == "undecided":
        return result.check.severity == "fail"
    return result.status in ("failed", "error")
