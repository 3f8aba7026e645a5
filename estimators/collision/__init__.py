"""The collision norm Q, the sum of the squared shares of a column's values, and uniformity."""

from .result import CollisionEstimate
from .rows import estimate_collision

__all__ = ["CollisionEstimate", "estimate_collision"]
