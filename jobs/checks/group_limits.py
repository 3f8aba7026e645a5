"""A check with `by` as a stopping rule: its limits must hold in every group."""

from collections.abc import Mapping
from typing import Any

from ...connectors.plan import EVERY_ROW
from ...estimators.result import Estimate, exact_estimate
from ..statistics.base import Progress, Property, Round, Verdict
from ..text import quote_value
from .anomaly import Expectation
from .limits import Limits
from .time_limits import in_seconds
from .verdicts import judge

_NAMED = 3


class GroupLimits(Limits):
    """`estimate` and `expected` are of the group that the verdict rests on most."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.proves = True

    def first(self, *_: Any) -> Round:
        return Round(EVERY_ROW)

    def next(self, *_: Any) -> Round:
        return Round(EVERY_ROW)

    def met(self, last: Progress) -> bool:
        self.summaries.append(last.summary)
        groups: Any = last.estimate
        found = {key: in_seconds(self.check, own) for key, own in groups.items()}
        if self.check.kind.argument == "nothing":
            # A group that usually has rows, and has none now, is the news.
            gone = (key for key, own in self.expectations.items() if own.usual and key not in found)
            found |= dict.fromkeys(gone, exact_estimate(0, rows=0, confidence=1))
        verdicts = {key: self._judge(key, estimate) for key, estimate in found.items()}
        holds = min(
            (v.holds for v in verdicts.values()), key=[False, None, True].index, default=True
        )
        deciding = [key for key, verdict in verdicts.items() if verdict.holds is holds]
        deciding.sort(key=lambda key: float(found[key].value), reverse=self.check.min is None)
        self.verdict = Verdict(holds, self._reason(holds, deciding, verdicts))
        if deciding:
            self.estimate, self.expected = found[deciding[0]], self.expectations.get(deciding[0])
        return holds is not None or (groups.exact and not self.check.is_test)

    def _judge(self, key: Any, estimate: Estimate) -> Verdict:
        if isinstance(self.statistic, Property):
            rounds = [each.groups[key] for each in self.summaries if key in each.groups]
            return self.statistic.verdict(rounds, estimate)
        new = Expectation(None, (), "partitions") if self.check.anomaly else None
        return judge(self.check, estimate, None, self.expectations.get(key, new))

    def _reason(self, holds: bool | None, keys: list[Any], verdicts: Mapping[Any, Verdict]) -> str:
        if not keys:
            return "there are no rows, and so no groups"
        label = ", ".join(map(str, self.check.groups))
        named = [f"{label} {quote_value(key)}: {verdicts[key].reason}" for key in keys[:_NAMED]]
        if holds:
            return f"it holds in all {len(keys):,} groups, as in {named[0]}"
        state = "is broken" if holds is False else "is open"
        rest = [f"and {len(keys) - _NAMED:,} more"] * (len(keys) > _NAMED)
        return f"it {state} in {len(keys):,} of {len(verdicts):,} groups; {'; '.join(named + rest)}"
