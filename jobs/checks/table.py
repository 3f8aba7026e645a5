"""Runs one table's checks together, so that they share each pass."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ...connectors.base import Selection, counting_passes
from ...connectors.blame import Blame
from ...connectors.expressions.tree import any_of
from ...connectors.plan import EVERY_ROW, Label, Measure, Steps, alongside, answered
from ...estimators.errors import (
    FAULTS,
    ColumnError,
    DataError,
    DfEstimateError,
    OptionError,
    unexpected,
)
from ...estimators.result import Estimate
from ...estimators.samples import Sample
from ..expressions import parse_predicate
from ..sampling.loop import Loop, Measurement
from ..sampling.passes import drive, together
from ..statistics.base import Statistic, Verdict
from ..statistics.by_group import ByGroup
from . import examples
from .anomaly import (
    ALL,
    from_partitions,
    from_runs,
    is_listed,
    measure_partitions,
    observe,
    past_measure,
)
from .binding import statistic_of
from .facts import FINDERS
from .group_limits import GroupLimits
from .limits import Limits
from .memory import Memory
from .ratio import Ratio
from .results import CheckReport, CheckResult, Status
from .scopes import Scope, Scopes
from .settings import Settings
from .skew import TOP, Skew, hide_values, measure_skew
from .spec import Check
from .time_limits import at_run
from .verdicts import against_limits, joined

_SKEW_ROWS = 2**20
"""In a larger table, a report's skews are not worth giving up a cheaper route."""
_MASKED = "this partition is a placeholder, and skip_today judges the newest real one"


@dataclass(eq=False)
class _Task:
    check: Check
    memory: Memory
    given: Any = None
    examples: str = ""
    result: CheckResult | None = None
    error: DfEstimateError | None = None
    scope: Scope = field(init=False)
    rule: Limits = field(init=False)
    measurement: Measurement = field(init=False)


def run_checks(
    table: Selection,
    checks: Sequence[Check],
    memories: Sequence[Memory],
    settings: Settings,
    given: Mapping[str, Any] | None = None,
) -> CheckReport:
    """A bad column is an error of its own checks alone. An unreadable source raises.

    `given` holds answers to `exact_measures`, each a summary or a DataError. Those checks read
    no row.
    """
    if settings.rebaseline:
        memories = [replace(memory, baseline=None) for memory in memories]
    pairs = zip(checks, memories, strict=True)
    tasks = [_Task(check, memory, (given or {}).get(check.title)) for check, memory in pairs]
    with table.connector.snapshot(), ExitStack() as others, counting_passes() as passes:
        others.enter_context(settings.clock())
        if not all(_takes_one_pass(check, settings) for check in checks):
            others.enter_context(table.connector.held())
        report = _Run(Scopes(_pruned(table, checks), settings), others).report(tasks)
    return replace(report, passes=passes.count)


def exact_measures(
    table: Selection, checks: Sequence[Check], settings: Settings
) -> dict[str, Measure]:
    """By name, the one measure of every row that decides a check, for those that have one."""
    single = [c for c in checks if not (c.is_fact or c.references) and c.latest is None]
    with table.connector.snapshot(), settings.clock(), ExitStack() as others:
        run = _Run(Scopes(table, settings), others)
        return {c.title: run.start(_Task(c, Memory())).measure(EVERY_ROW) for c in single}


def _pruned(table: Selection, checks: Sequence[Check]) -> Selection:
    """Without the files that no check is about, so that none of those is opened."""
    if table.where is not None or any(c.where is None or c.latest is not None for c in checks):
        return table
    wanted = any_of([parse_predicate(check.where) for check in checks])
    return table if wanted is None else Selection(table.connector.prune(wanted))


class _Run:
    def __init__(self, scopes: Scopes, others: ExitStack) -> None:
        self.scopes, self.settings, self.others = scopes, scopes.settings, others
        self.loop = Loop(
            self.settings.seed, self.settings.max_fraction, lambda: scopes.reader.waiting > 0
        )
        self.faulty: dict[str, Check] = {}
        """The columns that a check of the schema has reported."""
        self.orphaned: dict[_Task, Blame] = {}
        """Failed foreign keys whose examples the engine finds in one last query."""

    def report(self, tasks: Sequence[_Task]) -> CheckReport:
        scopes, settings = self.scopes, self.settings
        # A schema may explain the errors of the others, so they then wait for its verdict.
        patient = any(task.check.kind.argument == "types" for task in tasks)
        steps = together([self._steps(task, patient) for task in tasks])
        drive(steps, scopes.table.connector, settings.seed)
        if self.orphaned:
            self._show_orphans()
        for task in tasks:
            if task.error is not None:
                self._fail(task, task.error)
        listed = [each for (rows, *_), each in scopes.timelines.items() if rows == scopes.table]
        unscoped = [task for task in tasks if _is_unscoped(task)]
        rows = [r.estimate.rows for task in unscoped if (r := task.result) and r.estimate]
        rules = [task.rule for task in unscoped if not (task.check.is_fact or task.error)]
        return CheckReport(
            results=tuple(task.result for task in tasks if task.result),
            seed=settings.seed,
            skews=_skews(rules, settings.confidence),
            partitions=tuple((p.name, p.rows) for each in listed[:1] for p in each.partitions),
            rows=next(iter([each.rows for each in listed] + rows), None),
        )

    def _steps(self, task: _Task, patient: bool) -> Steps[None]:
        try:
            yield from (self._find if task.check.is_fact else self._measure)(task)
        except (ColumnError, OptionError, DataError) as error:
            task.error = error
            if not patient:
                self._fail(task, error)
        except DfEstimateError:
            raise
        except Exception as error:
            task.error = DataError(unexpected(error))

    def _find(self, task: _Task) -> Steps[None]:
        check = task.check
        found = yield from FINDERS[check.kind](check, self.scopes, task.memory.memo)
        estimate, text, memo, faulty, broken = found
        self.faulty |= dict.fromkeys(faulty, check)
        verdict = Verdict(estimate is not None and not (faulty or broken), text)
        if estimate is not None and check.limits and not broken:
            holds, reason = joined(against_limits(check, estimate))
            verdict = Verdict(holds, f"{text} {reason}")
        task.result = replace(self._result(task, verdict, estimate), memo=memo)

    def _measure(self, task: _Task) -> Steps[None]:
        check, settings, scopes = task.check, self.settings, self.scopes
        each, reader = self.start(task), scopes.reader
        rides = settings.routed and check.references is None
        riding: list[Measure] = []

        def riders(by: tuple[Label, ...]) -> list[Measure]:
            """The pass that lists the partitions also measures the newest, and their past."""
            riding[:] = [scopes.rider(check, each.measure(EVERY_ROW), by)] if rides else []
            learns = check.anomaly and not (check.learns_from_runs or is_listed(check))
            return [*riding, past_measure(check, each.rows, by)] if learns else riding

        scope = task.scope = yield from scopes.of(check, riders)
        each.rows = scope.rows
        for rider in riding:
            if scope.timeline and rider.by[: rider.partitions] == scope.timeline.by:
                each.given = scope.pick(rider, reader.found.get(rider))
        if check.learns_from_runs:
            task.rule.expectations = {ALL: from_runs(check, task.memory, settings)}
        elif check.anomaly:
            also = [each.measure(EVERY_ROW)] if rides and each.given is None else []
            past = yield from measure_partitions(scope, check, reader, settings.confidence, also)
            task.rule.expectations = from_partitions(check, scope, past, task.memory, settings)
            each.given = reader.found.get(also[0]) if also else each.given
        shows = settings.show_values and check.is_row_check
        yield from (self._with_examples(task) if shows else self.loop.rounds(each))
        if each.error:
            raise each.error
        task.result = self._conclude(task)

    def _with_examples(self, task: _Task) -> Steps[None]:
        """The rounds of a row check, with a look at the rows that break it."""
        each = task.measurement
        rows, rule = each.rows, getattr(each.statistic, "each", each.statistic).blame()
        rounds, found = self.loop.rounds(each), None
        rides = task.given is None and examples.rides(rows, rule, each.measure(EVERY_ROW))
        if rides and (rider := examples.measure_of(rows, rule)):
            _, found = yield from alongside(rounds, rider)
        else:
            yield from rounds
        if each.error or task.rule.verdict.holds is not False:
            return
        # A verdict stands without its examples.
        with suppress(DataError, OptionError):
            if found is None and (wanted := examples.measure_of(rows, rule)):
                [found] = yield [wanted]
            elif found is None and examples.shown_for(rule):
                self.orphaned[task] = Blame(task.check.title, rows.where, rule)
        task.examples = examples.spell(rule, found)

    def _show_orphans(self) -> None:
        found = examples.orphans(self.scopes.table, list(self.orphaned.values()))
        for task, blame in self.orphaned.items():
            task.examples = examples.spell(blame.rule, found.get(blame.name))
            task.result = self._conclude(task)

    def start(self, task: _Task) -> Measurement:
        check, settings, rows = task.check, self.settings, self.scopes.rows_of(task.check)
        check, key = at_run(check, rows.connector, settings.as_of, settings.calendar(check).zone)
        task.check = check
        kind, table = Limits if check.by is None else GroupLimits, rows.connector
        recomputes = table.capabilities.recomputes
        task.rule = kind(check, task.memory.baseline, settings.max_fraction, recomputes)
        statistic = self._statistic(check).on(table, key)
        # A change has two ends, so each run takes half of the error.
        level = settings.confidence if check.max_change is None else (1 + settings.confidence) / 2
        each = task.measurement = Measurement(
            statistic, rows, task.rule, level, routed=settings.routed, given=answered(task.given)
        )
        # The state holds no cells, and its measures must not change as the table grows.
        if not table.capabilities.remembers:
            each.top = TOP * settings.show_values
            each.frequencies = not check.scope and (
                table.capabilities.in_memory or (rows.rows() or 0) <= _SKEW_ROWS
            )
        return each

    def _statistic(self, check: Check) -> Statistic:
        statistic = statistic_of(check, self.settings, self.others)
        grouped = check.by is not None
        return ByGroup(each=statistic, by=check.groups, together=True) if grouped else statistic

    def _conclude(self, task: _Task) -> CheckResult:
        rule, scope, (holds, reason) = task.rule, task.scope, task.rule.verdict
        if (estimate := rule.estimate) is not None:
            estimate = replace(estimate, notes=(*task.measurement.notes, *estimate.notes))
            reason += f"; {rule.way_to_settle(estimate)}" if holds is None else ""
        if isinstance(ratio := task.measurement.statistic, Ratio) and rule.summaries:
            reason = ratio.terms(rule.summaries[-1], self.settings.confidence) + reason
        if scope.masked:
            reason += f"; {_MASKED}"
        result = replace(
            self._result(task, Verdict(holds, scope.heading + reason + task.examples), estimate),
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

    def _fail(self, task: _Task, error: DfEstimateError) -> None:
        if self.settings.raises and not (isinstance(error, DataError) or self._cause(error)):
            raise error
        check, text = task.check, str(error)
        if isinstance(error, DataError) and not self.settings.show_values:
            scoped = (name for names in check.scope.values() for name in names.split(", "))
            own = (str(column.label) for column in self.scopes.table.connector.columns())
            bound = task.measurement.measure().labels if hasattr(task, "measurement") else ()
            rules = map(str, bound)
            text = hide_values(text, [*check.columns, *rules, *scoped, *self.faulty, *own])
        cause = self._cause(error)
        status = _broken(cause) if cause else "error"
        task.result = replace(self._result(task, Verdict(None, text), None), status=status)

    def _cause(self, error: DfEstimateError) -> Check | None:
        """A bad load that the schema has caught is a failure, and not an error of the job."""
        named = str(error).partition(";")[0]
        return next((check for name, check in self.faulty.items() if repr(name) in named), None)


def _takes_one_pass(check: Check, settings: Settings) -> bool:
    """Whether the first pass of an engine that counts on its own side is sure to decide it."""
    counted = check.is_row_check or check.kind.additive or (check.blames and check.is_test)
    return counted and settings.routed and check.latest is None and check.references is None


def _broken(check: Check) -> Status:
    return "failed" if check.severity == "fail" else "warned"


def _is_unscoped(task: _Task) -> bool:
    return not task.check.scope and task.check.kind.argument != "types"


def _skews(rules: Sequence[Limits], confidence: float) -> tuple[Skew, ...]:
    """From the largest sample of each key."""
    seen = [(r.check.columns, s) for r in rules for s in r.summaries if isinstance(s, Sample)]
    seen.sort(key=lambda pair: pair[1].sampled_rows)
    found: dict[object, Skew] = {}
    for key, summary in seen:
        # A chart is not worth the verdicts.
        with suppress(*FAULTS):
            found |= {key: skew} if (skew := measure_skew(key, summary, confidence)) else {}
    return tuple(found.values())
