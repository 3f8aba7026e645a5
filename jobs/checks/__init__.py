"""Checks whose verdicts come from bounds. `run` adds job files, the history and reports."""

from .results import CheckFailedError, CheckReport, CheckResult
from .table import check

__all__ = ["CheckFailedError", "CheckReport", "CheckResult", "check"]
