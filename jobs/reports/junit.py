"""JUnit XML: a suite per table and a case per check."""

from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from ..checks.job_report import JobReport
from ..checks.results import Status
from ..text import printable

# JUnit has no warning. As skipped cases they show, and do not break a build.
_TAGS = {"failed": "failure", "error": "error", "warned": "skipped", "undecided": "skipped"}
_COUNTS = {"failures": "failure", "errors": "error", "skipped": "skipped"}


def render(report: JobReport) -> str:
    root = Element("testsuites", name=printable(report.job))
    for table in report.tables.values():
        cases = [(result.name, result.status, result.message) for result in table.checks]
        suite = _add_suite(root, report, table.name, table.seconds, cases)
        if table.failing_rows:
            SubElement(suite, "system-out").text = printable(str(table.failing_rows))
    if report.errors:
        _add_suite(root, report, "run", 0, [("run", "error", "; ".join(report.errors))])
    _count(root, report.seconds)
    del root.attrib["skipped"]  # The schema has it on a suite only.
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add_suite(
    root: Element,
    report: JobReport,
    name: str,
    seconds: float,
    cases: Sequence[tuple[str, Status, str]],
) -> Element:
    started = f"{report.started:%Y-%m-%dT%H:%M:%S}"
    suite = SubElement(root, "testsuite", name=printable(name), timestamp=started)
    group = printable(f"{report.job}.{name}")
    for title, status, message in cases:
        # The checks share their passes, and so their time.
        share = f"{seconds / len(cases):.3f}"
        case = SubElement(suite, "testcase", name=printable(title), classname=group, time=share)
        if status in _TAGS:
            SubElement(case, _TAGS[status], message=printable(f"{status}: {message}"))
        SubElement(case, "system-out").text = printable(message)
    _count(suite, seconds)
    return suite


def _count(element: Element, seconds: float) -> None:
    for attribute, tag in {"tests": "testcase", **_COUNTS}.items():
        element.set(attribute, str(len(element.findall(f".//{tag}"))))
    element.set("time", f"{seconds:.3f}")
