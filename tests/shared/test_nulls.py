"""Missing rows are counted without a hash, on every engine."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pytest

from dfestimate import OptionError
from dfestimate.connectors.local.hashing import keys
from dfestimate.extensions import Aggregate


def test_null_ratio_equals_a_plain_count(engine, monkeypatch):
    monkeypatch.setattr(keys, "hash_values", None)
    rows = np.arange(6000)
    x, y = pa.array(rows, mask=rows % 4 == 0), pa.array(rows.astype(str), mask=rows % 3 == 0)
    whole = pa.table({"x": x, "y": y, "row": rows})
    table = engine(whole[:1000], whole[1000:])
    for key, truth in (("x", 1 / 4), ("y", 1 / 3), (["x", "y"], 1 / 2)):
        found = table.null_ratio(key)
        assert (found.value, found.exact, found.rows) == (truth, True, 6000)
    found = table.null_ratio("x", fraction=0.3, confidence=0.9999, seed=1)
    assert found.low <= 1 / 4 <= found.high < 0.31
    assert found.sampled_rows == pytest.approx(1800, rel=0.1)


@pytest.mark.needs("nan")
def test_nan_is_missing(engine):
    assert engine({"x": [1.0, float("nan"), None, 2.0]}).null_ratio("x").value == 0.5


def test_an_aggregate_without_a_form_is_refused(engine):
    @dataclass(frozen=True)
    class Median(Aggregate):
        columns: tuple

    connector = engine({"x": [1]})._connector
    with pytest.raises(OptionError, match="cannot answer a Median"), connector.snapshot():
        connector.scan([Median(("x",))], 0)
