"""The collision norm Q, the sum of the squared shares of a column's values, and uniformity."""

from .adar import adar_on_pool
from .blocks import estimate_collision_blocks
from .from_sample import adar_collision_norm, collision_norm, uniformity
from .planner import next_size
from .result import CollisionEstimate
from .rows import estimate_collision
from .tester import Uniformity

__all__ = [
    "CollisionEstimate",
    "Uniformity",
    "adar_collision_norm",
    "adar_on_pool",
    "collision_norm",
    "estimate_collision",
    "estimate_collision_blocks",
    "next_size",
    "uniformity",
]
