"""Passwords, escape characters, encodings and signals."""

import os
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import sqlalchemy as sa

import dfestimate

MISTYPED = [
    "postgresql:/u:hunter2@/d",
    "postgresql//u:hunter2@host/d",
    "postgresql:u:hunter2@host/d",
    "u:hunter2@host/d",
    "dbname=d password=hunter2",
    "dbname=d password = 'a hunter2'",
    "Uid=u;Pwd=hunter2",
    "Server=s;Password={a;hunter2}",
    "jdbc:postgresql://127.0.0.1:1/d?user=u&password=hunter2",
    " postgresql://u:hunter2@127.0.0.1:1/d",
    "postgre://u:hunter2@127.0.0.1:1/d",
    "postgresql://u;hunter2@127.0.0.1:1/d",
    "postgresql://127.0.0.1:1/d password=hunter2",
    "scott/hunter2@orcl",
]


@pytest.mark.parametrize("text", MISTYPED)
def test_a_mistyped_connection_string_reaches_nothing(job, cli, folder, tmp_path, text):
    with pytest.raises(dfestimate.DfEstimateError) as error:
        dfestimate.estimate(text).distinct("x")
    said = [cli("distinct", text, "x"), cli("init", text), cli("history", text), str(error.value)]
    said.append(
        cli(
            "profile",
            folder / "t.parquet",
            "--engine",
            "spark" if "//" not in text else "local",
            "--address",
            text,
        )
    )
    tables = {"t": {"source": text, "checks": [{"unique": "x"}]}}
    said.append(cli("run", job(tables=tables, reports=["r.html", "r.json", "r.xml"])))
    said.append(cli("run", job(history=text)))
    assert all(each[0] == 3 for each in said if isinstance(each, tuple))
    assert "hunter2" not in str(said)
    for path in tmp_path.rglob("*"):
        assert "hunter2" not in str(path)
        assert path.is_dir() or path.name == "job.yaml" or b"hunter2" not in path.read_bytes()


def test_a_path_that_exists_is_a_path(job, folder):
    (folder / "a:b@c").mkdir()
    (folder / "t.parquet").rename(folder / "a:b@c" / "t.parquet")
    path = job(tables={"t": {"source": "a:b@c/*.parquet", "checks": [{"unique": "id"}]}})
    assert dfestimate.run_job(path).status == "passed"


def test_an_escape_character_reaches_no_terminal(job, save, cli, folder):
    path = job({"unique": "a\x1b[2J"})
    save({"a\x1b[2J": [[1], [1]]})
    table = dfestimate.estimate(folder / "t.parquet")
    shown = [cli("distinct", folder / "t.parquet", "a\x1b[2J")[1], dfestimate.run_job(path)]
    for each in (*shown, table.profile(), table.check({"unique": "a\x1b[2J"})):
        assert "\x1b" not in str(each)
        assert "\\x1b[2J" in str(each)


def test_ascii_output(job, save):
    path = job({"unique": "città"})
    save({"città": [1, 2]})
    command, env = [sys.executable, "-m", "dfestimate", "run", path], {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=os.environ | env, capture_output=True)
    assert (done.returncode, b"citt\\xe0" in done.stdout) == (0, True)


def test_junit_counts_skipped_cases_on_suites_only(job, folder):
    dfestimate.run_job(job(reports=["r.xml"]))
    root = ElementTree.parse(folder / "r.xml").getroot()
    assert (root.get("skipped"), root[0].get("skipped")) == (None, "0")


def test_sigterm_leaves_no_draft(job, folder):
    code = (
        "import pathlib, signal, sys, dfestimate\n"
        "pathlib.Path.replace = lambda *_: signal.raise_signal(signal.SIGTERM)\n"
        "dfestimate.run_job(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", code, job(reports=["r.json"])])
    assert (done.returncode, list(folder.glob(".*"))) == (-signal.SIGTERM, [])


def test_no_record_creates_nothing(job, cli, folder):
    path = job({"distinct": "id", "max_change": 0.1}, history="new/history.db")
    assert cli("run", path, "--no-record")[0] == 0
    assert not (folder / "new").exists()


def test_a_history_under_the_sqlite_begin_recipe(job):
    def begin(connection):
        connection.exec_driver_sql("BEGIN")

    sa.event.listen(sa.Engine, "begin", begin)
    try:
        assert dfestimate.run_job(job()).status == "passed"
    finally:
        sa.event.remove(sa.Engine, "begin", begin)
