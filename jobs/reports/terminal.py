"""Tables for a terminal or a scheduler's log."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from ...estimators.result import format_number
from ..checks.job_report import JobReport
from ..checks.kinds import FACTS
from ..checks.results import EXIT_CODES, summarise
from ..checks.times import format_duration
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
    if report.samples:
        print("", *map(printable, report.samples), sep="\n")
    print(f"\n{printable(report.job)}: {report.summary} in {report.seconds:.1f} s", end="")
    print(f" (seed {report.seed})")


def print_history(results: Sequence[Mapping[str, Any]], runs: int) -> None:
    """A summary of all results for each check, and then those of the last runs."""
    _print_summary(results)
    listed = sorted({result["run"] for result in results})[-runs:]
    results = [result for result in results if result["run"] >= listed[0]]
    print(f"\nThe last {len(listed)} runs:" if listed[1:] else "\nThe last run:")
    columns = {"Status": "status", "Run": "run", "Started (UTC)": "started", "Job": "job"}
    columns |= {"Table": "table_name", "Check": "check_name", "Result": "message"}
    if len({result["job"] for result in results}) < 2:
        del columns["Job"]
    dated = ({**result, "started": result["started"][:16].replace("T", " ")} for result in results)
    _print(list(columns), ([str(result[key]) for key in columns.values()] for result in dated))


def _print_summary(results: Sequence[Mapping[str, Any]]) -> None:
    checks: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    several = len({result["job"] for result in results}) > 1
    names = ["job"] * several + ["table_name", "check_name"]
    for result in sorted(results, key=lambda result: result["started"]):
        checks.setdefault(tuple(result[name] for name in names), []).append(result)
    rows = []
    for name, own in checks.items():
        bad = [result["started"][:10] for result in own if result["status"] != "passed"]
        counts = summarise(result["status"] for result in own)
        rows.append(
            [own[-1]["status"], *name, counts, bad[-1] if bad else "never", _value(own[-1])]
        )
    rows.sort(key=lambda row: list(map(str, EXIT_CODES)).index(row[0]))
    header = ["Job"] * several + ["Table", "Check", "Runs", "Last not passed", "Last value"]
    _print(["Status", *header], rows)


def _value(result: Mapping[str, Any]) -> str:
    if (value := result["value"]) is None:
        return ""
    timed = result["statistic"] in FACTS and FACTS[result["statistic"]].duration
    return format_duration(value) if timed else format_number(value)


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
