"""A column's total: from even draws, draws by size, or whole blocks."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ... import estimators
from ...connectors import aggregates
from ...connectors.plan import EVERY_ROW, Aggregate, Label, Rate
from ...estimators.errors import OptionError
from ...estimators.result import Estimate
from ..arguments import Cols, resolve_column
from .base import Round, Stage, Statistic, option


@dataclass(frozen=True, kw_only=True)
class Total(Statistic):
    """The total of one numeric column."""

    name = "sum"
    composite = False
    by_blocks = additive = True
    # One row that was not drawn can outweigh all that were.
    guarantee = "value_range"

    weights: Label = option(None, metavar="COLUMN", help="draw rows in proportion to this column")
    value_range: tuple[float, float] | None = option(
        None,
        in_checks=True,
        type=float,
        nargs=2,
        metavar=("MIN", "MAX"),
        help="limits on every value, which make the bounds guaranteed",
    )
    sizes: tuple[int, float] | None = None
    """The table's rows and total weight, once the pilot has found them."""

    def __post_init__(self) -> None:
        estimators.sums.rows.check_value_range(self.value_range)
        if self.weights is not None and self.value_range is not None:
            raise OptionError("weights draws rows by size: pass no value_range with it")

    def for_call(self, fraction: float | None, rtol: float | None, sampling: str) -> Self:
        if self.weights is not None and sampling == "blocks":
            raise OptionError("weights draws rows by size, so it cannot sample blocks")
        return self

    @property
    def takes_routes(self) -> bool:
        return self.weights is None

    def on(self, connector: Any, cols: Cols) -> Self:
        bound = super().on(connector, cols)
        if self.weights is None:
            return bound
        return replace(bound, weights=resolve_column(connector, self.weights, "weights"))

    def request(self, rate: Rate) -> Aggregate:
        [column] = self.columns
        if self.sizes is None:
            # With weights this is the pilot: at scale 0 they are only checked and added up.
            return aggregates.Sum(column, rate, self.weights)
        rows, weight = self.sizes
        if (share := rate.at(rows)) >= 1 or not weight:
            return aggregates.Sum(column, EVERY_ROW)
        return aggregates.Sum(column, Rate(share), self.weights, share * rows / weight)

    def advance(self, summary: Any, confidence: float, seed: int) -> Estimate | Stage:
        if self.weights is None or self.sizes is not None:
            return self.estimate(summary, confidence)
        return Stage(replace(self, sizes=(summary.rows, sum(s.size for s in summary.strata))))

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        limits = estimators.sums.rows.check_value_range(self.value_range)
        options: dict[str, Any] = {"confidence": confidence, "value_range": limits}
        if isinstance(summary, estimators.samples.BlockSums):
            return estimators.sums.estimate_sum_blocks(summary, **options)
        return estimators.sums.estimate_sum(summary, **options)

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        return Round(Rate(rows=100_000))

    @classmethod
    def profiles(cls, column: Any) -> bool:
        return bool(column.numeric)
