"""Lets many pieces of work share each pass: what they all ask next becomes one plan."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any, TypeVar

from ...connectors.aggregates import Count, Nulls
from ...connectors.base import Connector, derive_seed
from ...connectors.plan import EVERY_ROW, Measure, Steps
from ...connectors.pushdown.tasks import halving
from ...estimators.errors import FAULTS, DataError, DfEstimateError, unexpected
from ...estimators.samples import BlockSample, Sample

T = TypeVar("T")


def drive(steps: Steps[T], connector: Connector, seed: int) -> T:
    answers: Any = None
    for number in count():
        try:
            wanted = steps.send(answers)
        except StopIteration as done:
            result: T = done.value
            break
        answers = scan(connector, wanted, derive_seed(seed, number))
    return result


def together(tasks: Sequence[Steps[None]]) -> Steps[None]:
    """A task that yields no measure waits for the others to get as far, and costs no pass."""
    answers: dict[int, Any] = dict.fromkeys(range(len(tasks)))
    asked: dict[int, list[Measure]] = {}
    while answers:
        for task, own in answers.items():
            try:
                asked[task] = tasks[task].send(own)
            except StopIteration:
                asked.pop(task, None)
        answers = {task: [] for task, measures in asked.items() if not measures}
        if asked and not answers:
            found = iter((yield [measure for own in asked.values() for measure in own]))
            answers = {task: list(islice(found, len(own))) for task, own in asked.items()}


def scan(connector: Connector, wanted: Sequence[Measure], seed: int) -> list[Any]:
    """The summary or DataError of each. One that an engine trips over costs no other its own."""

    def attempt(batch: Sequence[Measure]) -> list[Any]:
        try:
            return _scan(connector, batch, seed)
        except FAULTS as error:
            ours = isinstance(error, DfEstimateError)
            if ours and len(wanted) == 1 and not isinstance(error, DataError):
                raise
            raise DataError(str(error) if ours else unexpected(error)) from error

    return halving(attempt, wanted) if wanted else []


def _scan(connector: Connector, wanted: Sequence[Measure], seed: int) -> list[Any]:
    """What metadata settles stays out of the pass."""
    measures = [_able(connector, measure) for measure in wanted]
    known = [measure.routed and connector.knows(measure) for measure in measures]
    answers = {}
    for settled in set(known):
        own = [measure for measure, each in zip(measures, known, strict=True) if each is settled]
        answers[settled] = iter(connector.run(own, seed))
    pairs = zip(wanted, known, strict=True)
    return [with_cap(connector, measure, next(answers[settled])) for measure, settled in pairs]


def with_cap(connector: Connector, measure: Measure, summary: Any) -> Any:
    """Types and known ranges limit a count that is not exact."""
    own = measure.aggregate
    if not (isinstance(own, Count) and own.limit and isinstance(summary, Sample | BlockSample)):
        return summary
    if getattr(summary, "exact", False) or measure.computed:
        return summary
    most = 1
    for label in own.columns:
        if (values := connector.most_values(label)) is None:
            return summary
        most *= values + (not own.dropna)
    return replace(summary, most=most)


def _able(connector: Connector, measure: Measure) -> Measure:
    own = measure.aggregate
    lacking = isinstance(own, Nulls) and not connector.capabilities.nulls
    return measure.asking(Count(own.labels, own.uniform_rate or EVERY_ROW)) if lacking else measure
