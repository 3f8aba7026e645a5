import json
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import dfestimate
from dfestimate import ColumnError, OptionError
from dfestimate.connectors.base import counting_passes
from dfestimate.jobs.discovery import keys as search


def brute_force(columns, most):
    keys = []
    for width in range(1, most + 1):
        for names in combinations(columns, width):
            rows = list(zip(*map(columns.get, names), strict=True))
            if len(set(rows)) == len(rows) and not any({*key} < {*names} for key in keys):
                keys.append(names)
    return keys


def random_column(rng, rows):
    kind = rng.integers(4)
    if kind == 0:
        values = rng.permutation(rows)
        values[: rng.integers(3)] = values[-1:]
    elif kind == 1:
        values = rng.choice([np.floor_divide, np.mod])(np.arange(rows), rng.choice([2, 8]))
    else:
        values = rng.integers(1 + int(rows ** rng.uniform(0, 1.8)), size=rows)
    spell = rng.choice([int, float, str])
    return [None if value == 0 else spell(value) for value in values]


@pytest.mark.parametrize("seed", range(60))
def test_keys_agree_with_brute_force(seed, monkeypatch, save, folder):
    # Samples so small refute little, so that many candidates fail only in their proof.
    monkeypatch.setattr(search, "_SAMPLES", ((8, 5), (30, 3)))
    monkeypatch.setattr(search, "_PROOFS_AT_ONCE", 4)
    rng = np.random.default_rng(seed)
    rows, most = int(rng.choice([2, 5, 40, 300])), int(rng.integers(1, 4))
    columns = {name: random_column(rng, rows) for name in "abcdef"}
    save(columns)
    table = pa.table(columns)
    source = [table, table.to_pandas(), pl.from_arrow(table), folder / "t.parquet"][seed % 4]
    assert dfestimate.estimate(source).keys(most, seed=seed) == brute_force(columns, most)


def test_samples_refute_and_one_pass_proves(save, folder):
    rows = np.arange(200_000)
    save({"id": rows[::-1], "order": rows // 4, "line": rows % 4, "flag": rows % 2})
    with counting_passes() as passes:
        found = dfestimate.estimate(folder / "t.parquet").keys(seed=0)
    assert (found, passes.count) == ([("id",), ("order", "line")], 3)


def test_a_doubtful_repeat_is_compared_by_value(monkeypatch):
    monkeypatch.setattr(search, "_CLASH_RISK", -1)
    frame = pd.DataFrame({"a": ["x", "y", "x"], "b": [None, None, "z"], "c": ["p", "q", None]})
    assert frame.estimate.keys() == [("c",), ("a", "b")]


@pytest.mark.parametrize("rows", [0, 1])
def test_with_under_two_rows_every_column_is_a_key(rows):
    assert pd.DataFrame({"a": [1], 2: [None]})[:rows].estimate.keys() == [("a",), (2,)]
    assert pd.DataFrame().estimate.keys() == []


def test_filters_and_chosen_columns():
    frame = pd.DataFrame({"id": [1, 1, 2], "live": [False, True, True], "n": [1, 2, 3]})
    assert frame.estimate.keys(cols=["id", "live"]) == [("id", "live")]
    assert frame.estimate.keys(1, cols=["id", "live"]) == []
    assert frame.estimate.where("live").keys() == [("id",), ("n",)]


def test_bad_calls_are_refused_before_any_pass():
    wide = pd.DataFrame(np.zeros((3, 23)))
    with counting_passes() as passes:
        with pytest.raises(OptionError, match=r"2,047 candidate keys.*at most 22 columns"):
            wide.estimate.keys(3)
        for most in (0, 4, 1.5, "id"):
            with pytest.raises(OptionError, match="max_columns"):
                wide.estimate.keys(most)
        with pytest.raises(ColumnError, match="2 columns are named"):
            wide[[0, 0]].estimate.keys()
    assert passes.count == 0
    assert wide.estimate.keys(3, cols=list(range(22))) == []


def test_the_command(cli, save, folder):
    save({"id": [7, 8, 9], "order": [1, 1, 2], "line": [1, 2, 1]})
    path = folder / "t.parquet"
    assert cli("keys", path)[:2] == (0, "id\norder, line\n")
    assert cli("keys", path, "line", "--max-columns", 1)[:2] == (0, "no key of up to 1 column\n")
    found = json.loads(cli("keys", path, "--where", "id > 7", "--json")[1])
    assert found["keys"] == [["id"], ["order"], ["line"]]
