"""Merging is associative and commutative, and equals the state of the union."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from dfestimate.connectors.aggregates import Count, Sum
from dfestimate.connectors.local.part import ArrowPart
from dfestimate.connectors.local.pipeline import Pipeline
from dfestimate.connectors.local.sketches.bottom_k import BottomK, merge
from dfestimate.connectors.plan import EVERY_ROW, Measure, Rate

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
hashes = st.lists(st.integers(0, 30) | st.integers(2**64 - 5, 2**64 - 1), max_size=30)
limits = st.none() | st.integers(1, 20)


def sketch(values, limit):
    return merge([BottomK(np.array(values, np.uint64))], limit)


def plain(state):
    return state.hashes.tolist(), state.counts.tolist(), state.threshold


def pipeline_of(aggregates, seed):
    return Pipeline.of(list(map(Measure, aggregates)), seed, None, lambda: "x")


def part(values):
    return ArrowPart(pa.table({"x": pa.array(values, pa.int64())}))


@seeded
@given(hashes, hashes, hashes, limits)
def test_any_order_gives_the_state_of_the_union(a, b, c, limit):
    x, y, z = (sketch(values, limit) for values in (a, b, c))
    union = plain(sketch(a + b + c, limit))
    assert plain(merge([merge([x, y], limit), z], limit)) == union
    assert plain(merge([x, merge([y, z], limit)], limit)) == union
    assert plain(merge([z, x, y], limit)) == union


@seeded
@given(hashes, limits)
def test_state_holds_the_lowest_hashes_with_their_full_counts(values, limit):
    state = sketch(values, limit)
    expected = sorted(Counter(values).items())[:limit]
    assert list(zip(state.hashes.tolist(), state.counts.tolist(), strict=True)) == expected


@seeded
@given(
    st.lists(st.lists(st.none() | st.integers(-5, 20), max_size=20), min_size=1, max_size=5),
    st.integers(1, 4),
)
def test_partitions_and_shards_do_not_change_a_full_count(parts, shards):
    plan = pipeline_of([Count(("x",), EVERY_ROW, limit=None), Sum("x", EVERY_ROW)], 1)
    split = [plan.split(plan.chunk(part(values), i), shards) for i, values in enumerate(parts)]
    count, total = plan.join([plan.finalize(plan.combine(s)) for s in zip(*split, strict=True)])
    present = [value for values in parts for value in values if value is not None]
    assert count.counts == Counter(Counter(present).values())
    assert (count.rows, count.missing) == (sum(map(len, parts)), count.rows - len(present))
    assert total.certain == sum(present)


def test_partitions_of_unequal_rates_merge_to_one_rate():
    plan = pipeline_of([Count(("x",), Rate(rows=2000))], 2)
    # The small partition is first drawn whole, and the large one at 2,000 / 19,000.
    small, large = part([0] * 1000), part(range(1, 19_001))
    [sample] = plan.finalize(plan.combine([plan.chunk(small, 0), plan.chunk(large, 1)]))
    assert binomtest(max(sample.counts), 1000, 0.1).pvalue > 0.001
    assert binomtest(sample.counts[1], 19_000, 0.1).pvalue > 0.001
    assert sample.sampled_rows == max(sample.counts) + sample.counts[1]


def test_thinned_state_is_bounded_and_unbiased():
    plan = pipeline_of([Count(("x",), EVERY_ROW, limit=4000)], 3)
    states = [plan.chunk(part(range(i * 10_000, i * 10_000 + 20_000)), i) for i in range(9)]
    merged = plan.combine(states)
    assert max(map(plan.size, [*states, merged])) == 4000
    [sample] = plan.finalize(merged)
    assert not sample.exact
    assert sample.counts[1] / sample.keep == pytest.approx(20_000, rel=0.15)
    assert sample.counts[2] / sample.keep == pytest.approx(80_000, rel=0.06)


def test_large_merge_agrees_with_numpy():
    values = np.random.default_rng(4).integers(400_000, size=300_000, dtype=np.uint64)
    distinct, counts = np.unique(values, return_counts=True)
    assert plain(sketch(values, None))[:2] == (distinct.tolist(), counts.tolist())
