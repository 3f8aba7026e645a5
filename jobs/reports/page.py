"""One HTML page, with no script and nothing to fetch."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...estimators.result import format_number
from ..checks.job_report import JobReport, TableReport
from ..checks.results import EXIT_CODES, CheckResult
from ..checks.skew import Skew
from ..checks.verdicts import show
from ..text import printable
from . import charts, timelines
from .text import percent, rows_used


def render(report: JobReport) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"text": printable, "number": format_number, "percent": percent}
    order = list(EXIT_CODES)
    return templates.get_template("page.html.j2").render(
        report=report,
        verdicts=sorted(report.results(), key=lambda pair: order.index(pair[1].status)),
        by_column=_by_column,
        charts=charts,
        timelines=timelines,
        rows_used=rows_used,
        show=show,
    )


def _by_column(table: TableReport) -> list[tuple[str, Skew | None, list[CheckResult]]]:
    groups: dict[tuple[str, ...], list[CheckResult]] = {}
    for result in table.checks:
        of_table = result.check.kind.argument in ("nothing", "types")
        groups.setdefault(() if of_table else result.check.columns, []).append(result)
    skews = {skew.columns: skew for skew in table.checks.skews}
    return [
        (", ".join(key) or "the table", skews.get(key), results) for key, results in groups.items()
    ]
