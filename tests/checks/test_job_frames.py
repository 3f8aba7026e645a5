"""A job whose tables are frames gets all that one of files gets."""

import json

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import dfestimate
from dfestimate import OptionError, run_job

SALES = {"id": [1, 2, 3, 4], "group": [0, 1, 1, 77]}
ORPHANS = {"orphan_ratio": "group", "references": {"table": "groups"}, "max": 0}
KINDS = {
    "pandas": pd.DataFrame,
    "polars": pl.LazyFrame,
    "arrow": pa.table,
    "dask": lambda columns: dd.from_pandas(pd.DataFrame(columns), 2),
    "estimator": lambda columns: pd.DataFrame(columns).estimate,
}


@pytest.mark.parametrize("make", KINDS.values(), ids=list(KINDS))
def test_a_frame_gets_references_history_and_reports(job, folder, make):
    checks = [ORPHANS, {"row_count": "*", "max_change": 0.1}]
    tables = {"sales": {"checks": checks}, "groups": {"source": "t.parquet"}}
    path = job(tables=tables, reports=["report.json"], state=".state")
    first = run_job(path, frames={"sales": make(SALES)}).tables["sales"].checks
    assert [(r.status, r.estimate.value) for r in first] == [("failed", 0.25), ("passed", 4)]
    second = run_job(path, frames={"sales": make({"id": [1], "group": [0]})})
    assert [r.status for _, r in second.results()] == ["passed", "failed"]
    assert json.loads((folder / "report.json").read_text())["tables"][0]["rows"] == 1


def test_a_frame_replaces_a_source_and_keeps_its_filter(job):
    tables = {"sales": {"source": "gone.parquet", "checks": [ORPHANS]}, "groups": {}}
    sales, groups = pd.DataFrame(SALES).estimate, pa.table({"group": [0, 1]})
    assert run_job(job(tables=tables), frames={"sales": sales, "groups": groups}).exit_code == 1
    frames = {"sales": sales.where("id < 4"), "groups": groups}
    assert run_job(job(tables=tables), frames=frames).exit_code == 0


@pytest.mark.parametrize(
    ("frames", "problem"),
    [
        (None, r"line 2: tables.sales.source: is required, unless run_job is given a frame"),
        ({"sales": pa.table(SALES)}, "tables.groups.source: is required"),
        ({"sale": pa.table(SALES)}, "the name of a frame.*'sales'"),
        ({"sales": SALES, "groups": SALES}, r"frames\['sales'\]: cannot estimate from a dict"),
        (pd.DataFrame(SALES), "frames gives each frame by its table's name"),
    ],
)
def test_a_missing_or_unknown_frame_is_an_error_before_any_work(job, folder, frames, problem):
    with pytest.raises(OptionError, match=problem):
        run_job(job(tables={"sales": {"checks": [ORPHANS]}, "groups": {}}), frames=frames)
    assert not (folder / "history.db").exists()


def test_only_the_tables_that_run_need_their_frames(job, cli):
    checks = [{"unique": "id"}]
    path = job(tables={"a": {"checks": checks}, "t": {"source": "t.parquet", "checks": checks}})
    assert cli("run", path, "--table", "t")[0] == 0
    assert cli("run", path)[0] == 3
    assert "if run_job is given frames for a\n" in cli("run", path, "--validate")[1]


def test_no_report_is_written_among_an_estimators_files(job, folder):
    (folder / "data").mkdir()
    pd.DataFrame(SALES).to_parquet(folder / "data" / "0.parquet")
    with pytest.raises(OptionError, match="among the job's inputs"):
        run_job(job(reports=["data/r.json"]), frames={"t": dfestimate.estimate(folder / "data")})
