"""The collision norm Q, the sum of the squared shares of a column's values, and uniformity."""

from .blocks import estimate_collision_blocks
from .public import adar_collision_norm, collision_norm, uniformity
from .result import CollisionEstimate
from .rows import estimate_collision
from .tester import Uniformity

__all__ = [
    "CollisionEstimate",
    "Uniformity",
    "adar_collision_norm",
    "collision_norm",
    "estimate_collision",
    "estimate_collision_blocks",
    "uniformity",
]
