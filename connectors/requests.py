"""Where engines of earlier releases found what they can be asked."""

from .aggregates import Count, Draws, Nulls, Sum
from .plan import DEFAULT_RATE, EVERY_ROW, STATE_LIMIT, Label, Rate, Request

__all__ = [
    "DEFAULT_RATE",
    "EVERY_ROW",
    "STATE_LIMIT",
    "Count",
    "Draws",
    "Label",
    "Nulls",
    "Rate",
    "Request",
    "Sum",
]
