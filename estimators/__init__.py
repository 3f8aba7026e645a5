"""Pure estimators, for those who hold only a sample: a summary in, an Estimate out."""

from .cardinality import distinct, distinct_sample_size
from .collision import (
    CollisionEstimate,
    Uniformity,
    adar_collision_norm,
    collision_norm,
    uniformity,
)
from .result import Estimate
from .sums import (
    BiasedSumEstimate,
    BiasedSumPlan,
    biased_sum,
    biased_sum_from_sampler,
    plan_biased_sum,
)
from .sums import total as sum

__all__ = [
    "BiasedSumEstimate",
    "BiasedSumPlan",
    "CollisionEstimate",
    "Estimate",
    "Uniformity",
    "adar_collision_norm",
    "biased_sum",
    "biased_sum_from_sampler",
    "collision_norm",
    "distinct",
    "distinct_sample_size",
    "plan_biased_sum",
    "sum",
    "uniformity",
]
