"""Any statistic of every row of each group, from one pass."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ...connectors import aggregates
from ...connectors.plan import EVERY_ROW, STATE_LIMIT, Label, Measure, Rate
from ...estimators.errors import OptionError
from ..arguments import Cols, resolve_columns
from ..groups import GroupEstimates
from .base import Progress, Property, Round, Statistic

LEAST_PER_GROUP = 1024
"""Values that each group keeps, however many groups there are."""


def can_group(kind: type[Statistic]) -> bool:
    return kind.rated and kind.argument != "keys" and not issubclass(kind, Property)


@dataclass(frozen=True, kw_only=True)
class ByGroup(Statistic):
    """Finding a row's group costs about what counting it does, so no row is left out."""

    each: Statistic
    by: Cols
    labels: tuple[Label, ...] = ()
    together: bool = False
    """The confidence holds for all groups at once."""

    def for_call(self, fraction: float | None, rtol: float | None, sampling: str) -> Self:
        if not self.each.takes_routes:
            raise OptionError("by() uses every row, so it takes no method or weights")
        return self

    def on(self, connector: Any, cols: Cols) -> Self:
        labels = resolve_columns(connector, self.by)
        return replace(self, each=self.each.on(connector, cols), labels=labels)

    def default_rate(self) -> Rate:
        return EVERY_ROW

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        return Round(EVERY_ROW)

    def next_round(self, last: Progress, rtol: float, confidence: float, in_memory: bool) -> Round:
        return Round(EVERY_ROW)

    def request(self, rate: Rate) -> Measure:
        each = Measure.of(self.each.request_every_row()).aggregate
        if isinstance(each, aggregates.Count) and each.limit:
            each = replace(each, limit=LEAST_PER_GROUP, most=STATE_LIMIT)
        if isinstance(each, aggregates.Join):
            # Late, since the command line loads this module and must not wait for NumPy.
            from ...connectors.aggregates.group_matches import GroupJoin

            each = GroupJoin(each)
        return Measure(each, by=self.labels)

    def estimate(self, summary: Any, confidence: float) -> GroupEstimates:
        if self.together:
            confidence = 1 - (1 - confidence) / max(len(summary.groups), 1)
        found = {key: self.each.estimate(own, confidence) for key, own in summary.groups.items()}
        return GroupEstimates(self.labels, found)

    def finish(self, result: Any, **facts: Any) -> GroupEstimates:
        del facts["sampled_rows"]
        found = {key: self.each.finish(own, **facts) for key, own in result.items()}
        return GroupEstimates(result.by, found, facts["seed"])
