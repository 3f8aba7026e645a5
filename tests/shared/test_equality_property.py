"""On random tables of awkward values, every engine counts as Python's sets do."""

import numpy as np
import pyarrow as pa
import pytest

POOLS = {
    "whole": (pa.int64(), [0, 1, -1, 2**53, 2**53 + 1, 2**63 - 1, -(2**63), None]),
    "real": (pa.float64(), [0.5, 1.0, 0.1 + 0.2, 0.3, 1e300, 1e-300, -2.5, None]),
    "text": (
        pa.string(),
        ["a", "b", "ab", "1", "01", "1.0", "NA", "null", "a,b", 'a"b', "日本", None],
    ),
}


@pytest.mark.parametrize("seed", range(2))
def test_counts_agree_with_python(engine, seed):
    rng = np.random.default_rng(seed)
    columns = {
        name: pa.array([pool[i] for i in rng.integers(len(pool), size=60)], kind)
        for name, (kind, pool) in POOLS.items()
    }
    table = pa.table({**columns, "row": np.arange(60)})
    cut = rng.integers(1, 59)
    estimator = engine(table[:cut], table[cut:])
    for size, dropna in ((1, False), (2, True), (3, False)):
        key = rng.permutation(list(POOLS))[:size].tolist()
        rows = set(zip(*(table[name].to_pylist() for name in key), strict=True))
        expected = len([row for row in rows if not (dropna and None in row)])
        assert estimator.distinct(key, dropna=dropna).value == expected
