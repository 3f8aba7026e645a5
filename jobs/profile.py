"""Every statistic of every column, from one pass."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..connectors.aggregates import Count, Nulls, Ranks
from ..connectors.aggregates.texts import Texts
from ..connectors.base import Column, Connector, Selection
from ..connectors.expressions.tree import LOOSE, NUMBERS, Family
from ..connectors.local.connector import LocalConnector
from ..connectors.plan import EVERY_ROW, Aggregate, Label, Measure, Rate, answered
from ..estimators.errors import DataError, OptionError
from ..estimators.options import check_choice, check_confidence, resolve_seed
from ..estimators.result import Estimate
from ..estimators.samples import Ends, NullSample, Sample
from ..estimators.share import estimate_share
from .arguments import Cols, family_of, resolve_columns
from .profile_result import ColumnProfile, FrequentValue, GroupProfiles, Profile
from .profiles import details
from .sampling.call import SAMPLINGS, rate_of
from .sampling.passes import scan
from .sampling.routes import name_route
from .statistics import STATISTICS
from .statistics.base import Statistic
from .statistics.by_group import LEAST_PER_GROUP

MOST_COLUMNS = 10_000
_TOP = 5
# All columns' states share this many entries, so memory does not grow with the table's width.
_ENTRIES = 2**22
_LEAST_ENTRIES, _MOST_ENTRIES = 2**12, 2**17
_UNTHINNED_ROWS = 100_000
_SHUFFLED_ROWS = 20_000
_GROUP_ENTRIES = 1024
_CHANGED = DataError("the table changed while it was read")


@dataclass(frozen=True)
class _Asked:
    """The measures of one column."""

    counts: dict[Statistic, Measure]
    details: dict[str, Measure]

    @property
    def measures(self) -> list[Measure]:
        return [*self.counts.values(), *self.details.values()]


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
        entries = min(max(_ENTRIES // len(columns), _LEAST_ENTRIES), _MOST_ENTRIES)
        asked = {c.label: _ask(table, c, rate, entries, routed, seed) for c in _once(columns)}
        summaries = _scan(connector, [m for own in asked.values() for m in own.measures], seed)
        sizes = [summary.rows for summary in summaries if not isinstance(summary, DataError)]
        rows = sizes[0] if sizes else table.rows()
    found = _columns(columns, asked, summaries, confidence, seed, connector.notes)
    return Profile(rows=rows, columns=found, confidence=confidence, seed=seed)


def profile_groups(
    table: Selection,
    by: Cols,
    cols: Cols = None,
    confidence: float = 0.95,
    seed: int | None = None,
) -> GroupProfiles:
    confidence, seed = check_confidence(confidence), resolve_seed(seed)
    with (connector := table.connector).snapshot():
        labels, columns = resolve_columns(connector, by), _chosen(connector, cols)
        columns = [c for c in columns if cols is not None or c.label not in labels] or columns
        most = max(_ENTRIES // len(columns), _LEAST_ENTRIES)
        asked = {c.label: _ask_groups(table, c, labels, most, seed) for c in _once(columns)}
        measures = [m for own in asked.values() for m in own.measures]
        sizes, *summaries = _scan(
            connector, [table.measure(Nulls(labels[:1], EVERY_ROW), by=labels), *measures], seed
        )
    if len(groups := answered(sizes).groups) * len(columns) > MOST_COLUMNS:
        raise OptionError(
            f"{len(groups):,} groups of {len(columns):,} columns are over {MOST_COLUMNS:,} "
            "profiles; name fewer columns, filter, or group by less"
        )
    found = {}
    for key, size in groups.items():
        own = [s if isinstance(s, DataError) else s.groups.get(key, _CHANGED) for s in summaries]
        each = _columns(columns, asked, own, confidence, seed, connector.notes)
        found[key] = Profile(rows=size.rows, columns=each, confidence=confidence, seed=seed)
    return GroupProfiles(labels, found, seed)


def _once(columns: Sequence[Column]) -> list[Column]:
    copies = Counter(column.label for column in columns)
    return [column for column in columns if copies[column.label] == 1]


def _ask(
    table: Selection, column: Column, rate: Rate, entries: int, routed: bool, seed: int
) -> _Asked:
    connector, counts = table.connector, _routes(table, _requests(column, rate, entries), routed)
    few = _few(rate, entries)
    counted = all(m.aggregate.uniform_rate == EVERY_ROW for m in counts.values())
    shuffled = not counted and connector.capabilities.recomputes and _is_pushed_down(connector)
    if shuffled:
        # On Spark each sample is shuffled. It spills, so one count can serve the column.
        one = table.measure(Count((column.label,), rate, limit=None, top=_TOP))
        drawn = (
            s for s, m in counts.items() if isinstance(m.aggregate, Count | Nulls) and not m.routed
        )
        counts |= dict.fromkeys(drawn, one)
        few = Rate(rows=min(few.rows, _SHUFFLED_ROWS))
    ranks = Ranks(None, few, bins=min(entries // 8, Ranks.bins), listed=entries // 8)
    texts = Texts(None, few, None if rate == EVERY_ROW else entries // 8, few.rows, seed)
    # Where a pass here counts each value anyway, a rare placeholder need not be missed.
    if counted and not (connector.capabilities.keys_apart or column.numeric):
        texts = replace(texts, rate=EVERY_ROW)
    wanted = details.requests(connector, column, ranks, texts)
    return _Asked(counts, {name: table.measure(r, routed=routed) for name, r in wanted.items()})


def _ask_groups(
    table: Selection, column: Column, by: tuple[Label, ...], most: int, seed: int
) -> _Asked:
    """Groups take every row. Their counts name no values, so the ranks and the texts do."""
    requests = _requests(column, EVERY_ROW, _LEAST_ENTRIES)
    count = Count((column.label,), EVERY_ROW, limit=LEAST_PER_GROUP, most=most)
    counts = {s: count if isinstance(r, Count | Nulls) else r for s, r in requests.items()}
    ranks = Ranks(None, EVERY_ROW, bins=_GROUP_ENTRIES)
    texts = Texts(None, EVERY_ROW, _GROUP_ENTRIES, salt=seed)
    wanted = details.requests(table.connector, column, ranks, texts)
    if column.family is Family.BOOLEAN:
        wanted["ranks"] = replace(ranks, column=column.label)
    return _Asked(
        {statistic: table.measure(request, by=by) for statistic, request in counts.items()},
        {name: table.measure(request, by=by) for name, request in wanted.items()},
    )


def _is_pushed_down(connector: Connector) -> bool:
    return connector.plans and not isinstance(connector, LocalConnector)


def _few(rate: Rate, entries: int) -> Rate:
    return rate if rate == EVERY_ROW else Rate(rows=min(entries, _UNTHINNED_ROWS))


def _columns(
    columns: Sequence[Column],
    asked: Mapping[Label, _Asked],
    summaries: Sequence[Any],
    confidence: float,
    seed: int,
    notes: Sequence[str],
) -> tuple[ColumnProfile, ...]:
    """From the summary of each measure, in the order asked."""
    answers = iter(summaries)

    def stamp(estimate: Estimate) -> Estimate:
        return replace(estimate, seed=seed, notes=(*notes, *estimate.notes))

    def one(column: Column) -> ColumnProfile:
        if (own := asked.get(column.label)) is None:
            return _failed(column, "its label is repeated; rename all but one")
        counts = {s: (measure.aggregate, next(answers)) for s, measure in own.counts.items()}
        more = {name: next(answers) for name in own.details}
        return _column(column, counts, more, confidence, stamp)

    return tuple(map(one, columns))


def _chosen(connector: Connector, cols: Cols) -> list[Column]:
    if cols is None:
        every = connector.search_columns()
        columns = [column for column in every if column.profiled] or every
    else:
        labels = resolve_columns(connector, cols)
        by_label = {column.label: column for column in connector.columns()}
        families = {c: family_of(connector, c) for c in labels if c not in by_label}
        by_label |= {c: Column(c, own in NUMBERS, family=own) for c, own in families.items()}
        columns = [by_label[label] for label in labels]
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
            requests[statistic] = replace(request, rate=_few(rate, entries), limit=None, top=_TOP)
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
    more: Mapping[str, Any],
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
        return _failed(column, errors[0])
    found: dict[str, Any] = {}
    described, ends = details.fields(column, more, confidence), more.get("ends")
    # The range has counted the missing values of all rows.
    complete = [ends] if isinstance(ends, Ends) and column.family not in LOOSE else []
    for statistic, summary in summaries.items():
        # Each takes the largest of the column's samples that can serve it.
        request, able = requests[statistic], list[NullSample]()
        if isinstance(request, Nulls) or (isinstance(request, Count) and request.top):
            unthinned = (sample for sample in samples if sample.keep == 1 and sample.frequencies)
            able = [*samples, *complete] if isinstance(request, Nulls) else list(unthinned)
        if not isinstance(summary, DataError):
            summary = max([summary, *able], key=lambda sample: sample.sampled_rows)
        try:
            if not isinstance(summary, DataError):
                found[statistic.name] = stamp(
                    name_route(statistic.estimate(summary, confidence), summary)
                )
            if statistic.name == "sum" and "sum" in found:
                mean = details.mean(column, summary, found["sum"], ends)
                described["mean"] = mean or described.get("mean")
        except DataError as error:
            errors.append(str(error))
    distinct, norm = found.pop("distinct"), found.pop("collision_norm")
    norm = norm if any(sample.counts for sample in samples) else None
    naming = samples
    if not any(getattr(request, "top", 0) for request in requests.values()):
        naming = [details.frequent(more, _TOP) or samples[0]]
    top = _frequent(max(naming, key=lambda sample: len(sample.top)), distinct, confidence)
    errors += filter(None, [described.pop("error", None)])
    described |= {name: stamp(own) for name, own in described.items() if isinstance(own, Estimate)}
    raised = (finding.flag for finding in described.get("findings", ()))
    return ColumnProfile(
        **described,
        column=column.label,
        null_share=found.pop("null_ratio"),
        distinct=distinct,
        collision_norm=norm,
        top=top,
        sum=found.pop("sum", None),
        flags=(*_flags(samples, distinct, norm, top, ends), *raised),
        error=errors[0] if errors else None,
        others=found,
    )


def _failed(column: Column, error: str) -> ColumnProfile:
    return ColumnProfile(
        column=column.label, type=details.type_of(column, column.family), error=error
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
    ends: Any,
) -> tuple[str, ...]:
    seen = max(sum(sample.counts.values()) for sample in samples)
    unique = all(set(sample.counts) == {1} and not sample.missing for sample in samples)
    dominated = bool(top) and top[0].share.low >= 0.8
    if isinstance(ends, Ends) and ends.least is not None:
        # The range is of all rows, so it may refute what the sample suggests.
        seen = max(seen, 1 + (ends.least != ends.greatest))
        unique = unique and not ends.missing
    flags = {
        "empty": seen == 0,
        "constant": seen == 1,
        "likely key": seen > 1 and unique and distinct.low >= 0.8 * distinct.rows,
        "skewed": seen > 1 and (dominated or (norm is not None and norm.low * distinct.low >= 4)),
    }
    return tuple(flag for flag, raised in flags.items() if raised)
