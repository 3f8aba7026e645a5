"""A statistic that one file registers is a method, a check, a job's key and a command."""

import json
import runpy
from contextlib import nullcontext
from pathlib import Path

import jsonschema
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import dfestimate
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


def test_the_architecture_page_shows_the_file():
    assert FILE.read_text() in (FILE.parents[2] / "docs" / "architecture.md").read_text()
