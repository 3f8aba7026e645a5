"""What checks report."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from ...connectors.extras import require
from ...estimators.errors import DfEstimateError
from ...estimators.result import Estimate
from ..text import printable
from .baseline import Baseline
from .memory import WINDOW, Observation, Range
from .skew import Skew
from .spec import Check

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["error", "failed", "undecided", "warned", "passed"]

EXIT_CODES: dict[Status, int] = {"error": 3, "failed": 1, "undecided": 2, "warned": 2, "passed": 0}
"""Worst first."""
_COLOURS = dict(
    zip(EXIT_CODES, ("#6f42c1", "#c62828", "#616161", "#9a6700", "#2e7d32"), strict=True)
)
_LEFT = "text-align: left"
_MEASURED = {"value": "float64", "low": "float64", "high": "float64"}
_MEASURED |= {"exact": "boolean", "rows": "Int64"}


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
        partition: The one that ``latest`` chose.
        usual: The range that ``anomaly`` allowed, if it had enough past.
        past: The values that it looked at, ending with this one.
    """

    check: Check
    status: Status
    message: str
    estimate: Estimate | None = None
    baseline: Baseline | None = None
    rows_drawn: int = 0
    partition: str | None = None
    usual: Range | None = None
    past: tuple[Observation, ...] = field(default=(), repr=False)
    memo: Mapping[str, Any] | None = field(default=None, repr=False, compare=False)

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
            **self._details(),
        }

    def _details(self) -> dict[str, Any]:
        """The keys that only some checks have. `past` and `memo` are for `previous`."""
        check, details = self.check, dict[str, Any](self.check.scope)
        if check.latest is not None:
            details["partition"] = self.partition
        if check.anomaly:
            # A table's partitions are measured again, so only the verdicts on them must travel.
            kept = [p for p in self.past if check.learns_from_runs or p.failed or p.accepted]
            details["usual"] = self.usual and list(self.usual)
            details["past"] = [
                {key: value for key, value in vars(each).items() if key != "usual"}
                for each in kept[-WINDOW:]
            ]
        return details | ({} if self.memo is None else {"memo": self.memo})

    def __str__(self) -> str:
        return printable(f"{self.status:<9} {self.name}: {self.message}")


@dataclass(frozen=True, kw_only=True, repr=False)
class CheckReport:
    """The verdicts of one table's checks, in the order given. True if `require` would accept it.

    Attributes:
        seed: Pass it again to replay the checks.
        passes: How many passes over the table they took together.
        skews: How evenly each checked key is spread.
        partitions: The name and rows of each partition, if a check has listed them.
    """

    results: tuple[CheckResult, ...]
    seed: int
    passes: int = 0
    skews: tuple[Skew, ...] = ()
    partitions: tuple[tuple[str, int], ...] = ()
    rows: int | None = None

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

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each check.

        Its columns are `name`, `statistic`, `status`, then the estimate's `value`, `low`, `high`,
        `exact` and `rows`, which are missing if it has none, and `message`. A time is in
        seconds since 1970.

        >>> import pandas as pd
        >>> report = pd.DataFrame({"id": [1, None]}).estimate.check({"not_null": "id"})
        >>> report.to_frame()[["name", "status", "value", "rows"]]
                   name  status  value  rows
        0  not_null(id)  failed    1.0     2
        """
        rows = [
            {
                "name": result.name,
                "statistic": result.check.statistic,
                "status": result.status,
                **{field: getattr(result.estimate, field, None) for field in _MEASURED},
                "message": result.message,
            }
            for result in self
        ]
        columns = ["name", "statistic", "status", *_MEASURED, "message"]
        frame: pd.DataFrame = require("pandas", "pandas").DataFrame(rows, columns=columns)
        return frame.astype(_MEASURED)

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
        """The worst come first. The colours suit light and dark notebooks alike."""
        results = sorted(self, key=lambda result: list(EXIT_CODES).index(result.status))
        head = "".join(f'<th style="{_LEFT}">{n}</th>' for n in ("Status", "Check", "Finding"))
        summary = summarise(result.status for result in self)
        # Without these classes, a notebook takes text between two $ for a formula.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f'<caption style="caption-side: top; {_LEFT}">{summary}</caption>'
            f"<thead><tr>{head}</tr></thead><tbody>{''.join(map(_html_row, results))}</tbody>"
            "</table>"
        )


class CheckFailedError(DfEstimateError):
    """A required check did not pass. `report` holds every verdict."""

    def __init__(self, report: CheckReport) -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        blocking = [str(result) for result in self.report if _blocks(result)]
        return "\n".join([f"{len(blocking)} of {len(self.report)} checks did not pass", *blocking])


def _html_row(result: CheckResult) -> str:
    badge = f"background: {_COLOURS[result.status]}; color: white; font-weight: bold"
    cells = ((badge, result.status), (_LEFT, result.name), (_LEFT, result.message))
    row = "".join(f'<td style="{style}">{escape(printable(text))}</td>' for style, text in cells)
    return f"<tr>{row}</tr>"


def _blocks(result: CheckResult) -> bool:
    if result.status == "undecided":
        return result.check.severity == "fail"
    return result.status in ("failed", "error")
