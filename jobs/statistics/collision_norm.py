"""The collision norm, from rounds that each plan the next, or by Adar's stages."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import DEFAULT_RATE, Aggregate, Rate
from ...estimators.errors import OptionError
from ...estimators.options import check_choice, check_flag
from ...estimators.result import Estimate
from .base import KEEP_MISSING, Progress, Round, Stage, Statistic, option

_PILOT_IN_MEMORY = 200
_POOL_IN_MEMORY, _POOL_STORED = 20_000, 1_000_000


@dataclass(frozen=True, kw_only=True)
class CollisionNorm(Statistic):
    """The chance that two rows drawn at random have the same value."""

    name = "collision_norm"
    share = by_blocks = True

    method: str = option("auto", help="the estimator (default: auto)")
    dropna: bool = option(True, **KEEP_MISSING)

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("auto", "adar"))
        check_flag("dropna", self.dropna)

    def for_call(self, fraction: float | None, rtol: float | None, sampling: str) -> Statistic:
        if self.method == "adar" and (fraction is not None or rtol is None or sampling == "blocks"):
            raise OptionError(
                "method='adar' draws its own rows: pass rtol, and no fraction or blocks"
            )
        return Adar(dropna=self.dropna, rtol=rtol) if self.method == "adar" and rtol else self

    def request(self, rate: Rate) -> Aggregate:
        # Thinning by hash would lose the heavy values, which decide the norm.
        return aggregates.Count(self.columns, rate, bool(self.dropna), limit=None)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        if isinstance(summary, estimators.samples.BlockSample):
            return estimators.collision.estimate_collision_blocks(summary, confidence=confidence)
        return estimators.collision.estimate_collision(summary, confidence=confidence)

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        if in_memory:
            return Round(Rate(rows=_PILOT_IN_MEMORY), pilot=True)
        # Where a round costs a read, the first is enough for any even column at the default rtol.
        size = 250_000 if rows is None else max(60 * math.sqrt(rows), DEFAULT_RATE.rows)
        return Round(Rate.of(min(size, _POOL_STORED)))

    def next_round(self, last: Progress, rtol: float, confidence: float, in_memory: bool) -> Round:
        if last.estimate.sampling == "blocks":
            return super().next_round(last, rtol, confidence, in_memory)
        size = estimators.collision.next_size(last.summary, rtol, confidence, in_memory=in_memory)
        return Round(Rate.of(size.rows), size.pilot)

    @classmethod
    def profiles(cls, column: object) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Adar(CollisionNorm):
    """Runs the stages on disjoint parts of one pool, and draws a larger one if it runs out."""

    rated = False

    rtol: float
    planned: bool = False
    """The stages have set this round's size, and it is the last."""

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        return Round(Rate(rows=_POOL_IN_MEMORY if in_memory else _POOL_STORED))

    def advance(self, summary: Any, confidence: float, seed: int) -> Estimate | Stage:
        if summary.exact or self.planned:
            estimate = self.estimate(summary, confidence)
            return estimate if summary.exact else replace(estimate, method="adar")
        found = estimators.collision.adar_on_pool(summary, self.rtol, confidence, seed)
        if isinstance(found, Estimate):
            return found
        return Stage(replace(self, planned=not found.pilot), Rate.of(found.rows))
