"""On every engine, the failing rows are those that plain Python finds and that a check counts."""

import os
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate

SCHEMA = pa.schema(
    {"n": pa.int64(), "k": pa.int64(), "s": pa.string(), "x": pa.float64(), "g": pa.int64()}
)
FRAMES = ("pandas", "arrow", "polars", "dask", "spark")


def draw(rng, nan):
    """Equal `n` means an equal row."""

    def maybe(value):
        return None if rng.random() < 0.15 else value

    kinds = [
        {
            "n": n,
            "k": maybe(int(rng.integers(60))),
            "s": maybe(str(rng.choice(["a", "A", "b", "it's", "é"]))),
            "x": maybe(float(rng.choice([-1.5, -0.0, 0.0, 2.5, np.nan if nan else 1.0, n]))),
            "g": maybe(int(rng.integers(3))),
        }
        for n in range(70)
    ]
    return [kinds[n] for n in rng.permutation([*range(70), *rng.integers(70, size=8)])]


def cell(value):
    return None if value != value else value


def repeated(rows, columns, by=(), dropna=True):
    def key(row):
        return tuple(cell(row[c]) for c in (*by, *columns))

    counts = Counter(map(key, rows))
    return lambda row: counts[key(row)] > 1 and not (dropna and None in key(row)[len(by) :])


def suite(rows, products, here, there):
    """Each check, with the Python that says whether a row fails it."""
    ids = {row["id"] for row in products if row["live"] > 0}
    pairs = {(row["id"], row["s"]) for row in products}
    twice = repeated([row for row in rows if row["g"] == 1], ["x"])

    def orphan(row):
        return row["k"] is not None and row["k"] not in ids

    def orphan_pair(row):
        return None not in (row["k"], row["s"]) and (row["k"], row["s"]) not in pairs

    checks = {
        "null": ({"not_null": "x", "max_rows": 1000}, lambda r: cell(r["x"]) is None),
        "values": (
            {"accepted_values": "s", "values": ["a", "b", "it's"], "where": "g < 2"},
            lambda r: r["g"] in (0, 1) and r["s"] in ("A", "é"),
        ),
        "rule": ({"expect": "x >= 0 AND k < 55"}, lambda r: r["x"] == -1.5 or (r["k"] or 0) >= 55),
        "rare": ({"expect": f"n <> {rows[-1]['n']}"}, lambda r: r["n"] == rows[-1]["n"]),
        "never": ({"expect": "n >= 0"}, lambda r: False),
        "key": ({"unique": "k"}, repeated(rows, ["k"])),
        "pair": (
            {"unique": ["k", "s"], "dropna": False},
            repeated(rows, ["k", "s"], dropna=False),
        ),
        "grouped": ({"unique": "k", "by": "g"}, repeated(rows, ["k"], ["g"])),
    }
    for name, table in (("here", here), ("there", there)):
        one = {"table": table, "columns": "id", "where": "live > 0"}
        two = {"table": table, "columns": ["id", "s"]}
        checks[name] = {"foreign_key": "k", "references": one}, orphan
        checks[f"{name} pair"] = {"foreign_key": ["k", "s"], "references": two}, orphan_pair
    floats = {"floats": ({"unique": "x", "where": "g = 1"}, lambda r: r["g"] == 1 and twice(r))}
    return checks | floats


def listed(frame):
    if hasattr(frame, "sparkSession"):
        return [row.asDict() for row in frame.collect()]
    for method in ("compute", "collect"):
        frame = getattr(frame, method)() if hasattr(type(frame), method) else frame
    if isinstance(frame, pd.DataFrame):
        return pa.Table.from_pandas(frame, preserve_index=False).to_pylist()
    return frame.to_pylist() if isinstance(frame, pa.Table) else frame.to_dicts()


def summary(rows):
    return [(int(row["n"]), tuple(row.get("failed_checks", ()))) for row in rows]


def test_rows_agree_with_python_and_with_the_count(engine):
    seeds = 1 if engine.name.startswith(("spark", "dask-cluster")) else 2
    for seed in range(int(os.environ.get("DFESTIMATE_EXAMPLES", seeds))):
        agree(engine, seed, None if seed % 2 else "n % 7 <> 0")


def agree(engine, seed, where):
    rng = np.random.default_rng(seed)
    every = draw(rng, "nan" not in engine.lacks)
    table = pa.Table.from_pylist(every, SCHEMA)
    products = [
        {"id": int(i), "s": str(rng.choice(["a", "b"])), "live": int(rng.integers(4))}
        for i in rng.integers(60, size=90)
    ]
    other = pa.Table.from_pylist(products)
    source = engine(table[:30], table[30:31], table[31:])
    source = source.where(where) if where else source
    rows = [row for row in every if not where or row["n"] % 7]
    checks = suite(rows, products, engine(other), other)
    if "typed" in engine.lacks:
        # As text, 0 and -0 differ.
        del checks["floats"]
    given = [{**check, "name": name} for name, (check, _) in checks.items()]
    expected = [(r["n"], tuple(c for c, (_, fails) in checks.items() if fails(r))) for r in rows]
    bad = [row for row in expected if row[1]]
    counts = Counter(name for _, names in bad for name in names)
    assert len(counts) > len(checks) / 2
    ordered = (lambda rows: rows) if engine.name.startswith(FRAMES[:4]) else sorted

    found = source.failing_rows(given, limit=1000)
    assert found.column_names == [*SCHEMA.names, "failed_checks"]
    assert ordered(summary(found.to_pylist())) == ordered(bad)
    if "typed" not in engine.lacks:
        cells = {row["n"]: [cell(row[c]) for c in SCHEMA.names] for row in rows}
        assert all([cell(r[c]) for c in SCHEMA.names] == cells[r["n"]] for r in found.to_pylist())
    pq.write_table(found, pa.BufferOutputStream())

    report = source.check([c for c in given if c["name"] != "grouped"])
    for result in report.results:
        if "unique" in checks[result.name][0]:
            # It counts the surplus rows, so one row of each key less.
            key = np.atleast_1d(checks[result.name][0]["unique"])
            failing = filter(checks[result.name][1], rows)
            counts[result.name] -= len({tuple(cell(row[c]) for c in key) for row in failing})
        assert (result.estimate.value, result.estimate.exact) == (counts[result.name], True)

    if where:
        few = summary(source.failing_rows(given, limit=len(checks)).to_pylist())
        assert len(few) == len(checks)
        assert Counter(few) <= Counter(bad)
        assert {name for _, names in few for name in names} == set(+counts)
    if engine.name.startswith(FRAMES):
        halves = source.split(given)
        assert type(halves[0]) is type(halves[1]) is type(source._source)
        assert ordered(summary(listed(halves[1]))) == ordered(bad)
        assert ordered(summary(listed(halves[0]))) == ordered([r for r in expected if not r[1]])
    else:
        with pytest.raises(dfestimate.OptionError, match="there is failing_rows"):
            source.split(given)


@pytest.mark.needs("schema")
def test_a_table_without_failures_gives_its_columns(engine):
    checks = [{"not_null": "k"}, {"unique": "s"}]
    table = pa.table({"k": [1, 2], "s": ["a", "b"]})
    for rows in table, table[:0]:
        found = engine(rows).failing_rows(checks)
        assert (found.num_rows, found.column_names) == (0, ["k", "s", "failed_checks"])
        assert found.schema.field(2).type == pa.list_(pa.string())
