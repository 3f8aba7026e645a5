"""Every statistic of every column, from one pass."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..connectors.aggregates import Count, Nulls
from ..connectors.base import Column, Connector, Selection
from ..connectors.expressions.tree import NUMBERS
from ..connectors.plan import EVERY_ROW, Aggregate, Measure, Rate
from ..estimators.errors import DataError, OptionError
from ..estimators.options import check_choice, check_confidence, resolve_seed
from ..estimators.result import Estimate
from ..estimators.samples import Sample
from ..estimators.share import estimate_share
from .arguments import Cols, family_of, resolve_columns
from .profile_result import ColumnProfile, FrequentValue, Profile
from .sampling.call import SAMPLINGS, rate_of
from .sampling.passes import scan
from .sampling.routes import name_route
from .statistics import STATISTICS
from .statistics.base import Statistic

MOST_COLUMNS = 10_000
_TOP = 5
# All columns' states share this many entries, so memory does not grow with the table's width.
_ENTRIES = 2**22
_LEAST_ENTRIES, _MOST_ENTRIES = 2**12, 2**17
_UNTHINNED_ROWS = 100_000


def profile(
    table: Selection,
    cols: Cols = None,
    fraction: float | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    sampling: str = "auto",
) -> Profile:
    rate, confidence, seed = rate_of(fraction), check_confidence(confidence), resolve_seed(seed)
    routed = check_choice("sampling", sampling, SAMPLINGS[:2]) == "auto" and fraction is None
    with (connector := table.connector).snapshot():
        columns = _chosen(connector, cols)
        copies = Counter(column.label for column in columns)
        entries = min(max(_ENTRIES // len(columns), _LEAST_ENTRIES), _MOST_ENTRIES)
        plans = {c.label: _requests(c, rate, entries) for c in columns if copies[c.label] == 1}
        routes = {label: _routes(table, plan, routed) for label, plan in plans.items()}
        plans = {label: {s: m.aggregate for s, m in own.items()} for label, own in routes.items()}
        summaries = _scan(
            connector, [each for own in routes.values() for each in own.values()], seed
        )
        sizes = [summary.rows for summary in summaries if not isinstance(summary, DataError)]
        rows = sizes[0] if sizes else table.rows()
    answers = iter(summaries)

    def stamp(estimate: Estimate) -> Estimate:
        return replace(estimate, seed=seed, notes=(*connector.notes, *estimate.notes))

    profiles = tuple(
        _column(c, {s: (r, next(answers)) for s, r in plans[c.label].items()}, confidence, stamp)
        if c.label in plans
        else ColumnProfile(column=c.label, error="its label is repeated; rename all but one")
        for c in columns
    )
    return Profile(rows=rows, columns=profiles, confidence=confidence, seed=seed)


def _chosen(connector: Connector, cols: Cols) -> list[Column]:
    if cols is None:
        every = connector.search_columns()
        columns = [column for column in every if column.profiled] or every
    else:
        labels = resolve_columns(connector, cols)
        by_label = {column.label: column for column in connector.columns()}
        columns = [by_label.get(c) or Column(c, family_of(connector, c) in NUMBERS) for c in labels]
    if not columns:
        raise OptionError("the table has no columns to profile")
    if len(columns) > MOST_COLUMNS:
        raise OptionError(
            f"a profile takes at most {MOST_COLUMNS:,} columns, not {len(columns):,}; name fewer"
        )
    return columns


def _requests(column: Column, rate: Rate, entries: int) -> dict[Statistic, Aggregate]:
    """Thinning by hash loses heavy values, so they come from a smaller, unthinned sample."""
    kinds = (kind for kind in STATISTICS.values() if kind.profiles(column))
    requests = {
        s: Measure.of(s.request(rate)).aggregate
        for s in (kind(columns=(column.label,)) for kind in kinds)
    }
    for statistic, request in requests.items():
        if isinstance(request, Count) and request.limit and rate != EVERY_ROW:
            requests[statistic] = replace(request, limit=entries)
        elif isinstance(request, Count):
            few = rate if rate == EVERY_ROW else Rate(rows=min(entries, _UNTHINNED_ROWS))
            requests[statistic] = replace(request, rate=few, limit=None, top=_TOP)
    return requests


def _routes(
    table: Selection, requests: Mapping[Statistic, Aggregate], routed: bool
) -> dict[Statistic, Measure]:
    """Each statistic reads every row where that costs about what its sample would."""
    wanted = {statistic: table.measure(request) for statistic, request in requests.items()}
    for statistic, request in requests.items() if routed else ():
        full = statistic.request_every_row()
        if isinstance(request, Count) and isinstance(full, Count):
            full = replace(full, limit=request.limit, top=request.top)
        if table.connector.favours_every_row(measure := table.measure(full, routed=True)):
            wanted[statistic] = measure
    # A full count with frequencies serves the column's other counts too.
    for named in [m for m in wanted.values() if getattr(m.aggregate, "top", 0)]:
        if named.aggregate.uniform_rate == EVERY_ROW:
            counts = (s for s, m in wanted.items() if isinstance(m.aggregate, Count | Nulls))
            wanted |= dict.fromkeys(counts, named)
    return wanted


def _scan(connector: Connector, measures: Sequence[Measure], seed: int) -> list[Any]:
    """The files behind a frame answer what they can, which is then exact."""
    sources = [(each.routed and connector.stand_in([each])) or connector for each in measures]
    answers = {}
    for source in dict.fromkeys(sources):
        own = [each for each, its in zip(measures, sources, strict=True) if its is source]
        answers[source] = iter(scan(source, own, seed))
    return [next(answers[source]) for source in sources]


def _column(
    column: Column,
    answers: Mapping[Statistic, tuple[Aggregate, Any]],
    confidence: float,
    stamp: Callable[[Estimate], Estimate],
) -> ColumnProfile:
    requests = {statistic: request for statistic, (request, _) in answers.items()}
    summaries = {statistic: summary for statistic, (_, summary) in answers.items()}
    errors = [str(summary) for summary in summaries.values() if isinstance(summary, DataError)]
    samples = [summary for summary in summaries.values() if isinstance(summary, Sample)]
    if any(
        isinstance(r, Count) and isinstance(summaries[s], DataError) for s, r in requests.items()
    ):
        return ColumnProfile(column=column.label, error=errors[0])
    found: dict[str, Any] = {}
    for statistic, summary in summaries.items():
        # Each takes the largest of the column's samples that can serve it.
        request, able = requests[statistic], []
        if isinstance(request, Nulls) or (isinstance(request, Count) and request.top):
            unthinned = (sample for sample in samples if sample.keep == 1 and sample.frequencies)
            able = samples if isinstance(request, Nulls) else list(unthinned)
        if not isinstance(summary, DataError):
            summary = max([summary, *able], key=lambda sample: sample.sampled_rows)
        try:
            if not isinstance(summary, DataError):
                found[statistic.name] = stamp(
                    name_route(statistic.estimate(summary, confidence), summary)
                )
        except DataError as error:
            errors.append(str(error))
    distinct, norm = found.pop("distinct"), found.pop("collision_norm")
    norm = norm if any(sample.counts for sample in samples) else None
    top = _frequent(max(samples, key=lambda sample: len(sample.top)), distinct, confidence)
    return ColumnProfile(
        column=column.label,
        null_share=found.pop("null_ratio"),
        distinct=distinct,
        collision_norm=norm,
        top=top,
        sum=found.pop("sum", None),
        flags=_flags(samples, distinct, norm, top),
        error=errors[0] if errors else None,
        others=found,
    )


def _frequent(sample: Sample, distinct: Estimate, confidence: float) -> tuple[FrequentValue, ...]:
    # The top k are partly the lucky ones, so their bounds must hold for all values at once.
    level = 1 - max((1 - confidence) / max(distinct.high, 1), 1e-15)
    shares = [
        (value, estimate_share(hits, sample.sampled_rows, sample.rows, confidence=level))
        for value, hits in sample.top
    ]
    return tuple(
        FrequentValue(value, replace(share, confidence=confidence))
        for value, share in shares
        if share.value / 2 <= share.low and share.high <= share.value * 2
    )


def _flags(
    samples: Sequence[Sample],
    distinct: Estimate,
    norm: Estimate | None,
    top: Sequence[FrequentValue],
) -> tuple[str, ...]:
    seen = max(sum(sample.counts.values()) for sample in samples)
    unique = all(set(sample.counts) == {1} and not sample.missing for sample in samples)
    dominated = bool(top) and top[0].share.low >= 0.8
    flags = {
        "empty": seen == 0,
        "constant": seen == 1,
        "likely key": seen > 1 and unique and distinct.low >= 0.8 * distinct.rows,
        "skewed": seen > 1 and (dominated or (norm is not None and norm.low * distinct.low >= 4)),
    }
    return tuple(flag for flag, raised in flags.items() if raised)
