"""The job key `failing_rows`."""

import json
from xml.etree import ElementTree

import pandas as pd
import pyarrow.parquet as pq
import pytest

from dfestimate import OptionError, run_job
from dfestimate.jobs.reports.webhook import message

RULE = {"expect": "id < 97"}


def samples(folder):
    return sorted(path.name for path in (folder / "bad").glob("*"))


def test_every_report_points_to_the_sample_and_quotes_no_cell(job, save, folder, cli):
    save({"id": [1, 500, 2], "note": ["a", "<b>=secret</b>", None]})
    checks = [RULE, {"not_null": "note", "max_rows": 1}, {"row_count": "*", "max": 0}]
    path = job(*checks, failing_rows="bad", reports=["r.json", "r.html", "r.xml"])
    code, printed, _ = cli("run", path)
    sample = folder / "bad" / "t.parquet"
    expected = [{"id": 500, "note": "<b>=secret</b>", "failed_checks": ["expect(id < 97)"]}]
    assert (code, pq.read_table(sample).to_pylist()) == (1, expected)
    [table] = json.loads((folder / "r.json").read_text())["tables"]
    assert table["failing_rows"] == {"path": str(sample), "rows": 1}
    report = run_job(path)
    junit = ElementTree.parse(folder / "r.xml").findtext("testsuite/system-out")
    for text in printed, (folder / "r.html").read_text(), junit, message(report), repr(report):
        assert f"a sample of 1 failing row is in {sample}" in text
        assert "secret" not in text
    assert b"secret" not in (folder / "history.db").read_bytes()


def test_the_sample_is_bounded_and_has_a_row_of_each_broken_check(job, folder):
    frame = pd.DataFrame({"id": [*range(5000), 4999]})
    checks = [RULE, {"unique": "id", "severity": "warn"}]
    run_job(job(*checks, failing_rows="bad"), frames={"t": frame})
    names = pq.read_table(folder / "bad" / "t.parquet")["failed_checks"].to_pylist()
    assert len(names) == 100
    assert {name for own in names for name in own} == {"expect(id < 97)", "unique(id)"}


def test_no_sample_outlives_its_run(job, save, folder):
    def tables(*names):
        return {name: {"source": "t.parquet", "checks": [RULE]} for name in names}

    run_job(job(tables=tables("a", "b", "c"), failing_rows="bad"))
    (folder / "bad" / "kept.parquet").write_bytes((folder / "bad" / "a.parquet").read_bytes())
    save({"id": [1]})
    path = job(tables=tables("a", "b"), failing_rows="bad")
    assert run_job(path, tables="a").tables["a"].failing_rows is None
    assert samples(folder) == ["b.parquet", "kept.parquet"]
    (folder / "t.parquet").unlink()
    assert (run_job(path).status, samples(folder)) == ("error", ["kept.parquet"])


def test_any_name_gets_a_file_of_its_own_inside_the_folder(job, folder):
    names = ["../up", "/etc/x", "Sales", "sales", ".", "nul", "_x", "é" * 300, "<i>"]
    tables = {name: {"source": "t.parquet", "checks": [RULE]} for name in names}
    report = run_job(job(tables=tables, failing_rows="bad", reports=["r.html"]))
    paths = {table.failing_rows.path for table in report.tables.values()}
    assert paths == {str(folder / "bad" / name) for name in samples(folder)}
    assert len({name.lower() for name in samples(folder) if name[0].isalnum()}) == len(names)
    assert "<i>" not in (folder / "r.html").read_text()


@pytest.mark.parametrize(
    ("source", "target"),
    [("t.parquet", "."), ("in", "in/bad"), ("*/*.parquet", "bad"), ("**/t.parquet", "a/b")],
)
def test_no_sample_is_written_among_the_inputs(job, source, target):
    with pytest.raises(OptionError, match="among the job's inputs"):
        run_job(job(tables={"t": {"source": source, "checks": [RULE]}}, failing_rows=target))


def test_a_file_of_somebody_else_is_never_replaced(job, folder):
    run_job(job(RULE, failing_rows="bad", name="first"))
    with pytest.raises(OptionError, match="no sample of this job"):
        run_job(job(RULE, failing_rows="bad", name="second"))
    assert samples(folder) == ["t.parquet"]


def test_a_sample_that_cannot_be_written_leaves_the_verdicts(job, folder):
    (folder / "file").touch()
    report = run_job(job(RULE, failing_rows="file/bad"))
    assert (report.exit_code, report.tables["t"].checks.status) == (3, "failed")
    assert "cannot write the failing rows of t" in report.errors[0]
    with pytest.raises(OptionError, match="not a URL"):
        run_job(job(RULE, failing_rows="s3://bucket/bad"))
