"""A check as a stopping rule: it samples more until its verdict is settled."""

import math
from collections.abc import Mapping
from typing import Any

from ...connectors.plan import EVERY_ROW, Rate
from ...estimators.result import Estimate
from ..sampling.rules import StoppingRule
from ..statistics.base import Progress, Property, Round, Statistic, Verdict
from .anomaly import ALL, Expectation
from .baseline import Baseline
from .spec import Check
from .time_limits import in_seconds
from .verdicts import fraction_to_settle, judge, tight_enough

# In memory a round costs its sample. Duplicates start to show at about sqrt(N) rows.
_FIRST_ROOTS, _FIRST_ROWS_IN_MEMORY, _GROWTH = 5, 20_000, 8
# Elsewhere a round costs a read, so there are few, far apart.
_FIRST_ROWS_STORED, _LARGEST_STORED = 300_000, 0.1


class Limits(StoppingRule):
    repeats = True

    def __init__(
        self, check: Check, baseline: Baseline | None, budget: float, recomputes: bool
    ) -> None:
        self.check, self.baseline, self.budget = check, baseline, budget
        self.statistic = check.unbound()
        self.recomputes, self.samples_expressions = recomputes, check.is_row_check
        once = recomputes and (_is_kept(check) or check.is_row_check)
        self.proves = _at_the_edge(check) or self._unbounded() or once
        exact = _at_the_edge(check) or (self.statistic.repeats and not self.statistic.share)
        self.rtol = 0.0 if exact else None
        self.summaries: list[Any] = []
        self.verdict = Verdict(None, "no sample within max_fraction bounds it")
        self.estimate: Estimate | None = None
        self.expectations: Mapping[Any, Expectation] = {}
        """For `anomaly`, by group."""
        self.expected: Expectation | None = None

    def first(
        self, statistic: Statistic, rows: int | None, in_memory: bool, confidence: float
    ) -> Round:
        if self._unbounded() and self.budget == 1:
            return Round(EVERY_ROW)
        few = max(_FIRST_ROWS_IN_MEMORY, _FIRST_ROOTS * math.sqrt(rows or 0))
        return Round(Rate.of(few if in_memory else _FIRST_ROWS_STORED))

    def _unbounded(self) -> bool:
        guarantee = self.statistic.guarantee
        return guarantee is not None and guarantee not in self.check.options

    def met(self, last: Progress) -> bool:
        self.summaries.append(last.summary)
        last = last._replace(estimate=in_seconds(self.check, last.estimate))
        self.estimate, self.expected = last.estimate, self.expectations.get(ALL)
        if isinstance(self.statistic, Property):
            self.verdict = self.statistic.verdict(self.summaries, last.estimate)
            return self.verdict.holds is not None
        self.verdict = judge(self.check, last.estimate, self.baseline, self.expected)
        holds = self.verdict.holds
        passes = bool(holds) and tight_enough(self.check, last.estimate)
        return holds is False or passes or last.estimate.exact

    def next(
        self, statistic: Statistic, last: Progress, in_memory: bool, confidence: float
    ) -> Round:
        if in_memory:
            return Round(Rate(last.share * _GROWTH))
        # A second sample cannot prove a property, and would compute a frame a third time.
        strict = self.check.is_test and _at_the_edge(self.check)
        final = (strict or self.recomputes) and self.budget == 1
        if last.share * _GROWTH > _LARGEST_STORED or final:
            return Round(EVERY_ROW)
        return Round(Rate(min(last.share * _GROWTH**2, _LARGEST_STORED)))

    def way_to_settle(self, estimate: Estimate) -> str:
        if estimate.exact and self.check.is_test:
            return "checking the table in parts would settle it"
        if estimate.exact:
            return "the baseline's bounds leave it open, and the next run starts from this count"
        full = "a full pass (max_fraction 1) would settle it"
        if not self.statistic.decides(estimate):
            return f"{full}, and with {self.statistic.guarantee} a sample can"
        fraction = fraction_to_settle(self.check, estimate, self.budget)
        return full if fraction is None else f"{full}, and max_fraction {fraction:g} probably would"


def _at_the_edge(check: Check) -> bool:
    """Whether no bounds of a sample can lie inside its limits."""
    if check.is_row_check:
        return not any(check.limits.values())
    kind, closed = check.kind, check.min is not None and check.min == check.max
    none = (kind.share or kind.whole) and check.max == 0
    return check.is_test or closed or none or (kind.share and check.min == 1)


def _is_kept(check: Check) -> bool:
    """Whether later runs are judged by its value, which a first sample is too rough for."""
    return check.max_change is not None or check.anomaly
