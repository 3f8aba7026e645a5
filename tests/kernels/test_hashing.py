"""Two values share a hash exactly when Python finds them equal, however they are stored."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfestimate.connectors.local.hashing.keys import as_objects, hash_values

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
edges = st.sampled_from([0, 1, -1, 2**53, 2**53 + 1, 2**63 - 1, 2**63, 2**64 - 1, -(2**63), 10**30])
numbers = (
    edges
    | edges.map(float)
    | edges.map(Decimal)
    | st.floats(allow_nan=False)
    | st.integers(-8, 8).map(lambda n: n / 4)
    | st.decimals(-2, 2, places=2)
    | st.fractions(-2, 2, max_denominator=5)
)
scalars = numbers | st.text("01a\0é", max_size=2) | st.binary(max_size=1)
values = scalars | st.lists(scalars, max_size=2).map(tuple)


def hashes(array):
    return hash_values(array, 7)[0].tolist()


@seeded
@given(st.lists(values, max_size=30))
def test_hashes_agree_with_equality(items):
    pairs = set(zip(items, hashes(as_objects(items)), strict=True))
    assert len(pairs) == len(set(items)) == len({key for _, key in pairs})


TYPES = [
    (st.integers(-128, 127), [pa.int8(), pa.int64(), pa.float32(), pa.decimal128(10, 3)]),
    (st.integers(0, 2**64 - 1), [pa.uint64(), pa.decimal256(40, 5)]),
    (st.floats(width=32), [pa.float32(), pa.float64()]),
    (st.decimals(-9, 9, places=2), [pa.decimal128(5, 2), pa.decimal128(38, 25)]),
    (st.text(max_size=20), [pa.string(), pa.large_string(), pa.string_view()]),
    (st.text(max_size=2), [pa.dictionary(pa.int8(), pa.string())]),
    (st.dates(), [pa.date32(), pa.date64()]),
    (
        st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2200, 1, 1)),
        [pa.timestamp("us"), pa.timestamp("ns")],
    ),
    (st.times(), [pa.time64("us"), pa.time64("ns")]),
    (st.lists(st.none() | st.integers(0, 3), max_size=3), [pa.list_(pa.int8())]),
    (
        st.fixed_dictionaries({"a": st.integers(0, 3), "b": st.text(max_size=1)}),
        [pa.struct({"b": pa.string(), "a": pa.float64()})],
    ),
]


@pytest.mark.parametrize(("strategy", "types"), TYPES, ids=[str(t[0]) for _, t in TYPES])
@settings(seeded, max_examples=30)
@given(data=st.data())
def test_storage_does_not_matter(strategy, types, data):
    items = data.draw(st.lists(st.none() | strategy, min_size=1, max_size=10))
    expected = hashes(as_objects(items))
    for kind in types:
        array = pa.array(items, kind)
        assert hashes(array) == expected
        assert hashes(pa.chunked_array([array[:1], array[1:]])) == expected


def test_hashes_of_a_counter_are_spread_evenly():
    top_bytes = np.array(hashes(np.arange(256_000)), np.uint64) >> np.uint64(56)
    assert np.abs(np.bincount(top_bytes.astype(int)) - 1000).max() < 150
