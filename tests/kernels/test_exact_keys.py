"""Exact keys at any size: hashes that clash, runs that spill, and the shortcuts that skip both."""

from collections import Counter

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import dfestimate
from dfestimate.connectors.aggregates import exact_counts, suspects, value_set
from dfestimate.connectors.files.parquet import parts
from dfestimate.connectors.local.hashing.keys import hash_key
from dfestimate.connectors.local.sketches import runs
from dfestimate.estimators.duplicates import estimate_duplicates
from dfestimate.estimators.samples import Sample

KEYS = [{"unique": "k"}, {"duplicates": "k", "max": 0}]


def save(folder, *tables, **options):
    folder.mkdir(exist_ok=True)
    for place, table in enumerate(tables):
        pq.write_table(pa.table(table), folder / f"{place}.parquet", **options)
    return folder


def found(report):
    return [(result.status, result.estimate.value, result.estimate.exact) for result in report]


@pytest.fixture(params=["parquet", "dask", "state"])
def check(request, tmp_path):
    def run(frame, checks):
        if request.param == "dask":
            return dd.from_pandas(frame, 3).estimate.check(checks)
        folder = save(
            tmp_path / "t", frame[::2].reset_index(drop=True), frame[1::2].reset_index(drop=True)
        )
        if request.param == "parquet":
            return dfestimate.estimate(folder).check(checks)
        job = {
            "state": "state",
            "history": None,
            "tables": {"t": {"source": "t", "checks": checks}},
        }
        (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
        nights = [dfestimate.run_job(tmp_path / "job.yaml").tables["t"].checks for _ in range(2)]
        assert found(nights[0]) == found(nights[1])
        return nights[0]

    return run


@pytest.fixture
def short_hashes(monkeypatch):
    """20,000 keys in 22 bits clash about 48 times, as 4e10 keys do in 64."""

    def short(columns, salt):
        hashes, missing = hash_key(columns, salt)
        return hashes >> np.uint64(42) << np.uint64(42), missing

    for module in (exact_counts, suspects):
        monkeypatch.setattr(module, "hash_key", short)


@pytest.mark.parametrize("duplicates", [0, 1, 7])
def test_values_decide_where_hashes_clash(check, short_hashes, duplicates):
    keys = [f"key {n}" for n in [*range(20_000), *range(duplicates)]]
    frame = pd.DataFrame({"k": keys, "g": [len(key) % 2 for key in keys], "n": 2**40})
    report = check(frame, [*KEYS, {"unique": ["n", "k"]}, {"unique": "k", "by": "g"}])
    status = "failed" if duplicates else "passed"
    assert found(report) == [(status, duplicates, True)] * 4
    assert report.passes == 2


def test_two_keys_that_share_a_hash_in_every_run_are_unique(check):
    frame = pd.DataFrame({"a": [1, 3, 2], "b": [1, 3, -6527878912640961658]})
    assert found(check(frame, [{"unique": ["a", "b"]}])) == [("passed", 0, True)]


def test_more_suspects_than_are_compared_still_fail(check, monkeypatch):
    for module in (exact_counts, suspects):
        monkeypatch.setattr(module, "MOST_SUSPECTS", 10)
    frame = pd.DataFrame({"k": [f"key {n % 500}" for n in range(1000)]})
    assert found(check(frame, KEYS)) == [("failed", 500, True)] * 2


def test_a_count_among_billions_of_uncompared_hashes_is_not_called_exact():
    rows = 4 * 10**9
    sample = Sample(counts={2: rows // 2}, rows=rows, sampled_rows=rows)
    estimate = estimate_duplicates(sample, confidence=0.95)
    assert (estimate.exact, estimate.high) == (False, rows // 2)
    assert 0 < estimate.high - estimate.low < 5


def test_a_frame_that_changes_between_its_two_passes_keeps_its_verdict():
    calls = iter(range(100))
    frame = dd.from_map(
        lambda _: pd.DataFrame({"k": [f"run {next(calls)}"] * 2}), [0], meta={"k": "string"}
    )
    assert found(frame.estimate.check(KEYS)) == [("failed", 1, True)] * 2


def test_keys_past_the_budget_spill_and_give_the_same_counts(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    ours, theirs = (rng.integers(2_000_000, size=(4, 200_000)) * 2**30 for _ in range(2))
    table = dfestimate.estimate(save(tmp_path / "a", *({"k": k} for k in ours)))
    other = save(tmp_path / "b", *({"k": k} for k in theirs))
    monkeypatch.setenv(runs.MEMORY_VARIABLE, "2")
    spilled, spill = [], runs.SpilledRun
    monkeypatch.setattr(
        runs.Spool, "_write", lambda *a, f=runs.Spool._write: spilled.append(spill) or f(*a)
    )
    here, there = Counter(ours.ravel().tolist()), Counter(theirs.ravel().tolist())
    assert table.duplicates("k", rtol=0).value == ours.size - len(here)
    assert spilled
    singles = sum(n == 1 for n in here.values())
    assert table.singleton_ratio("k", rtol=0).value == singles / ours.size
    orphans = sum(n for key, n in here.items() if key not in there)
    assert table.orphan_ratio("k", other, rtol=0).value == orphans / ours.size
    assert table.join_size("k", other, rtol=0).value == sum(n * there[k] for k, n in here.items())


def test_no_room_to_spill_and_a_bad_budget_are_clear_errors(tmp_path, monkeypatch):
    keys = pd.Series(np.arange(50_000) * 2**30).estimate
    monkeypatch.setenv(runs.MEMORY_VARIABLE, "1 GB")
    with pytest.raises(dfestimate.OptionError, match="whole number of megabytes"):
        keys.duplicates(rtol=0)
    monkeypatch.setenv(runs.MEMORY_VARIABLE, "0")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(dfestimate.SourceError, match=r"cannot spill keys to .*gone.*TMPDIR"):
        keys.duplicates(rtol=0)


def test_two_dask_frames_meet_shard_by_shard(monkeypatch):
    rng = np.random.default_rng(1)
    ours, theirs = (pd.DataFrame({"k": rng.integers(3000, size=4000).astype(str)}) for _ in "ab")
    monkeypatch.setattr("dfestimate.connectors.aggregates.matches.match_by_hash", None)
    table, other = dd.from_pandas(ours, 3).estimate, dd.from_pandas(theirs, 5)
    assert table.orphan_ratio("k", other, rtol=0).value == (~ours.k.isin(theirs.k)).mean()
    assert table.join_size("k", other, rtol=0).value == len(ours.merge(theirs))


@pytest.fixture
def hashed(monkeypatch):
    """The rows whose key was hashed, in each call."""
    rows = []
    for module in (exact_counts, value_set):
        monkeypatch.setattr(
            module, "hash_key", lambda c, s: rows.append(len(c[0])) or hash_key(c, s)
        )
    return rows


@pytest.mark.parametrize(
    ("spoil", "duplicates"),
    [({}, 0), ({3000: 2}, 1), ({1500: 2}, 1), ({1500: 2, 1502: 0}, 0)],
    ids=["rising", "across-files", "inside", "out-of-order"],
)
def test_a_rising_key_is_hashed_only_where_files_meet(tmp_path, hashed, spoil, duplicates):
    # Each order has three lines, and the files part in the middle of one.
    order, line = np.divmod(np.arange(6000) + (1 if 3000 in spoil else 0), 3)
    line[list(spoil)] = [line[2999] if row == 3000 else value for row, value in spoil.items()]
    table = pa.table({"order": order * 2**30, "line": line})
    report = dfestimate.estimate(save(tmp_path, table[:3000], table[3000:])).check(
        {"unique": ["order", "line"]}
    )
    assert report[0].estimate.value == duplicates
    assert sum(hashed) < (3020 if 1500 in spoil else 20)


def test_footers_that_promise_a_false_order_or_range_cost_only_a_pass(tmp_path, monkeypatch):
    folder = save(tmp_path, {"k": [1, 5, 9]}, {"k": [2, 5, 8]})
    column = "dfestimate.connectors.files.proofs.columns.StoredColumn"
    monkeypatch.setattr(f"{column}.is_ordered", lambda self: True)
    report = dfestimate.estimate(folder).check({"unique": "k"})
    assert (report[0].estimate.value, report.passes) == (1, 2)


def test_narrow_whole_numbers_are_not_hashed(tmp_path, hashed):
    order, line = np.divmod(np.random.default_rng(2).permutation(1_100_000), 4)
    order[0] = -5
    table = dfestimate.estimate(save(tmp_path / "a", {"order": order, "line": line}))
    other = save(tmp_path / "b", {"order": np.arange(275_000)}, use_dictionary=False)
    orphans = {"orphan_ratio": "order", "references": {"table": other}, "max": 0}
    report = table.check([{"unique": ["order", "line"]}, orphans])
    assert found(report) == [("passed", 0, True), ("failed", 1 / 1_100_000, True)]
    assert (hashed, report.passes) == ([], 1)


@pytest.mark.parametrize("on_dask", [False, True])
def test_too_many_groups_are_refused_at_the_first_part(tmp_path, monkeypatch, on_dask):
    folder = save(tmp_path, *({"k": np.arange(30_000) + i * 30_000} for i in range(40)))
    read, take = [], parts.GroupPart.take
    monkeypatch.setattr(parts.GroupPart, "take", lambda *a: read.append(a[0]) or take(*a))
    frame = dd.read_parquet(folder).map_partitions(
        lambda p: read.append(len(read)) or p, meta={"k": int}
    )
    with pytest.raises(dfestimate.DataError, match="more than 20,000 groups"):
        dfestimate.estimate(frame if on_dask else folder).by("k").row_count()
    assert 0 < len(set(read)) < 20


@pytest.mark.parametrize("kind", [pa.uint64(), pa.decimal128(38, 0), pa.bool_()])
@pytest.mark.parametrize("step", [1, -1])
def test_a_type_that_no_range_or_order_serves_takes_one_pass(tmp_path, kind, step):
    values = pa.array(np.arange(2 if kind == pa.bool_() else 5000)[::step]).cast(kind)
    table = dfestimate.estimate(save(tmp_path, {"k": values, "n": np.arange(len(values))}))
    distinct = {"distinct": "k", "where": "n % 2 >= 0", "min": len(values), "max": len(values)}
    report = table.check([{"unique": "k"}, distinct])
    assert (report.status, report.passes) == ("passed", 1)
