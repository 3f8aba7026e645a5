"""One estimate for each group, on every engine."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dfestimate import DataError


def values(found):
    return {group: estimate.value for group, estimate in found.items()}


@pytest.mark.needs("typed")
def test_missing_keys_are_one_group(engine):
    table = engine({"g": [0, None], "x": [1, 2]}, {"g": [None, 7], "x": [3, 4]})
    assert values(table.by("g").sum("x")) == {0: 1, 7: 4, None: 5}


def test_every_statistic_agrees_with_pandas(engine):
    rng = np.random.default_rng(0)
    x = pa.array(rng.zipf(1.5, 3000) % 500, mask=rng.random(3000) < 0.2)
    table = pa.table({"shop": np.char.add("s", (rng.zipf(1.3, 3000) % 40).astype(str)), "x": x})
    by, groups = (
        engine(table[:1000], table[1000:]).by("shop"),
        table.to_pandas().groupby("shop")["x"],
    )
    truths = {
        "distinct": groups.nunique(),
        "sum": groups.sum(),
        "null_ratio": 1 - groups.count() / groups.size(),
        "duplicates": groups.count() - groups.nunique(),
        "collision_norm": groups.apply(lambda x: (x.value_counts(normalize=True) ** 2).sum()),
    }
    for name, truth in truths.items():
        found = getattr(by, name)("x")
        assert found.exact
        assert values(found) == pytest.approx(truth.to_dict()), name
    assert values(by.distinct("x", dropna=False)) == groups.nunique(dropna=False).to_dict()
    assert (
        values(by.where("x > 1").row_count())
        == groups.apply(lambda x: (x > 1).sum()).loc[lambda n: n > 0].to_dict()
    )
    frame = by.match_ratio("x = 1").to_frame()
    pd.testing.assert_series_equal(
        frame["value"],
        groups.apply(lambda x: (x == 1).mean()),
        check_names=False,
        check_index_type=False,
    )


def test_groups_of_two_columns(engine):
    table = engine({"a": ["p", "p", "q"], "b": ["r", None, "r"], "x": [1, 2, 3]})
    found = table.by(["a", "b"]).distinct("x", fraction=0.1)
    assert list(found) == [("p", "r"), ("p", None), ("q", "r")]
    assert found.to_frame().index.names == ["a", "b"]


def test_too_many_groups_are_an_error(engine):
    with pytest.raises(DataError, match="more than 20,000 groups"):
        engine({"g": np.arange(20_001), "x": np.zeros(20_001, int)}).by("g").row_count()
