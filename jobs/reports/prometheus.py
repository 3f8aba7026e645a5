"""The Prometheus text format, for the node exporter's textfile collector or a Pushgateway."""

import math
from collections.abc import Iterator

from ..checks.job_report import JobReport
from ..checks.results import EXIT_CODES
from ..text import printable

_GAUGES = {
    "run_exit_code": "0 passed, 1 failed, 2 warned or undecided, 3 error.",
    "run_timestamp_seconds": "When the run started.",
    "run_duration_seconds": "How long its checks took.",
    "table_rows": "The rows in the table.",
    "check_status": "1 for the status that the check has, 0 for the others.",
    "check_value": "The estimate.",
    "check_low": "Its lower bound.",
    "check_high": "Its upper bound.",
    "check_rows_drawn": "The rows that the check drew.",
}


def render(report: JobReport) -> str:
    lines = {
        name: [f"# HELP dfestimate_{name} {meaning}", f"# TYPE dfestimate_{name} gauge"]
        for name, meaning in _GAUGES.items()
    }
    for name, labels, value in _samples(report):
        # Prometheus keeps the label "job" for itself.
        pairs = (
            f'{key}="{_escape(text)}"' for key, text in {"job_name": report.job, **labels}.items()
        )
        lines[name].append(f"dfestimate_{name}{{{','.join(pairs)}}} {_number(value)}")
    return "".join(f"{line}\n" for family in lines.values() for line in family)


def _samples(report: JobReport) -> Iterator[tuple[str, dict[str, str], float]]:
    yield "run_exit_code", {}, report.exit_code
    yield "run_timestamp_seconds", {}, report.started.timestamp()
    yield "run_duration_seconds", {}, report.seconds
    for table in report.tables.values():
        if table.rows is not None:
            yield "table_rows", {"table": table.name}, table.rows
    for table, result in report.results():
        labels = {"table": table.name, "check": result.name}
        for status in EXIT_CODES:
            yield "check_status", labels | {"status": status}, status == result.status
        if result.estimate is not None:
            for field in ("value", "low", "high"):
                yield f"check_{field}", labels, getattr(result.estimate, field)
            yield "check_rows_drawn", labels, result.rows_drawn


def _escape(text: str) -> str:
    return printable(text).replace("\\", "\\\\").replace('"', '\\"')


def _number(value: float) -> str:
    if math.isinf(value):
        return "+Inf" if value > 0 else "-Inf"
    return repr(float(value)).removesuffix(".0")
