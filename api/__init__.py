"""Checks, profiles and comparisons of tables: exact where that is cheap, and else with bounds.

Importing this adds `.estimate` to pandas, Dask, Spark and Polars frames:

>>> import pandas as pd
>>> pd.DataFrame({"user": [1, 2, 2]}).estimate.distinct("user").value
2
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._register import register_accessors

if TYPE_CHECKING:
    from . import estimators, extensions
    from .estimators import BiasedSumEstimate, CollisionEstimate, Estimate, Uniformity
    from .estimators.errors import (
        ColumnError,
        DataError,
        DfEstimateError,
        MissingExtraError,
        OptionError,
        SourceError,
    )
    from .jobs.accessor import Estimator, GroupedEstimator, estimate
    from .jobs.checks import CheckFailedError, CheckReport, CheckResult
    from .jobs.checks.job_report import JobReport, TableReport
    from .jobs.comparing.result import ColumnComparison, Comparison
    from .jobs.groups import GroupEstimates
    from .jobs.methods.watching import Watch
    from .jobs.profile_result import ColumnProfile, GroupProfiles, Profile
    from .jobs.runs.run import run_job

__all__ = [
    "BiasedSumEstimate",
    "CheckFailedError",
    "CheckReport",
    "CheckResult",
    "CollisionEstimate",
    "ColumnComparison",
    "ColumnError",
    "ColumnProfile",
    "Comparison",
    "DataError",
    "DfEstimateError",
    "Estimate",
    "Estimator",
    "GroupEstimates",
    "GroupProfiles",
    "GroupedEstimator",
    "JobReport",
    "MissingExtraError",
    "OptionError",
    "Profile",
    "SourceError",
    "TableReport",
    "Uniformity",
    "Watch",
    "estimate",
    "estimators",
    "extensions",
    "run_job",
]

# Searched in this order, lightest first.
_HOMES = (
    "estimators.errors",
    "estimators",
    "jobs.accessor",
    "jobs.methods.watching",
    "jobs.profile_result",
    "jobs.comparing.result",
    "jobs.checks",
    "jobs.checks.job_report",
    "jobs.runs.run",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On first use, so that importing dfestimate, or asking for --help, costs next to nothing.
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name in ("estimators", "extensions"):
            return import_module(f".{name}", __name__)
        for home in _HOMES if name in __all__ else ():
            if found := getattr(import_module(f".{home}", __name__), name, None):
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


register_accessors()
