"""For every aggregate, merged states equal the state of all their rows, also once stored."""

import dataclasses
import math

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from dfestimate.connectors.aggregates import Count, Draws, Extremes, Keys, Nulls, Ranks, Spread, Sum
from dfestimate.connectors.aggregates.key_sets import KeyHashes
from dfestimate.connectors.expressions.parsing import parse
from dfestimate.connectors.local.part import ArrowPart
from dfestimate.connectors.local.pipeline import Pipeline
from dfestimate.connectors.local.sketches.runs import merged
from dfestimate.connectors.plan import EVERY_ROW, Measure, Rate
from dfestimate.connectors.state.codec import decode, encode
from dfestimate.estimators.samples import KeySample, SpreadSample, Stratum

SCHEMA = pa.schema({"i": pa.int64(), "f": pa.float64(), "t": pa.string(), "g": pa.int8()})
ROWS = st.tuples(
    st.none() | st.integers(-3, 12),
    st.sampled_from([None, math.nan, math.inf, -math.inf, -1.5, 0.25, 8.0]),
    st.none() | st.text("abc", max_size=2),
    st.none() | st.integers(0, 2),
)
GROUPABLE = [
    Nulls(("f", "t"), EVERY_ROW),
    Sum("i", EVERY_ROW),
    Sum("f", EVERY_ROW),
    Extremes("f"),
    Extremes("t"),
    Ranks("i", EVERY_ROW, bins=4),
    Ranks("f", EVERY_ROW, (0.5,), bins=3, listed=10),
    Spread("i"),
    Spread("f"),
    Count(("t",), EVERY_ROW, limit=5),
    Count(("i", "t"), EVERY_ROW, dropna=False),
    Count(("i",), EVERY_ROW, limit=5, frequencies=False),
    Count(("f",), EVERY_ROW, dropna=False, frequencies=False),
    Count(("t",), EVERY_ROW, limit=None),
    Count(("i",), EVERY_ROW, dropna=False, limit=None, frequencies=False),
    Count(("i", "t"), EVERY_ROW, limit=None, proven=True),
]
SCOPES = [{}, {"where": parse("i > 2")}, {"by": ("g",)}]
SCOPES += [{"by": ("g", "t"), "partitions": 1, "newest": 2}]
MEASURES = [Measure(each, **scope) for each in GROUPABLE for scope in SCOPES]
MEASURES += [Measure(Keys(("t",), EVERY_ROW)), Measure(KeyHashes(("i", "t"), 1))]


def part(rows):
    return ArrowPart(
        pa.Table.from_pylist([dict(zip("iftg", r, strict=True)) for r in rows], SCHEMA)
    )


def plain(summary):
    """What must not depend on how the rows were cut."""
    if hasattr(summary, "groups"):
        return {key: plain(own) for key, own in summary.groups.items()}
    if hasattr(summary, "runs"):
        run = merged([*summary.runs])
        return summary.rows, summary.missing, run.hashes.tolist(), run.rows.tolist()
    if isinstance(summary, KeySample):
        keys = [key for [values] in summary.pieces for key in values.to_pylist()]
        return summary.rows, summary.missing, sorted(zip(keys, summary.counts, strict=True))
    assert dataclasses.is_dataclass(summary), summary
    if isinstance(summary, SpreadSample):
        return dataclasses.replace(summary, mean=0, m2=0), [
            *np.round([summary.mean, summary.m2], 6)
        ]
    # A probe is a random sample.
    summary = dataclasses.replace(summary, probe=None) if hasattr(summary, "probe") else summary
    if suspects := getattr(summary, "suspects", None):
        return summary, sorted(zip(suspects.hashes, suspects.counts, strict=True))
    return summary, []


def stored(pipeline, states):
    """Through bytes. The keys of groups are never stored with them."""
    return [
        decode(np.concatenate(encode(reduction.storable(state), "key")), "key")
        if measure.aggregate.cached and not measure.by
        else state
        for measure, reduction, state in zip(MEASURES, pipeline.reductions, states, strict=True)
    ]


@settings(derandomize=True, deadline=None, max_examples=30, phases=[Phase.generate])
@given(st.lists(st.lists(ROWS, max_size=12), min_size=2, max_size=4), st.integers(1, 3))
def test_merged_states_equal_the_state_of_the_union(parts, shards):
    pipeline = Pipeline.of(MEASURES, 1, None, None)
    union = part([row for rows in parts for row in rows])
    expected = pipeline.finalize(pipeline.combine([pipeline.chunk(union, 0)]))
    first, second, *rest = (pipeline.chunk(part(rows), i) for i, rows in enumerate(parts))
    states = [*rest, pipeline.combine([second, first])]
    split = [pipeline.split(stored(pipeline, each), shards) for each in states]
    found = pipeline.join(
        [pipeline.finalize(pipeline.combine(s)) for s in zip(*split, strict=True)]
    )
    for measure, ours, theirs in zip(MEASURES, found, expected, strict=True):
        assert plain(ours) == plain(theirs), measure


@pytest.mark.parametrize("weights", [None, "w"])
def test_merged_moments_are_those_of_all_drawn_rows(weights):
    """Parts of unequal sizes and far-apart means, so that most of the variance lies between."""
    rng = np.random.default_rng(0)
    columns = [rng.exponential(5, size) + mean for size, mean in ((40, 0), (900, 1e3), (7, -50))]
    # At these rates every row is drawn, yet by chance.
    total = Sum("x", Rate(1 - 1e-12), weights, (1 - 1e-12) / 2)
    pipeline = Pipeline.of([Measure(total)], 1, None, None)
    parts = [ArrowPart(pa.table({"x": x, "w": np.full(len(x), 2.0)})) for x in [*columns, []]]
    a, b, c, d = (pipeline.chunk(each, i) for i, each in enumerate(parts))
    [found] = pipeline.finalize(pipeline.combine([pipeline.combine([d, a, b]), c]))
    y, unit = np.concatenate(columns), 2 if weights else 1
    deviations = (y - y.mean()) / unit
    truth = Stratum(
        size=len(y) * unit,
        count=len(y),
        mean=y.mean() / unit,
        m2=(deviations**2).sum(),
        m3=(deviations**3).sum(),
        minimum=y.min() / unit,
        maximum=y.max() / unit,
    )
    [stratum] = found.strata
    assert vars(stratum) == pytest.approx(vars(truth))
    assert (found.rows, found.sampled_rows) == (len(y), len(y))


def test_merged_draws_are_those_of_the_union():
    ids = np.random.default_rng(1).integers(30, size=200)
    table = pa.table({"id": ids, "x": ids * 1.5, "p": 1 / (1 + ids)})
    pipeline = Pipeline.of([Measure(Draws("x", "id", "p", 1, 3, 0.0))], 1, None, None)
    [expected] = pipeline.finalize(pipeline.chunk(ArrowPart(table), 0))
    states = [pipeline.chunk(ArrowPart(table[i : i + 50]), i) for i in range(0, 200, 50)]
    split = zip(*(pipeline.split(each, 3) for each in states), strict=True)
    [found] = pipeline.join([pipeline.finalize(pipeline.combine(each)) for each in split])

    def by_group(summary):
        totals = {}
        for *key, sums in zip(summary.times, summary.octave, summary.power_sums, strict=True):
            totals[tuple(key)] = totals.get(tuple(key), 0) + sums
        return np.array([totals[key] for key in sorted(totals)])

    assert (found.times * found.power_sums[:, 0, 0]).sum() == len(ids)
    assert by_group(found) == pytest.approx(by_group(expected))
    assert found.absolute_squares == pytest.approx(expected.absolute_squares)


@pytest.mark.parametrize("aggregate", [Nulls, Count, Keys, lambda key, rate: Ranks(*key, rate)])
def test_parts_that_drew_at_their_own_rates_merge_to_the_tables(aggregate):
    pipeline = Pipeline.of([Measure(aggregate(("x",), Rate(rows=4000)))], 3, None, None)
    # Alone, the first part would be drawn whole. Only it has missing rows.
    parts = [pa.array(range(4000), mask=np.arange(4000) % 2 == 0), pa.array(range(36_000))]
    states = [pipeline.chunk(ArrowPart(pa.table({"x": x})), i) for i, x in enumerate(parts)]
    [found] = pipeline.finalize(pipeline.combine(states))
    assert found.rows == 40_000
    assert found.sampled_rows == pytest.approx(4000, abs=4 * 60)
    assert found.missing == pytest.approx(200, abs=4 * 14)


@pytest.mark.parametrize("options", [{}, {"frequencies": False}, {"limit": None}])
def test_one_part_whose_hashes_may_clash_marks_the_count(options):
    pipeline = Pipeline.of([Measure(Count(("x",), EVERY_ROW, **options))], 1, None, None)
    numbers, texts = (pipeline.chunk(ArrowPart(pa.table({"x": [x]})), 0) for x in (1, "a"))
    [safe], [mixed] = (pipeline.combine(each) for each in ([numbers] * 2, [numbers, texts]))
    assert (safe.hashed, mixed.hashed) == (False, True)


@pytest.mark.parametrize("scope", [{}, {"partitions": 1, "newest": 2}])
@pytest.mark.parametrize("limit", [None, 100])
@pytest.mark.parametrize("frequencies", [False, True])
@pytest.mark.parametrize("dropna", [False, True])
def test_a_groups_missing_value_counts_once_or_not_at_all(dropna, frequencies, limit, scope):
    count = Count(("t",), EVERY_ROW, dropna, limit, frequencies=frequencies)
    pipeline = Pipeline.of([Measure(count, by=("g",), **scope)], 1, None, None)
    rows = [(0, 0.0, t, g) for t, g in (("a", 1), (None, 1), ("b", 1), (None, 1), ("a", 2))]
    [found] = pipeline.finalize(pipeline.combine([pipeline.chunk(part(rows), i) for i in (0, 1)]))
    values = {key: sum(own.counts.values()) for key, own in found.groups.items()}
    assert values == {1: 2 if dropna else 3, 2: 1}
