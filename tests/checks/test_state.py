import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from dfestimate import OptionError, run_job
from dfestimate.connectors.files.parquet.file import ParquetFile

LATEST = {"latest": "day", "anomaly": True}
CHECKS = [
    {"unique": "order_id"},
    {"distinct": "customer", "min": 1},
    {"distinct": "order_id", "where": "shop = 'a'", "min": 1},
    {"sum": "amount", "min": 0},
    {"null_ratio": "shop", "max": 0},
    {"match_ratio": "amount > 50", "min": 0.1},
    {"collision_norm": "shop", "max": 0.5},
    {"distinct": "customer", "by": "shop", "min": 1},
    {"gaps": "day", "max": 0},
    {"gaps": "order_id", "max": 0},
    {"freshness": "day", "max": "1000w"},
    {"row_count": "*", **LATEST},
    {"distinct": "order_id", **LATEST},
    {"sum": "amount", "by": "shop", **LATEST},
    {"orphan_ratio": "customer", "references": {"table": "t", "columns": "id"}, "max": 0},
]


@pytest.fixture
def write(job):
    def write(source="sales", checks=CHECKS, table=(), **keys):
        own = {"source": source, "checks": checks, **dict(table)}
        tables = {"s": own, "t": {"source": "t.parquet", "checks": [{"unique": "id"}]}}
        return job(tables=tables, history=None, **{"state": "cache"} | keys)

    return write


def verdicts(path):
    report = run_job(path, as_of="2024-03-01", tables=["s"])
    assert report.status != "error", report
    # The order in which floats are added moves their last digits.
    return [
        (r.status, [float(f"{number:.9g}") for number in (r.estimate.value, *(r.usual or ()))])
        for _, r in report.results()
    ]


def plain(write, *args, **keys):
    return verdicts(write(*args, **keys, state=None))


def entries(folder):
    return [path for path in (folder / "cache").rglob("*") if path.is_file()]


def run_in_process(path, prelude=""):
    code = f"import sys\nfrom dfestimate.jobs.cli import main\n{prelude}\nsys.exit(main())"
    command = [sys.executable, "-B", "-c", code, "run", path, "--table", "s"]
    return subprocess.run(command, capture_output=True, text=True)


def test_verdicts_equal_those_without_it_after_every_kind_of_change(write, sales):
    def compact():
        days = [pd.read_parquet(sales.path(n).parent) for n in (20, 21)]
        sales.path(20).unlink()
        pd.concat(days).to_parquet(sales.path(20).with_name("both.parquet"), index=False)

    changes = [
        lambda: None,
        lambda: sales.load(35),
        lambda: shutil.copy(sales.path(35), sales.path(35).with_name("again.parquet")),
        lambda: sales.load(
            3, lambda rows: rows.assign(shop=None, order_id=rows.order_id * 1.0 + 10_000)
        ),
        lambda: shutil.rmtree(sales.path(3).parent),
        compact,
        lambda: sales.load(36, lambda rows: rows.rename(columns={"amount": "total"})),
    ]
    for place, change in enumerate(changes):
        change()
        checks = [check for check in CHECKS if place != 3 or check.get("gaps") != "order_id"]
        assert verdicts(write(checks=checks)) == plain(write, checks=checks), place


def test_a_night_decodes_only_the_new_file(write, sales, monkeypatch):
    run_job(path := write())
    sales.load(35)
    opened, original = set(), ParquetFile.open
    monkeypatch.setattr(ParquetFile, "open", lambda self: opened.add(self.path) or original(self))
    assert run_job(path).status == "failed"
    assert opened == {str(sales.path(35))}


def test_a_rewrite_of_the_same_size_and_time_is_seen(write, folder):
    path, file = write("x.parquet", [{"sum": "x", "min": 0}]), folder / "x.parquet"
    for values in ([1, 2], [1, 3]):
        pq.write_table(pa.table({"x": values}), file, compression="none")
        os.utime(file, (10**9, 10**9))
        assert verdicts(path) == [("passed", [sum(values)])]


def test_other_reading_options_are_seen(write, folder):
    (folder / "x.csv").write_text("x\nNA\nx\n")
    for options, count in (({}, 2), ({"null_values": ["NA"]}, 1), ({}, 2)):
        path = write("x.csv", [{"distinct": "x", "min": 0}], {"header": True, **options})
        assert verdicts(path) == [("passed", [count])]


def test_a_delta_table_is_followed(write, folder):
    checks = [{"sum": "x", "min": 0}, {"unique": "x"}]
    for values in ([1, 2], [3, 2]):
        write_deltalake(folder / "lake", pa.table({"x": values}), mode="append")
    assert verdicts(write("lake", checks)) == [("passed", [8]), ("failed", [1])]
    DeltaTable(folder / "lake").delete("x = 2")
    DeltaTable(folder / "lake").optimize.compact()
    assert verdicts(write("lake", checks)) == [("passed", [4]), ("passed", [0])]


def test_dask_shares_the_state(write, sales):
    expected = plain(write)
    assert verdicts(write(table={"engine": "dask"})) == expected
    assert verdicts(write()) == expected


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-9] + bytes([b[-9] ^ 1]) + b[-8:]],
)
def test_damage_costs_only_time(write, sales, folder, damage):
    expected = plain(write)
    verdicts(path := write())
    for entry in entries(folder):
        entry.write_bytes(damage(entry.read_bytes()))
    assert verdicts(path) == verdicts(path) == expected


def test_a_kill_a_full_disk_and_two_runs_at_once_lose_nothing(write, sales, folder):
    expected, path = plain(write), write()
    kill = """if True:
        import itertools, os, pathlib, signal
        calls, replace = itertools.count(), pathlib.Path.replace
        pathlib.Path.replace = lambda *a: (
            os.kill(os.getpid(), signal.SIGKILL) if next(calls) == 20 else replace(*a)
        )
    """
    assert run_in_process(path, kill).returncode == -signal.SIGKILL
    full = run_in_process(
        path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))"
    )
    assert (full.returncode, full.stderr.count("the state cannot be written")) == (1, 1)
    with ThreadPoolExecutor(2) as pool:
        assert [done.returncode for done in pool.map(run_in_process, [path] * 2)] == [1, 1]
    assert verdicts(path) == expected
    assert not [entry for entry in entries(folder) if entry.suffix]


def test_its_size_is_bounded_and_dead_entries_go(write, sales, folder, job):
    def size():
        return sum(entry.stat().st_size for entry in entries(folder))

    expected = verdicts(write())
    full = size()
    with pytest.warns(UserWarning, match="state_limit"):
        assert plain(write, state_limit=0.1) == verdicts(write(state_limit=0.1)) == expected
    assert size() <= 100_000 < full
    verdicts(write(checks=CHECKS[3:4]))
    assert size() < 30_000
    run_job(job(state="cache"))
    assert size() < 3000


def test_it_holds_no_cells_and_stays_out_of_the_inputs(write, save, folder):
    save({"name": ["Annabel"] * 2, "shop": ["Oslo-West"] * 2}, "people")
    checks = [{"unique": "name"}, {"distinct": "name", "by": "shop", "min": 1}]
    verdicts(write("people.parquet", checks, show_values=True))
    stored = b"".join(entry.read_bytes() for entry in entries(folder))
    assert (bool(stored), b"Annabel" in stored, b"Oslo" in stored) == (True, False, False)
    with pytest.raises(OptionError, match="among the job's inputs"):
        run_job(write(state="sales/cache"))


def test_a_first_run_that_is_killed_keeps_the_files_it_has_read(write, folder, monkeypatch):
    (folder / "many").mkdir()
    for number in range(40):
        pq.write_table(pa.table({"x": [str(number)]}), folder / "many" / f"{number:02}.parquet")
    path = write("many", [{"unique": "x"}, {"distinct": "x", "min": 40}])
    kill = """if True:
        import os, signal
        from dfestimate.connectors.state.file_states import FileStates
        unchanged = FileStates.is_unchanged
        FileStates.is_unchanged = lambda self, place: (
            os.kill(os.getpid(), signal.SIGKILL) if place == 37 else unchanged(self, place)
        )
    """
    assert run_in_process(path, kill).returncode == -signal.SIGKILL
    read, original = set(), ParquetFile.read
    monkeypatch.setattr(ParquetFile, "read", lambda *a: read.add(a[0].path[-10:]) or original(*a))
    assert verdicts(path) == [("passed", [0]), ("passed", [40])]
    assert read == {f"{number}.parquet" for number in (37, 38, 39)}


def test_a_field_that_no_json_record_has_is_an_error(write, folder):
    (folder / "x.jsonl").write_text('{"a": {"city": "Oslo"}}\n')
    path = write("x.jsonl", [{"distinct": "a.citty", "min": 0}])
    [(_, result)] = run_job(path, tables=["s"]).results()
    assert (result.status, "citty" in result.message) == ("error", True)


def test_new_keys_are_looked_up_in_the_merged_ones(write, folder):
    def load(number, keys):
        keys = [None if key is None else f"k{key}" for key in keys]
        pq.write_table(pa.table({"k": pa.array(keys, pa.string())}), files / f"{number}.parquet")

    (files := folder / "keys").mkdir()
    for number in range(2):
        load(number, range(number * 500, number * 500 + 500))
    checks = [{"unique": "k"}, {"duplicates": "k", "max": 0}]
    nights = [[1000], [1001, None], [1002, 1002], [7], [1000]]
    for number, (keys, surplus) in enumerate(zip(nights, [0, 0, 1, 2, 3], strict=True), 2):
        load(number, keys)
        assert [found for _, [found] in verdicts(write("keys", checks))] == [surplus, surplus]
