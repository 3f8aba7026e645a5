"""The number of distinct values in a table, from a sample of its rows or blocks."""

from .blocks import estimate_distinct_blocks
from .rows import METHODS, estimate_distinct

__all__ = ["METHODS", "estimate_distinct", "estimate_distinct_blocks"]
