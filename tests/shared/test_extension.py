"""A statistic that one file registers is a method, a check, a job's key and a command."""

import importlib
import json
import runpy
import sys
from contextlib import nullcontext
from pathlib import Path

import cloudpickle
import jsonschema
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from engines.dask import to_dask

import dfestimate
from dfestimate.extensions import register
from dfestimate.jobs.cli import main
from dfestimate.jobs.runs import tables
from dfestimate.jobs.statistics import STATISTICS

FILE = Path(__file__).with_name("completeness.py")
TABLE = {"x": [1, None, 3, 4], "y": [0, 0, 0, 0]}
CHECKS = [{"completeness": "x", "min": 0.7}, {"completeness": ["x", "y"], "min": 0.8}]


@pytest.fixture(autouse=True)
def registered():
    runpy.run_path(FILE)
    yield
    del STATISTICS["completeness"]


@pytest.fixture
def longest(monkeypatch):
    """Imported as a user's module is, which the state needs. Dask's workers get it by value."""
    monkeypatch.syspath_prepend(FILE.parent)
    module = importlib.import_module("longest")
    cloudpickle.register_pickle_by_value(module)
    yield
    cloudpickle.unregister_pickle_by_value(module)
    del STATISTICS["max_length"], sys.modules["longest"]


def write_job(folder):
    job = {"reports": ["r.html"], "tables": {"t": {"source": "t.parquet", "checks": CHECKS}}}
    (folder / "job.yaml").write_text(yaml.safe_dump(job))
    return job


def test_it_runs_as_a_check_in_a_job(engine, tmp_path, monkeypatch):
    table = engine(TABLE)
    assert table.completeness("x").value == 0.75
    write_job(tmp_path)
    # A job file cannot name a frame, so this engine's table stands in for the job's source.
    monkeypatch.setattr(tables, "open_connector", lambda *_, **__: nullcontext(table._connector))
    report = dfestimate.run_job(tmp_path / "job.yaml")
    assert [result.status for _, result in report.results()] == ["passed", "failed"]
    assert "completeness(x)" in (tmp_path / "r.html").read_text()


def test_the_schema_and_the_command_line_know_it(tmp_path, capsys):
    pq.write_table(pa.table(TABLE), tmp_path / "t.parquet")
    assert main(["schema"]) == 0
    jsonschema.validate(write_job(tmp_path), json.loads(capsys.readouterr().out))
    assert main(["completeness", str(tmp_path / "t.parquet"), "x", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == 0.75
    assert main(["run", str(tmp_path / "job.yaml")]) == 1


def test_a_name_is_registered_once():
    with pytest.raises(dfestimate.OptionError, match="taken"):
        runpy.run_path(FILE)


def test_an_aggregate_in_one_file_takes_filters_and_groups(engine, longest):
    table = engine({"t": ["ab", None], "g": ["x", "y"]}, {"t": ["abcd", "abc"], "g": ["x", "z"]})
    assert table.max_length("t").value == 4
    assert table.where("g <> 'x'").max_length("t").value == 3
    by_group = table.by("g").max_length("t")
    assert {key: each.value for key, each in by_group.items()} == {"x": 4, "y": 0, "z": 3}
    checks = [{"max_length": "t", "max": 3, "where": f"g = '{group}'"} for group in "xz"]
    report = table.check(checks)
    assert ([result.status for result in report], report.passes) == (["failed", "passed"], 1)


def test_the_state_keeps_an_aggregate_that_it_has_never_heard_of(tmp_path, longest):
    (tmp_path / "t").mkdir()
    checks = [{"max_length": "t", "max": 9}, {"max_length": "t", "by": "n", "max": 9}]
    job = {"state": "state", "tables": {"t": {"source": "t", "checks": checks}}}
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    for night, text in enumerate(["abc", "abcde", "a"]):
        pq.write_table(pa.table({"t": [text], "n": [1]}), tmp_path / "t" / f"{night}.parquet")
        report = dfestimate.run_job(tmp_path / "job.yaml").tables["t"].checks
    assert ([result.estimate.value for result in report], report.passes) == ([5, 5], 1)
    job["tables"]["t"]["checks"] = checks[:1]
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    report = dfestimate.run_job(tmp_path / "job.yaml").tables["t"].checks
    assert (report[0].estimate.value, report.passes) == (5, 0)


def test_a_statistic_of_an_earlier_program_keeps_its_name(monkeypatch):
    monkeypatch.setitem(STATISTICS, "minimum", STATISTICS["minimum"])
    register(type("Own", (STATISTICS["completeness"],), {"name": "minimum", "__doc__": "Ours."}))
    assert dfestimate.estimate(pa.table(TABLE)).minimum("x").value == 0.75


@pytest.mark.parametrize("name", ["completeness.py", "longest.py"])
def test_the_manual_shows_the_file(name):
    assert (
        FILE.with_name(name).read_text()
        in (FILE.parents[2] / "docs" / "architecture.md").read_text()
    )


@pytest.mark.xdist_group("dask")
def test_workers_that_lack_the_file_say_so_and_live_on(on_cluster, tmp_path, monkeypatch):
    (tmp_path / "unshipped.py").write_text(FILE.with_name("longest.py").read_text())
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("unshipped")
    table = to_dask([pd.DataFrame({"t": ["ab"]})] * 2).estimate
    try:
        with pytest.raises(dfestimate.DfEstimateError, match="No module named 'unshipped'"):
            table.max_length("t")
    finally:
        del STATISTICS["max_length"], sys.modules["unshipped"]
    assert table.distinct("t").value == 1
