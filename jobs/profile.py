"""Every statistic of every column, from one pass."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ..connectors.base import Column, Connector, Result
from ..connectors.requests import Count, Label, Rate, Request, Sum
from ..estimators.cardinality import estimate_distinct
from ..estimators.collision import estimate_collision
from ..estimators.errors import DataError, OptionError
from ..estimators.options import check_confidence
from ..estimators.result import Estimate
from ..estimators.samples import Sample, SumSample
from ..estimators.share import estimate_share
from ..estimators.sums import estimate_sum
from .arguments import Cols, resolve_columns, resolve_rate, resolve_seed
from .profile_result import ColumnProfile, FrequentValue, Profile

MOST_COLUMNS = 10_000
_TOP = 5
# All columns' states share this many entries, so memory does not grow with the table's width.
_ENTRIES = 2**22
_LEAST_ENTRIES, _MOST_ENTRIES = 2**12, 2**17
_UNTHINNED_ROWS = 100_000


def profile(
    connector: Connector,
    cols: Cols = None,
    *,
    fraction: float | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
) -> Profile:
    rate, seed = resolve_rate(fraction), resolve_seed(seed)
    confidence = check_confidence(confidence)
    with connector.snapshot():
        return _profile(connector, _chosen(connector, cols), rate, confidence, seed)


def _profile(
    connector: Connector, columns: list[Column], rate: Rate, confidence: float, seed: int
) -> Profile:
    copies = Counter(column.label for column in columns)
    entries = min(max(_ENTRIES // len(columns), _LEAST_ENTRIES), _MOST_ENTRIES)
    plans = {c.label: _requests(c, rate, entries) for c in columns if copies[c.label] == 1}
    requests = [request for plan in plans.values() for request in plan]
    results = connector.scan(requests, seed) if requests else []
    answers = iter(results)
    profiles = [
        _column(column.label, [next(answers) for _ in plans[column.label]], confidence, seed)
        if column.label in plans
        else ColumnProfile(column=column.label, error="its label is repeated; rename all but one")
        for column in columns
    ]
    sizes = (result.rows for result in results if isinstance(result, Sample | SumSample))
    rows = next(sizes, None)
    return Profile(
        rows=connector.rows() if rows is None else rows,
        columns=tuple(profiles),
        confidence=confidence,
        seed=seed,
    )


def _chosen(connector: Connector, cols: Cols) -> list[Column]:
    if cols is None:
        columns = connector.search_columns()
    else:
        labels = resolve_columns(connector, cols)
        by_label = {column.label: column for column in connector.columns()}
        columns = [by_label[label] for label in labels]
    if not columns:
        raise OptionError("the table has no columns to profile")
    if len(columns) > MOST_COLUMNS:
        raise OptionError(
            f"a profile takes at most {MOST_COLUMNS:,} columns, not {len(columns):,}; name fewer"
        )
    return columns


def _requests(column: Column, rate: Rate, entries: int) -> list[Request]:
    """Thinning by hash loses heavy values, so they come from a smaller, unthinned sample."""
    key = (column.label,)
    counts = (
        [Count(key, rate, limit=None, top=_TOP)]
        if rate.fraction == 1
        else [
            Count(key, rate, limit=entries),
            Count(key, Rate(rows=min(entries, _UNTHINNED_ROWS)), limit=None, top=_TOP),
        ]
    )
    return [*counts, Sum(column.label, rate)] if column.numeric else [*counts]


def _column(
    label: Label, results: Sequence[Result | DataError], confidence: float, seed: int
) -> ColumnProfile:
    errors = [str(result) for result in results if isinstance(result, DataError)]
    samples = [result for result in results if isinstance(result, Sample)]
    if not samples or samples[-1] is not results[len(samples) - 1]:
        return ColumnProfile(column=label, error=errors[0])
    total = None
    if isinstance(results[-1], SumSample):
        try:
            total = replace(estimate_sum(results[-1], confidence=confidence), seed=seed)
        except DataError as error:
            errors.append(str(error))
    main = samples[0]
    unthinned = max((s for s in samples if s.keep == 1), key=lambda sample: sample.sampled_rows)
    distinct = estimate_distinct(main, confidence=confidence)
    widest = max(samples, key=lambda sample: sample.sampled_rows)
    nulls = estimate_share(widest.missing, widest.sampled_rows, widest.rows, confidence=confidence)
    norm = estimate_collision(unthinned, confidence=confidence) if unthinned.counts else None
    top = _frequent(samples[-1], distinct, confidence)
    return ColumnProfile(
        column=label,
        null_share=replace(nulls, seed=seed),
        distinct=replace(distinct, seed=seed),
        collision_norm=None if norm is None else replace(norm, seed=seed),
        top=top,
        sum=total,
        flags=_flags(samples, distinct, norm, top),
        error=errors[0] if errors else None,
    )


def _frequent(sample: Sample, distinct: Estimate, confidence: float) -> tuple[FrequentValue, ...]:
    # The leaders are partly the lucky ones, so their bounds must hold for all values at once.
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
