"""Totals from uniform, size-weighted and slightly biased draws."""

from .biased import BiasedSumEstimate, estimate_biased_sum
from .blocks import estimate_sum_blocks
from .draws import merge_draw_summaries, summarise_draws
from .from_sample import biased_sum, biased_sum_from_sampler, total
from .planner import BiasedSumPlan, plan_biased_sum
from .rows import estimate_sum

__all__ = [
    "BiasedSumEstimate",
    "BiasedSumPlan",
    "biased_sum",
    "biased_sum_from_sampler",
    "estimate_biased_sum",
    "estimate_sum",
    "estimate_sum_blocks",
    "merge_draw_summaries",
    "plan_biased_sum",
    "summarise_draws",
    "total",
]
