"""Checks whose verdicts come from bounds. They know no statistic by name."""

import sys

from . import job_report
from .results import CheckFailedError, CheckReport, CheckResult

__all__ = ["CheckFailedError", "CheckReport", "CheckResult"]

# Stored pickles of a JobReport name this module.
sys.modules[f"{__name__}.outcome"] = job_report
