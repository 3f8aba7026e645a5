"""Runs one table's checks together: those about the same rows share each pass."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ...connectors.base import Connector
from ...estimators.errors import ColumnError, DataError, DfEstimateError, OptionError, SourceError
from ...estimators.result import Estimate
from ..sampling.loop import Loop, Measurement
from ..statistics.base import Statistic, Verdict
from ..statistics.by_group import ByGroup
from .anomaly import ALL, from_partitions, from_runs, measure_partitions, observe
from .facts import FACTS
from .group_limits import GroupLimits
from .limits import Limits
from .memory import Memory
from .results import CheckReport, CheckResult, Status
from .scopes import Scope, Scopes
from .settings import Settings
from .skew import TOP, Skew, hide_values, measure_skew
from .spec import Check
from .verdicts import against_limits, joined

_SKEW_ROWS = 2**20
"""In a larger table, a report's skews are not worth giving up a cheaper route."""


@dataclass(eq=False)
class _Task:
    check: Check
    memory: Memory
    result: CheckResult | None = None
    scope: Scope = field(init=False)
    rule: Limits = field(init=False)
    measurement: Measurement = field(init=False)


def run_checks(
    connector: Connector, checks: Sequence[Check], memories: Sequence[Memory], settings: Settings
) -> CheckReport:
    """A bad column is an error of its own checks alone. An unreadable source raises."""
    if settings.rebaseline:
        memories = [replace(memory, baseline=None) for memory in memories]
    tasks = [_Task(*pair) for pair in zip(checks, memories, strict=True)]
    with connector.snapshot(), ExitStack() as others:
        return _Run(Scopes(connector, settings), others).report(tasks)


class _Run:
    def __init__(self, scopes: Scopes, others: ExitStack) -> None:
        self.scopes, self.settings, self.others = scopes, scopes.settings, others
        self.passes = 0
        self.faulty: dict[str, Check] = {}
        """The columns that a check of the schema has reported."""

    def report(self, tasks: Sequence[_Task]) -> CheckReport:
        # The schema comes first, since it explains the errors of the others.
        for task in sorted(
            tasks, key=lambda t: (t.check.kind.argument != "types", t.check.is_fact)
        ):
            with self._catching(task):
                (self._find if task.check.is_fact else self._start)(task)
        measured = [task for task in tasks if task.result is None]
        for scope in dict.fromkeys(task.scope for task in measured):
            self._measure(scope, [task for task in measured if task.scope is scope])
        whole = [each for (where, *_), each in self.scopes.timelines.items() if where is None]
        rows = [r.estimate.rows for t in tasks if (r := t.result) and r.estimate and _is_whole(t)]
        return CheckReport(
            results=tuple(task.result for task in tasks if task.result),
            seed=self.settings.seed,
            passes=self.passes + len(self.scopes.timelines),
            skews=_skews([t.rule for t in measured if not t.check.scope], self.settings.confidence),
            partitions=tuple((p.name, p.rows) for each in whole[:1] for p in each.partitions),
            rows=next(iter([each.rows for each in whole] + rows), None),
        )

    def _find(self, task: _Task) -> None:
        check = task.check
        estimate, text, memo, faulty = FACTS[check.statistic]().find(
            check, self.scopes, task.memory.memo
        )
        self.faulty |= dict.fromkeys(faulty, check)
        verdict = Verdict(estimate is not None and not faulty, text)
        if estimate is not None and check.limits:
            holds, reason = joined(against_limits(check, estimate))
            verdict = Verdict(holds, f"{text} {reason}")
        task.result = replace(self._result(task, verdict, estimate), memo=memo)

    def _start(self, task: _Task) -> None:
        check, settings = task.check, self.settings
        task.scope = self.scopes.of(check)
        kind = Limits if check.by is None else GroupLimits
        task.rule = kind(check, task.memory.baseline, settings.max_fraction)
        table = task.scope.rows
        statistic = self._statistic(check).on(table, check.key)
        # A change has two ends, so each run takes half of the error.
        level = settings.confidence if check.max_change is None else (1 + settings.confidence) / 2
        task.measurement = Measurement(statistic, task.rule, level, routed=settings.routed)
        # The state holds no cells, and its requests must not change as the table grows.
        if not table.capabilities.remembers:
            task.measurement.top = TOP * settings.show_values
            task.measurement.frequencies = not check.scope and (
                table.capabilities.in_memory or (table.rows() or 0) <= _SKEW_ROWS
            )

    def _statistic(self, check: Check) -> Statistic:
        statistic: Any = check.unbound()
        if check.references is not None:
            try:
                other = self.others.enter_context(self.settings.open_other(check.references.table))
                other.columns()
            except SourceError as error:
                raise OptionError(f"the table that it refers to cannot be read: {error}") from None
            keys = {"other_columns": check.references.columns, "routed": self.settings.routed}
            statistic = replace(statistic, other=other, **keys)
        grouped = check.by is not None
        return ByGroup(each=statistic, by=check.groups, together=True) if grouped else statistic

    def _measure(self, scope: Scope, tasks: Sequence[_Task]) -> None:
        settings = self.settings
        for task in tasks:
            if task.check.learns_from_runs:
                task.rule.expectations = {ALL: from_runs(task.check, task.memory, settings)}
        if learning := [t for t in tasks if t.check.anomaly and not t.check.learns_from_runs]:
            self.passes += 1
            pasts = measure_partitions(scope, [t.check for t in learning], settings.confidence)
            for task, past in zip(learning, pasts, strict=True):
                if isinstance(past, DataError):
                    self._fail(task, past)
                else:
                    expected = from_partitions(task.check, scope, past, task.memory, settings)
                    task.rule.expectations = expected
        tasks = [task for task in tasks if task.result is None]
        loop = Loop(scope.rows, settings.seed, settings.max_fraction)
        loop.run([task.measurement for task in tasks])
        self.passes += loop.passes
        for task in tasks:
            if error := task.measurement.error:
                self._fail(task, error)
            else:
                task.result = self._conclude(task)

    def _conclude(self, task: _Task) -> CheckResult:
        rule, scope, (holds, reason) = task.rule, task.scope, task.rule.verdict
        if (estimate := rule.estimate) is not None:
            estimate = replace(estimate, notes=(*task.measurement.notes, *estimate.notes))
            reason += f"; {rule.way_to_settle(estimate)}" if holds is None else ""
        result = replace(
            self._result(task, Verdict(holds, scope.heading + reason), estimate),
            rows_drawn=task.measurement.rows_drawn,
            partition=scope.partition,
        )
        if rule.expected is None or estimate is None:
            return result
        name = self.settings.as_of.isoformat() if task.check.learns_from_runs else scope.partition
        flags: dict[str, Any] = {
            "failed": holds is False,
            "accepted": rule.expected.accepts(estimate),
        }
        now = replace(observe(name or "", estimate), usual=rule.expected.usual, **flags)
        return replace(result, usual=now.usual, past=(*rule.expected.past, now))

    def _result(self, task: _Task, verdict: Verdict, estimate: Estimate | None) -> CheckResult:
        check, memory, settings = task.check, task.memory, self.settings
        status: Status = "undecided" if verdict.holds is None else "passed"
        return CheckResult(
            check=check.detached(),
            status=_broken(check) if verdict.holds is False else status,
            message=verdict.reason,
            estimate=estimate
            and replace(estimate, seed=settings.seed, confidence=settings.confidence),
            baseline=memory.baseline,
            past=memory.past,
            memo=memory.memo,
        )

    @contextmanager
    def _catching(self, task: _Task) -> Iterator[None]:
        try:
            yield
        except (ColumnError, OptionError, DataError) as error:
            if self.settings.raises and not (isinstance(error, DataError) or self._cause(error)):
                raise
            self._fail(task, error)

    def _fail(self, task: _Task, error: DfEstimateError) -> None:
        check, text = task.check, str(error)
        if isinstance(error, DataError) and not self.settings.show_values:
            scoped = (name for names in check.scope.values() for name in names.split(", "))
            text = hide_values(text, [*check.columns, *scoped, *self.faulty])
        cause = self._cause(error)
        status = _broken(cause) if cause else "error"
        task.result = replace(self._result(task, Verdict(None, text), None), status=status)

    def _cause(self, error: DfEstimateError) -> Check | None:
        """A bad load that the schema has caught is a failure, and not an error of the job."""
        named = str(error).partition(";")[0]
        return next((check for name, check in self.faulty.items() if repr(name) in named), None)


def _broken(check: Check) -> Status:
    return "failed" if check.severity == "fail" else "warned"


def _is_whole(task: _Task) -> bool:
    return not task.check.scope and task.check.kind.argument != "types"


def _skews(rules: Sequence[Limits], confidence: float) -> tuple[Skew, ...]:
    """From the largest sample of each key."""
    seen = [(rule.check.columns, summary) for rule in rules for summary in rule.summaries]
    seen.sort(key=lambda pair: pair[1].sampled_rows)
    found = ((key, measure_skew(key, summary, confidence)) for key, summary in seen)
    return tuple({key: skew for key, skew in found if skew}.values())
