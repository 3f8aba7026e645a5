"""What a run of a job reports."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from ..profile_result import Profile
from ..text import printable, to_json
from .results import EXIT_CODES, CheckReport, CheckResult, Status, summarise, worst

FORMAT = 1
"""Of the JSON report. Keys may be added without raising it."""


@dataclass(frozen=True)
class Point:
    """One run's result for one check. A number is None if there was none, or it was infinite."""

    started: datetime
    status: Status
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class FailingRows:
    """The Parquet file that holds some of a table's failing rows, and how many it holds."""

    path: str
    rows: int

    def __str__(self) -> str:
        return f"a sample of {self.rows:,} failing row{'s' * (self.rows != 1)} is in {self.path}"


@dataclass(frozen=True, kw_only=True)
class TableReport:
    """One table's part in a run.

    Attributes:
        error: Why the table could not be read. All of its checks are then errors.
        trends: For each check's name, its latest runs, oldest first and ending with this one.
        failing_rows: The sample that this run wrote, if the job asks for one and rows failed.
        profile: If the job asks for one. It holds cells only under `show_values`.
    """

    name: str
    checks: CheckReport
    seconds: float
    error: str | None = None
    trends: Mapping[str, tuple[Point, ...]] = field(default_factory=dict)
    failing_rows: FailingRows | None = None
    profile: Profile | None = None

    @property
    def rows(self) -> int | None:
        unscoped = (r for r in self.checks if not r.check.scope and not r.check.is_fact)
        return next((r.estimate.rows for r in unscoped if r.estimate), self.checks.rows)

    def to_dict(self) -> dict[str, Any]:
        own = {"name": self.name, "rows": self.rows, "seconds": self.seconds, "error": self.error}
        sample = {"failing_rows": asdict(self.failing_rows)} if self.failing_rows else {}
        profile = {} if self.profile is None else {"profile": self.profile.to_dict()}
        return own | sample | profile | self.checks.to_dict()


@dataclass(frozen=True, kw_only=True, repr=False)
class JobReport:
    """The verdicts of one run of a job.

    Attributes:
        tables: Each table's report by its name, in the job's order.
        errors: What went wrong after the checks, such as a report that could not be written.
    """

    job: str
    started: datetime
    seconds: float
    seed: int
    tables: Mapping[str, TableReport]
    errors: tuple[str, ...] = ()

    @property
    def status(self) -> Status:
        return "error" if self.errors else worst(t.checks.status for t in self.tables.values())

    @property
    def exit_code(self) -> int:
        """0 passed, 1 failed, 2 warned or undecided, 3 error."""
        return EXIT_CODES[self.status]

    @property
    def summary(self) -> str:
        return summarise(result.status for _, result in self.results())

    @property
    def samples(self) -> list[str]:
        """For each table with a sample of its failing rows, a line that says where it is."""
        return [f"{t.name}: {t.failing_rows}" for t in self.tables.values() if t.failing_rows]

    def results(self) -> Iterator[tuple[TableReport, CheckResult]]:
        return ((table, result) for table in self.tables.values() for result in table.checks)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "job": self.job,
            "status": self.status,
            "exit_code": self.exit_code,
            "started": self.started.isoformat(),
            "seconds": self.seconds,
            "seed": self.seed,
            "errors": list(self.errors),
            "tables": [table.to_dict() for table in self.tables.values()],
        }

    def to_json(self) -> str:
        return f"{to_json(self.to_dict())}\n"

    def __repr__(self) -> str:
        lines = (f"{r.status:<9} {t.name}: {r.name}: {r.message}" for t, r in self.results())
        head = f"{self.job}: {self.summary}"
        return "\n".join(map(printable, [head, *lines, *self.samples, *self.errors]))
