"""Comparisons between engines, held against plain Python."""

import datetime as dt
import random
import uuid
from collections import Counter
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from engines import databases, lakes, text

import dfestimate
from dfestimate.jobs.comparing import run

DAY = dt.datetime(2024, 1, 1)
CELLS = {
    "n": (pa.int64(), [0, 1, -7, 40]),
    "x": (pa.float64(), [0.1, 2.0, -1e-7, 1 / 3]),
    "Odd name": (pa.string(), ["a", "A", "it's", "é"]),
    "flag": (pa.bool_(), [True, False]),
    "day": (pa.date32(), [DAY.date(), dt.date(1999, 12, 31)]),
    "price": (pa.decimal128(12, 2), [Decimal("0.10"), Decimal("19.99"), Decimal("-3.00")]),
    "at": (pa.timestamp("us"), [DAY, DAY + dt.timedelta(microseconds=5)]),
}
COPIED_AS = {
    "n": pa.int32(),
    "day": pa.timestamp("ms"),
    "price": pa.float64(),
    "at": pa.timestamp("ns", "UTC"),
}


def draw_pair(rng, names):
    def row():
        return {name: rng.choice([*CELLS[name][1], None]) for name in names}

    ours = {(rng.randrange(60), rng.choice(["p", "q", None])): row() for _ in range(60)}
    theirs = {key: dict(cells) for key, cells in ours.items() if rng.random() < 0.9}
    for cells in theirs.values():
        cells.update((name, value) for name, value in row().items() if rng.random() < 0.1)
    theirs |= {(100 + i, "p"): row() for i in range(rng.randrange(5))}
    return ours, dict(rng.sample(list(theirs.items()), len(theirs)))


def as_arrow(rows, names, retyped=False):
    columns = {"k": [k for k, _ in rows], "part": pa.array([p for _, p in rows], pa.string())}
    for name in names:
        values = pa.array([cells[name] for cells in rows.values()], CELLS[name][0])
        if retyped and name in COPIED_AS:
            values = (values.cast(pa.string()) if name == "price" else values).cast(COPIED_AS[name])
        columns[name] = values
    return pa.table(columns)


def distance(metric, ours, theirs):
    p, q = ({v: n / len(own) for v, n in Counter(own).items()} for own in (ours, theirs))
    values = sorted({*p, *q}, key=lambda v: (v is None, v))
    gaps = [p.get(v, 0) - q.get(v, 0) for v in values]
    if metric == "total variation":
        return sum(map(abs, gaps)) / 2
    return max(abs(sum(gaps[:i])) for i in range(len(gaps) + 1))


def assert_agrees(found, ours, theirs, names):
    both = ours.keys() & theirs.keys()
    wanted = {
        "added": theirs.keys() - both,
        "removed": ours.keys() - both,
        "changed": {key for key in both if ours[key] != theirs[key]},
    }
    for kind, keys in wanted.items():
        assert (getattr(found, kind).value, getattr(found, kind).exact) == (len(keys), True), kind
        assert len(keys & {*found.examples[kind]}) == min(len(keys), 5)
    for name in names:
        column, changed = found[name], {k for k in both if ours[k][name] != theirs[k][name]}
        assert column.changed.value == len(changed), name
        assert len(changed & {*column.examples}) == min(len(changed), 5)
        metric = "total variation" if name in ("Odd name", "flag") else "largest gap"
        truth = distance(metric, *([row[name] for row in own.values()] for own in (ours, theirs)))
        assert (column.metric, column.distance.value) == (metric, pytest.approx(truth)), name


def held_by(*engines):
    """JSON has no dates."""
    needs = {"price": "decimals", "at": "timestamps", "day": "jsonl"}
    lacking = {lack for engine in engines for lack in (*engine.lacks, engine.name)}
    return [name for name in CELLS if needs.get(name) not in lacking]


@pytest.mark.xdist_group("databases")
@pytest.mark.parametrize("ours", databases.ENGINES, ids=lambda engine: engine.name)
def test_agrees_with_python_between_stores(ours, request):
    rng = random.Random(ours.name)
    for theirs in *databases.ENGINES, *text.ENGINES, *lakes.ENGINES[:1]:
        names = held_by(ours, theirs)
        rows = draw_pair(rng, names)
        a = ours.load(request, [as_arrow(rows[0], names)])
        b = theirs.load(request, [as_arrow(rows[1], names)])
        found = a.compare(b, ["k", "part"], rtol=rng.choice([None, 0]), show_values=True, seed=1)
        assert_agrees(found, *rows, names)


def test_agrees_with_python_beside_a_copy_in_other_types(engine):
    rng = random.Random(engine.name)
    names = held_by(engine)
    ours, theirs = draw_pair(rng, names)
    table, options = as_arrow(ours, names), {"key": ["k", "part"], "show_values": True}
    here = engine(table[:20], table[20:])
    there = dfestimate.estimate(as_arrow(theirs, names, retyped=True))
    assert_agrees(here.compare(there, seed=1, **options), ours, theirs, names)
    assert_agrees(there.compare(here, seed=2, rtol=0, **options), theirs, ours, names)
    assert here.compare(table, ["k", "part"]).verdict == "equal"


def test_a_filter_and_a_sample_within_one_engine(engine, monkeypatch):
    monkeypatch.setattr(run, "SAMPLE", run.Rate(rows=1000))
    ids = list(range(5000))
    ours = engine({"id": ids, "x": [i % 10 for i in ids]})
    theirs = engine({"id": ids, "x": [i % 10 if i % 2 else 99 for i in ids]}).where("id >= 500")
    options = {"seed": 1, "confidence": 0.9999}
    found = ours.compare(theirs, "id", **options)
    assert (found.rows, found.other_rows, found.verdict) == (5000, 4500, "different")
    assert 300 < found.removed.low <= 500 <= found.removed.high < 800
    assert 1800 < found["x"].changed.low <= 2250 <= found["x"].changed.high < 2700
    apart = ours.compare(theirs, **options)["x"].distance
    assert 0.25 < apart.low <= 0.5 <= apart.high < 0.75
    assert 1500 < apart.sampled_rows < 2500


@pytest.mark.needs("typed", "zones", "timestamps")
def test_uuids_and_zones_equal_their_text(engine):
    ids = [uuid.UUID(int=2**120 * 171 + i) for i in range(3)]
    times = pa.array([DAY] * 3, pa.timestamp("us", "UTC"))
    here = engine({"id": [str(each).upper() for each in ids], "at": times})
    there = pd.DataFrame({"id": ids, "at": ["2024-01-01T01:00+01:00", "2024-01-01", "soon"]})
    found = here.compare(there, "id", show_values=True)
    assert (found.added.value, found.removed.value) == (0, 0)
    assert found["at"].examples == [str(ids[2])]
