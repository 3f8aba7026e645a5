"""A job that records its tables' profiles."""

import json
import sqlite3
from contextlib import closing

import pytest

import dfestimate

CELLS = {
    "name": ["Zebulon", "zebulon", "Quimby"] * 20,
    "pay": [731_457, 884_213, 916_571] * 20,
    "pin": [604_937] * 60,
}
SECRETS = ("ebulon", "Quimby", "731457", "731,457", "884213", "916571", "604937", "604,937")


@pytest.mark.parametrize("shown", [False, True])
def test_cells_are_kept_only_on_request(job, save, folder, cli, shown):
    keys = {"profile": True, "show_values": shown, "state": "state", "seed": 1}
    path = job({"not_null": "pay"}, reports=["r.html", "r.json"], **keys)
    save(CELLS)
    report = dfestimate.run_job(path)
    assert report.status == "passed"
    assert "mixed spellings" in report.tables["t"].profile["name"].flags
    for name in ("r.html", "r.json", "history.db"):
        text = (folder / name).read_bytes().decode(errors="replace")
        assert "mixed spellings" in text
        assert any(secret in text for secret in SECRETS) is shown
    assert cli("run", path)[0] == 0
    [last] = json.loads(cli("history", path, "--profiles", "--last", 1)[1])
    assert (last["run"], last["table_name"]) == (2, "t")
    assert [column["distinct"]["value"] for column in last["profile"]["columns"]] == [3, 3, 1]


def test_a_profiled_table_needs_no_checks_and_no_new_format(job, folder, cli):
    assert cli("run", job())[0] == 0
    assert json.loads(cli("history", job(), "--profiles")[1]) == []
    path = job(tables={"t": {"source": "t.parquet", "profile": True}})
    assert dfestimate.run_job(path).tables["t"].profile.rows == 100
    assert [row["run"] for row in json.loads(cli("history", path, "--json")[1])] == [1, 2]
    with closing(sqlite3.connect(folder / "history.db")) as history:
        assert history.execute("SELECT version FROM dfestimate_format").fetchall() == [(2,)]
