"""Runs one table's checks together: each look is one pass that serves all the open ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...connectors.base import Connector, derive_seed
from ...connectors.parquet import ParquetConnector
from ...connectors.requests import Count, Label, Rate, Sum, labels_of
from ...estimators.errors import ColumnError, DataError, OptionError
from ...estimators.options import check_confidence, check_number
from ...estimators.samples import Sample, SumSample
from ..arguments import resolve_columns, resolve_seed
from .baseline import Baseline
from .inquiry import Inquiry
from .looks import Ladder
from .results import CheckReport, CheckResult
from .skew import TOP, Skew, hide_values, measure_skew
from .spec import Check, parse_checks


@dataclass(frozen=True, kw_only=True)
class Settings:
    confidence: float
    max_fraction: float
    seed: int
    show_values: bool = False


def check(
    connector: Connector,
    checks: Sequence[Mapping[str, Any]] | Mapping[str, Any],
    *,
    confidence: float = 0.95,
    max_fraction: float | None = None,
    seed: int | None = None,
    previous: CheckReport | None = None,
) -> CheckReport:
    """Decide each check from as few rows as its verdict needs.

    Args:
        checks: Mappings as in a job file, such as ``{"null_ratio": "email", "max": 0.01}``.
        confidence: Each verdict is right with at least this chance.
        max_fraction: The share of the rows that a check may draw before it ends undecided.
        previous: The last report on this table, which ``max_change`` is measured from.
    """
    parsed, budget = parse_checks(checks), 1 if max_fraction is None else max_fraction
    settings = Settings(
        confidence=check_confidence(confidence),
        max_fraction=check_number("max_fraction", budget, 0, 1, "(]"),
        seed=resolve_seed(seed),
    )
    if not isinstance(previous, CheckReport | None):
        raise OptionError(f"previous must be an earlier CheckReport, not {type(previous).__name__}")
    for each in parsed:
        resolve_columns(connector, each.key)
    earlier = {
        result.check.identity: result.new_baseline or result.baseline
        for result in (() if previous is None else previous)
    }
    return run_checks(connector, parsed, [earlier.get(each.identity) for each in parsed], settings)


def run_checks(
    connector: Connector,
    checks: Sequence[Check],
    baselines: Sequence[Baseline | None],
    settings: Settings,
) -> CheckReport:
    """A bad column is an error of its own checks alone. An unreadable source raises."""
    ladder = Ladder(
        connector.in_memory, isinstance(connector, ParquetConnector), settings.max_fraction
    )
    results: dict[str, CheckResult] = {}
    inquiries: list[Inquiry] = []
    skews: dict[tuple[str, ...], Skew] = {}
    rates: list[float] = []

    def give_up(each: Check, baseline: Baseline | None, message: str) -> None:
        results[each.title] = CheckResult(
            check=each, status="error", message=message, baseline=baseline
        )

    with connector.snapshot():
        for each, baseline in zip(checks, baselines, strict=True):
            try:
                labels = resolve_columns(connector, each.key)
                inquiries.append(Inquiry(each, labels, baseline, ladder))
            except ColumnError as error:
                give_up(each, baseline, str(error))
        rows, pending = connector.rows(), inquiries
        while pending and (rate := ladder.next_rate(rates, rows)):
            seed = derive_seed(settings.seed, len(rates))
            answers = _look(connector, pending, rate, seed, settings.show_values)
            for inquiry, answer in zip(pending, answers, strict=True):
                columns = inquiry.check.columns
                try:
                    if isinstance(answer, DataError):
                        raise answer
                    inquiry.observe(answer, settings.confidence, settings.seed)
                except DataError as error:
                    text = str(error) if settings.show_values else hide_values(str(error), columns)
                    give_up(inquiry.check, inquiry.baseline, text)
                    continue
                rows = answer.rows
                if skew := measure_skew(columns, answer, settings.confidence):
                    skews[columns] = skew
            rates.append(rate.at(rows or 0))
            pending = [i for i in pending if i.open and i.check.title not in results]
    results |= {i.check.title: i.result() for i in inquiries if i.check.title not in results}
    return CheckReport(
        results=tuple(results[each.title] for each in checks),
        seed=settings.seed,
        passes=len(rates),
        skews=tuple(skews.values()),
    )


def _look(
    connector: Connector, inquiries: Iterable[Inquiry], rate: Rate, seed: int, show_values: bool
) -> list[Sample | SumSample | DataError]:
    """One answer for each inquiry, from one pass. Those on the same columns share a request."""
    shared: dict[tuple[type, tuple[Label, ...]], Count | Sum] = {}
    keys = []
    for inquiry in inquiries:
        request = inquiry.request(rate)
        if show_values and isinstance(request, Count) and len(request.columns) == 1:
            request = replace(request, limit=None, top=TOP)
        keys.append(key := (type(request), labels_of(request)))
        shared[key] = _covering(shared.get(key, request), request)
    answers: dict[object, Any] = dict(
        zip(shared, connector.scan(list(shared.values()), seed), strict=True)
    )
    return [answers[key] for key in keys]


def _covering(one: Count | Sum, other: Count | Sum) -> Count | Sum:
    wider = max(one, other, key=lambda request: request.rate.fraction)
    whole = any(isinstance(request, Count) and request.limit is None for request in (one, other))
    return replace(wider, limit=None) if whole and isinstance(wider, Count) else wider
