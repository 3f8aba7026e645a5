"""Totals from uniform, size-weighted and slightly biased draws."""

from .draws import merge_draw_summaries, summarise_draws
from .rows import estimate_sum

__all__ = ["estimate_sum", "merge_draw_summaries", "summarise_draws"]
