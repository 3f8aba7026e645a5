"""A run's report, in the format that its file name asks for."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path

from ...estimators.errors import OptionError
from ..checks.outcome import JobReport
from . import junit, page, prometheus

Renderer = Callable[[JobReport], str]

_RENDERERS: dict[str, Renderer] = {
    ".html": page.render,
    ".json": JobReport.to_json,
    ".xml": junit.render,
    ".prom": prometheus.render,
}


def renderer_of(path: str | os.PathLike[str]) -> Renderer:
    if "://" in str(path):
        raise OptionError("a report is a local file, not a URL")
    if renderer := _RENDERERS.get(Path(path).suffix.lower()):
        return renderer
    raise OptionError("a report's name ends in .html, .json, .xml (JUnit) or .prom (Prometheus)")


def write_report(report: JobReport, path: Path) -> None:
    """Replace the file in one step, so that a reader never sees half of it."""
    text = renderer_of(path)(report)
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", newline="\n")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
