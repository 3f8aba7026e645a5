"""The distinct count from a sample of blocks, with footers and without."""

from collections import Counter
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfestimate.estimators.cardinality import METHODS, estimate_distinct_blocks
from dfestimate.estimators.samples import BlockSample, Footer

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 40_000
SOURCES = {
    "footers": lambda sample: sample,
    "row count": lambda sample: replace(sample, footers=()),
    "nothing": lambda sample: replace(sample, footers=(), rows=None),
}
source = pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)


def samples(blocks, draws=10, read=20, dropna=True):
    """Samples of `blocks`, which are lists in which None is missing."""
    rng = np.random.default_rng(0)
    present = [[value for value in block if value is not None] for block in blocks]
    footers = [
        Footer(
            rows=len(block),
            missing=len(block) - len(values),
            minimum=min(values, default=None),
            maximum=max(values, default=None),
            read=False,
        )
        for block, values in zip(blocks, present, strict=True)
    ]
    for _ in range(draws):
        chosen = sorted(rng.choice(len(blocks), read, replace=False).tolist())
        sets = [Counter((present if dropna else blocks)[block]) for block in chosen]
        spread = Counter(value for values in sets for value in values)
        yield BlockSample(
            blocks=len(blocks),
            rows=sum(map(len, blocks)),
            block_rows=np.array([footers[block].rows for block in chosen]),
            block_missing=np.array([footers[block].missing for block in chosen]),
            footers=tuple(replace(f, read=block in chosen) for block, f in enumerate(footers)),
            counts=Counter(spread.values()),
            values=np.array([len(values) for values in sets]),
            singles=np.array([sum(spread[v] == 1 for v in values) for values in sets]),
            doubles=np.array([sum(spread[v] == 2 for v in values) for values in sets]),
            within=np.array([sum(n * n for n in values.values()) for values in sets], float),
            across=np.zeros(read),
            dropna=dropna,
        )


def split(column, cuts=199):
    return [block.tolist() for block in np.array_split(np.asarray(column), cuts)]


def check(blocks, source, tolerance, draws=10):
    truth = len({value for block in blocks for value in block} - {None})
    estimates = [estimate_distinct_blocks(source(sample)) for sample in samples(blocks, draws)]
    assert np.mean([max(e.value / truth, truth / e.value) for e in estimates]) <= tolerance
    assert sum(e.low <= truth <= e.high for e in estimates) >= 0.9 * draws
    return estimates


@source
@pytest.mark.parametrize("cuts", [199, 40, 400], ids=["cut runs", "whole runs", "two runs each"])
def test_sorted_runs(source, cuts):
    estimates = check(split(np.arange(ROWS) // 50, cuts), source, 1.06)
    assert all(e.sampling == "blocks" and not e.guaranteed for e in estimates)
    assert {e.share_read for e in estimates} == {20 / cuts}


@source
@pytest.mark.parametrize("kind", [int, float, "{:03}".format])
@pytest.mark.parametrize("cuts", [20, 200])
def test_bounds_hold_when_one_value_fills_most_blocks(source, kind, cuts):
    column = [0] * 19_000 + [1 + row * 264 // 1000 for row in range(1000)]
    for sample in samples(split([kind(value) for value in column], cuts), 15, read=cuts // 10 + 8):
        estimate = estimate_distinct_blocks(source(sample))
        assert estimate.low <= 265 <= estimate.high


@source
def test_shuffled_rows(source):
    column = np.random.default_rng(0).zipf(1.2, ROWS)
    check(split(column), source, 1.1)


@source
def test_one_value_per_block(source):
    check([[f"day {block}"] * 10 for block in range(200)], source, 1.15)


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("shuffle", [False, True])
def test_a_key_in_unequal_and_empty_blocks(name, shuffle):
    rng = np.random.default_rng(0)
    cuts = np.sort(rng.integers(0, ROWS, 150))
    column = rng.permutation(ROWS) if shuffle else np.arange(ROWS)
    blocks = split(column, np.sort(np.r_[cuts, cuts[::3]]))
    check(blocks, SOURCES[name], 1.4 if name == "nothing" else 1.002, draws=20)


def test_footers_count_the_missing_rows_of_a_key():
    blocks = split(np.random.default_rng(0).permutation(ROWS), 100) + [[None] * 400] * 100
    check(blocks, SOURCES["footers"], 1)


@pytest.mark.parametrize(
    "kind",
    [
        lambda n: 7 * n + 2**60,
        lambda n: n / 8,
        lambda n: Decimal(n) / 100,
        lambda n: date(2000, 1, 1) + timedelta(days=n),
        lambda n: datetime(2000, 1, 1) + timedelta(hours=n),
    ],
    ids=["integer", "float", "decimal", "date", "timestamp"],
)
def test_footers_find_the_crowded_blocks_of_a_sorted_column(kind):
    column = np.sort(np.random.default_rng(0).exponential(100, ROWS)).astype(int).tolist()
    check(split([kind(n) for n in column]), SOURCES["footers"], 1.1)


def test_footers_bound_whole_numbers_in_any_order():
    blocks = [[1 + block % 31, 1 + (block + 1) % 31] * 5 for block in range(200)]
    assert {(e.low, e.high) for e in check(blocks, SOURCES["footers"], 1)} == {(31, 31)}


def test_missing_is_a_value_when_asked():
    blocks = [[block // 10] * 3 for block in range(199)] + [[None]]
    assert {estimate_distinct_blocks(s).value for s in samples(blocks, dropna=False)} == {21}


@pytest.mark.parametrize(
    "ends",
    [
        lambda block: (None, None),
        lambda block: (float("nan"), 1.0),
        lambda block: (block, block) if block % 2 else ("a", "b"),
        lambda block: (f"{block}a", f"{block}b"),
    ],
    ids=["absent", "not a number", "mixed types", "cut short"],
)
def test_footers_that_cannot_be_right_are_ignored(ends):
    [sample] = samples([[block // 20] * 3 for block in range(200)], draws=1)
    footers = tuple(
        replace(footer, minimum=ends(block)[0], maximum=ends(block)[1])
        for block, footer in enumerate(sample.footers)
    )
    with_footers = estimate_distinct_blocks(replace(sample, footers=footers))
    assert with_footers == estimate_distinct_blocks(replace(sample, footers=()))


def test_thinned_values_are_scaled_up():
    [sample] = samples(split(np.random.default_rng(0).permutation(ROWS)), draws=1)
    larger = replace(
        sample, footers=(), keep=0.1, rows=10 * ROWS, block_rows=10 * sample.block_rows
    )
    estimate = estimate_distinct_blocks(larger)
    assert estimate.value == pytest.approx(10 * ROWS, rel=0.03)
    assert estimate.low < estimate.high == 10 * ROWS


def test_only_empty_blocks_give_no_false_certainty():
    [sample] = samples([[]] * 200, draws=1)
    assert estimate_distinct_blocks(sample).exact
    for rows, high in ((500, 500), (None, float("inf"))):
        estimate = estimate_distinct_blocks(replace(sample, footers=(), rows=rows))
        assert (estimate.low, estimate.high, estimate.exact) == (0, high, False)
        assert "blind guess" in estimate.notes[0]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    blocks=st.lists(st.lists(st.none() | st.integers(0, 60), max_size=8), min_size=1, max_size=30),
    kind=st.sampled_from([int, lambda n: n / 3, str]),
    order=st.booleans(),
    share=st.floats(0, 1),
    dropna=st.booleans(),
    name=st.sampled_from(list(SOURCES)),
    method=st.sampled_from(METHODS),
    confidence=st.sampled_from([1e-9, 0.95, 1 - 1e-15]),
)
def test_any_blocks_give_ordered_numbers(
    blocks, kind, order, share, dropna, name, method, confidence
):
    values = [kind(value) for block in blocks for value in block if value is not None]
    source = iter(sorted(values) if order else values)
    blocks = [[None if value is None else next(source) for value in block] for block in blocks]
    [sample] = samples(blocks, 1, max(round(share * len(blocks)), 1), dropna)
    e = estimate_distinct_blocks(SOURCES[name](sample), method=method, confidence=confidence)
    numbers = [sum(sample.counts.values()), e.low, e.likely[0], e.value, e.likely[1], e.high]
    assert numbers == sorted(numbers)
