"""What a comparison says, and that its bounds hold."""

import datetime as dt
import json
import uuid
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from trials import assert_calibrated, hold

import dfestimate
from dfestimate import ColumnError, DataError, OptionError
from dfestimate.connectors.local.sketches.runs import Spool
from dfestimate.jobs.cli import main
from dfestimate.jobs.comparing import run


def compare(ours, theirs, key=None, **options):
    ours, theirs = (pa.table(own) if isinstance(own, dict) else own for own in (ours, theirs))
    return dfestimate.estimate(ours).compare(theirs, key, **options)


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(run, "SAMPLE", run.Rate(rows=500))


def test_a_sample_without_a_difference_is_not_equal(small_samples):
    ids = np.arange(50_000)
    ours, theirs = {"id": ids, "x": ids}, {"id": ids, "x": np.where(ids == 777, -1, ids)}
    found = compare(ours, theirs, "id", seed=1)
    assert (found.verdict, found.changed.value) == ("undecided", 0)
    assert found.changed.high > 1
    assert "show no difference" in str(found)
    with pytest.raises(OptionError, match="verdict"):
        bool(found)
    for rtol in 0, 0.1:
        found = compare(ours, theirs, "id", rtol=rtol, show_values=True)
        assert (found.verdict, found["x"].changed.value, found["x"].examples) == (
            "different",
            1,
            [777],
        )
        assert (found["x"].distance.high, found["id"].distance.exact) == (1 / 50_000, True)
    assert compare(ours, ours, "id", rtol=0).verdict == "equal"
    assert not compare(ours, {"id": ids, "x": -ids}, "id", rtol=0.1).changed.exact
    assert compare({"x": [1, 2]}, {"x": [1, 2]}).verdict == "undecided"


@pytest.mark.parametrize("source", ["files", "dask"])
def test_all_rows_in_bounded_memory(source, tmp_path, monkeypatch):
    monkeypatch.setenv("DFESTIMATE_KEY_MEMORY", "0")
    monkeypatch.setattr(run, "ROWS_AT_ONCE", 25_000)
    spilled, write = [], Spool._write
    monkeypatch.setattr(Spool, "_write", lambda *given: spilled.append(1) or write(*given))
    ids = np.arange(60_000)
    ours = pd.DataFrame({"id": ids.astype(str), "a": ids, "b": ids % 7})
    theirs = ours.assign(a=ids + ids % 2, b=ids % 7 + (ids % 3 == 0)).iloc[::-1][600:]
    if source == "files":
        for start in range(0, 60_000, 5000):
            ours[start : start + 5000].to_parquet(tmp_path / f"{start}.parquet", index=False)
    found = compare(
        tmp_path if source == "files" else dd.from_pandas(ours, 5), theirs, "id", rtol=0
    )
    counts = found.added, found.removed, found.changed, found["a"].changed, found["b"].changed
    assert [count.value for count in counts] == [0, 600, 39_600, 29_700, 19_800]
    assert spilled


@pytest.mark.parametrize("options", [{}, {"rtol": 0}])
@pytest.mark.parametrize("repeated", ["secret", None])
def test_a_repeated_key_is_an_error(repeated, options):
    good, bad = {"id": ["a", "b"]}, {"id": ["a", repeated, repeated]}
    with pytest.raises(DataError, match="repeats in the other table: at least 1 of") as caught:
        compare(good, bad, "id", **options)
    assert "secret" not in str(caught.value)
    with pytest.raises(DataError, match=f"repeats in this table, such as {repeated!r}"):
        compare(bad, good, "id", show_values=True, **options)


def test_schemas_and_empty_tables():
    ours = pa.table({"id": [1], "Total": [2], "old": [3]})
    found = compare(ours, {"ID": [1], "total": [2.0], "new": [3]}, "id")
    assert (found.added_columns, found.removed_columns) == (("new",), ("old",))
    assert (found.verdict, found.changed.value) == ("different", 0)
    assert found["Total"].types == ("integer", "float")
    assert compare(ours, {"id": [1], "total": [2]}, "id", cols="total").verdict == "equal"
    for options in {}, {"rtol": 0}:
        found = compare(ours[:0], ours, "id", **options)
        assert (found.added.value, found.added.exact, found["old"].distance) == (1, True, None)
        assert compare(ours[:0], ours[:0], "id", **options).verdict == "equal"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"key": "x"}, ColumnError, "the other table: no column 'x'"),
        ({}, OptionError, "no column in common"),
        ({"rtol": 0}, OptionError, "needs a key"),
        ({"key": "x", "rtol": 0, "fraction": 1}, OptionError, "not both"),
        ({"fraction": 2}, OptionError, "fraction"),
    ],
)
def test_bad_calls(options, error, message):
    with pytest.raises(error, match=message):
        compare({"x": [1]}, {"y": [1]}, **options)


def objects(*values):
    return pd.Series(values, dtype=object)


ID, NOON = uuid.UUID(int=171), dt.datetime(2024, 1, 1, 12)
# In each pair the first values are equal, and the second ones nearly so.
NEARLY = {
    "large": (pa.array([2**60, 2**60 + 1]), pa.array([2.0**60, 2.0**60])),
    "unsigned": (pa.array([1, 2**64 - 1], pa.uint64()), pa.array([1, -1])),
    "single": (pa.array([0.1, 0.1], pa.float32()), pa.array([0.1, 0.100001])),
    "decimal": (objects(Decimal("0.10"), Decimal("0.1")), pa.array([0.1, 0.1 + 2e-17])),
    "scale": (pa.array([Decimal("1.5")] * 2), objects(Decimal("1.500"), Decimal("1.501"))),
    "zeros": (pa.array([7, 7]), pa.array(["7", "007"])),
    "null": (pa.array([None, None], pa.string()), pa.array([np.nan, 0.0])),
    "uuid": (objects(ID, ID), pa.array([ID.bytes, bytes(16)], pa.binary(16))),
    "nanoseconds": (
        pa.array([NOON] * 2),
        pd.to_datetime(["2024-01-01 12:00:00.000000000", "2024-01-01 12:00:00.000000001"]),
    ),
    "zone": (
        pa.array([NOON] * 2),
        pd.to_datetime(["2024-01-01 21:00", "2024-01-01 12:00"]).tz_localize("Asia/Tokyo"),
    ),
    "far": (pa.array([dt.date.max] * 2), pa.array(["9999-12-31", "infinity"])),
    "clock": (pa.array([NOON.time()] * 2), pa.array(["12:00:00", "12:00:01"])),
    "duration": (pa.array([1, 1], pa.duration("s")), pa.array([1000, 1], pa.duration("ms"))),
    "flag": (pa.array([True, True]), pa.array([1, 2])),
    "category": (pd.Categorical(["a", "b"]), pa.array(["a", "b "])),
    "json": (pa.array([{"a": [1], "b": None}] * 2), pa.array(['{"a": [1.0]}', '{"a": [1, 1]}'])),
    "documents": (
        pa.array([{"a": 1, "b": None}] * 2),
        objects({"b": None, "a": 1}, {"a": "1"}),
    ),
    "code": (pa.array([Decimal(12)] * 2), pa.array(["1.2e1", "12e45678901"])),
    "mixed": (objects(1, "a"), objects(1.0, b"a")),
}


@pytest.mark.parametrize("name", NEARLY)
def test_equal_values_in_other_types(name):
    ours, theirs = (
        pa.table({"id": [1, 2], "x": x})
        if isinstance(x, pa.Array)
        else pd.DataFrame({"id": [1, 2], "x": x})
        for x in NEARLY[name]
    )
    for pair, options in ((ours, theirs), {}), ((theirs, ours), {"rtol": 0}):
        found = compare(*pair, "id", show_values=True, **options)
        assert (found["x"].examples, found["x"].distance.value) == ([2], 0.5)
    assert compare(ours[:1], theirs[:1], "x").verdict == "equal"


def test_csv_text_is_read_as_the_other_type(tmp_path):
    (path := tmp_path / "a.csv").write_text("id;x;y\n1;0,10;0.1\n2;1.234,5;1E-8\n")
    theirs = {"id": [1, 2], "x": [0.1, 1234.5], "y": [Decimal("0.1"), Decimal("1e-8")]}
    assert compare(path, theirs, "id").verdict == "equal"
    (other := tmp_path / "b.csv").write_text("id\n2\n10\n")
    found = compare(path, other)["id"]
    assert (found.metric, found.distance.value) == ("largest gap", 0.5)


def test_the_command(tmp_path, capsys, small_samples):
    ids = np.arange(5000)
    a, b = (str(tmp_path / f"{name}.parquet") for name in "ab")
    pq.write_table(pa.table({"id": ids, "x": ids}), a)
    pq.write_table(pa.table({"id": ids, "x": np.where(ids == 4321, 0, ids)}), b)
    exact = ["--key", "id", "--rtol", "0"]
    assert main(["compare", a, a, *exact]) == 0
    assert main(["compare", a, b, *exact, "--where", "id < 4000"]) == 0
    assert main(["compare", a, a, "--key", "id"]) == main(["compare", a, a]) == 2
    assert main(["compare", a, b, "--key", "x", "--rtol", "0"]) == main(["compare", a]) == 3
    assert main(["compare", a, b, *exact]) == 1
    assert "4321" not in "".join(capsys.readouterr())
    assert main(["compare", a, b, *exact, "--json", "--show-values"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert (report["verdict"], report["examples"]["changed"]) == ("different", [4321])
    assert report["columns"][1]["changed"]["value"] == 1


def test_the_bounds_hold(small_samples, monkeypatch):
    monkeypatch.setattr("dfestimate.jobs.comparing.distances.MOST_CATEGORIES", 100)
    ids = np.arange(12_000)
    texts = {"kind": (ids % 40).astype(str), "word": ids.astype(str)}
    ours = pa.table({"id": ids, "x": ids // 3, **texts})[:10_000]
    moved = {name: np.where(ids % 7, own, "n/a") for name, own in texts.items()}
    theirs = pa.table({"id": ids, "x": ids // 3 + 500 * (ids % 5 == 0), **moved})[1000:]

    def measures(found):
        return [found[name].distance for name in ("x", "kind", "word")]

    def counts(found):
        return [found.added, found.removed, found.changed, found["x"].changed]

    truths = [each.value for each in measures(compare(ours, theirs, fraction=1))]
    rows = [2000, 1000, sum(not (i % 5 and i % 7) for i in range(1000, 10_000)), 1800]
    keyed = [compare(ours, theirs, "id", seed=seed) for seed in range(120)]
    assert [column.metric for column in keyed[0]][1:] == ["largest gap", "total variation", "L2"]
    trials = (zip(counts(found), rows, strict=True) for found in keyed)
    assert_calibrated(list(map(list, zip(*trials, strict=True))), 0.95)
    for group in keyed, [compare(ours, theirs, seed=seed) for seed in range(60)]:
        for *found, truth in zip(*map(measures, group), truths, strict=True):
            trials = [(each, truth) for each in found]
            assert hold(trials, 0.95)
            assert not hold(trials, 0.95, 0.05)
    assert {compare(ours, ours, seed=seed).verdict for seed in range(20)} == {"undecided"}
