"""Tables for a terminal or a scheduler's log."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from ..checks.job_report import JobReport
from ..text import printable
from .text import rows_used

_STYLES = {
    "passed": "green",
    "failed": "bold red",
    "error": "bold magenta",
    "warned": "yellow",
    "undecided": "yellow",
}
_LOG_WIDTH = 10_000
"""In a log, one line per result is easier to search than a wrapped table."""


def print_run(report: JobReport) -> None:
    rows = []
    for table in report.tables.values():
        if table.error:
            rows.append(["error", table.name, "all checks", "", table.error])
        else:
            rows += [[r.status, table.name, r.name, rows_used(r), r.message] for r in table.checks]
    _print(["Status", "Table", "Check", "Rows", "Result"], rows)
    print(f"\n{printable(report.job)}: {report.summary} in {report.seconds:.1f} s", end="")
    print(f" (seed {report.seed})")


def print_history(results: Sequence[Mapping[str, Any]]) -> None:
    columns = {"Status": "status", "Run": "run", "Started (UTC)": "started", "Job": "job"}
    columns |= {"Table": "table_name", "Check": "check_name", "Result": "message"}
    if len({result["job"] for result in results}) < 2:
        del columns["Job"]
    dated = ({**result, "started": result["started"][:16].replace("T", " ")} for result in results)
    _print(list(columns), ([str(result[key]) for key in columns.values()] for result in dated))


def _print(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is the status."""
    columns = (Column(name, overflow="fold", no_wrap=name == "Status") for name in header)
    table = Table(*columns, box=None, pad_edge=False)
    for status, *cells in rows:
        table.add_row(Text(status, _STYLES.get(status, "")), *(Text(printable(c)) for c in cells))
    console = Console()
    if not console.is_terminal:
        console.width = _LOG_WIDTH
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
