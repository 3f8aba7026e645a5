"""A run's report, in the format that its file name asks for."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path

from ..checks.job_report import JobReport
from . import junit, page, prometheus

_RENDERERS: dict[str, Callable[[JobReport], str]] = {
    ".html": page.render,
    ".json": JobReport.to_json,
    ".xml": junit.render,
    ".prom": prometheus.render,
}


def write_report(report: JobReport, path: Path) -> None:
    """Replace the file in one step, so that a reader never sees half of it."""
    text = _RENDERERS[path.suffix.lower()](report)
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", newline="\n")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
