"""Every error that dfestimate raises on purpose."""

import traceback

FAULTS = (
    *(ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError),
    *(NotImplementedError, RecursionError),
)
"""What odd values may raise in code that did not expect them. Some of ours derive from these."""


class DfEstimateError(Exception):
    """Base class. The message names the cause and the way out."""


class OptionError(DfEstimateError, ValueError):
    """An argument or setting is not valid."""


class ColumnError(DfEstimateError, KeyError):
    """A column is absent or its label is ambiguous."""

    # KeyError would wrap the message in quotes.
    __str__ = Exception.__str__


class DataError(DfEstimateError, ValueError):
    """The values of a column do not allow the statistic."""


class SourceError(DfEstimateError):
    """A file, database or engine could not be read."""


class MissingExtraError(DfEstimateError, ImportError):
    """An optional dependency is not installed."""


def unexpected(error: Exception) -> str:
    """Where a fault of ours arose. Its own message is left out, as it may quote a cell."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"unexpected {type(error).__name__} in {frame.name}; please report it as a bug"
