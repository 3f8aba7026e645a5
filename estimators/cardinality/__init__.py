"""The number of distinct values in a table, from a sample of its rows or blocks."""

from .blocks import estimate_distinct_blocks
from .from_sample import distinct
from .planning import distinct_sample_size
from .rows import METHODS, estimate_distinct

__all__ = [
    "METHODS",
    "distinct",
    "distinct_sample_size",
    "estimate_distinct",
    "estimate_distinct_blocks",
]
