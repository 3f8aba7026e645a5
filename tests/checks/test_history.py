import csv
import io
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from threading import Barrier

import pytest
import sqlalchemy as sa

from dfestimate import SourceError, run_job
from dfestimate.connectors.sql.urls import open_engine
from dfestimate.jobs.history.schema import formats, metadata, results, runs
from dfestimate.jobs.history.store import History

CHANGE = {"distinct": "id", "max_change": 0.2}
MANY = [{"unique": "id", "name": f"{i} {'x' * 3000}"} for i in range(20)]


@pytest.fixture(params=["sqlite", "postgres_url", "mariadb_url"])
def url(request, folder):
    if request.param == "sqlite":
        yield f"sqlite:///{folder}/history.db"
    else:
        url = request.getfixturevalue(request.param)
        yield url
        metadata.drop_all(open_engine(url))


def run_in_process(path, prelude):
    code = f"import sys\nfrom dfestimate.jobs.cli import main\n{prelude}\nsys.exit(main())"
    command = [sys.executable, "-B", "-c", code, "run", path]
    return subprocess.run(command, capture_output=True, text=True)


def test_every_verdict_is_kept_and_gives_baselines_and_trends(job, save, url):
    odd = {"sum": "x", "min": 0, "name": "Ω😀 '); --\0"}
    path = job(CHANGE, odd, {"unique": "absent"}, history=url)
    for size in (100, 10, 110):
        save({"id": range(size), "x": [float("inf")] * size})
        table = run_job(path).tables["t"]
    assert table.checks[0].baseline.value == 100
    assert [(point.status, point.value) for point in table.trends["distinct(id)"]] == [
        ("passed", 100),
        ("failed", 10),
        ("passed", 110),
    ]
    assert [(r["check_name"], r["status"], r["value"]) for r in History(url).read(last=1)] == [
        ("distinct(id)", "passed", 110),
        ("Ω😀 '); --\\x00", "passed", None),
        ("unique(absent)", "error", None),
    ]
    other = run_job(job(CHANGE, history=url, name="JOB"))
    assert other.tables["t"].checks[0].baseline is None


def test_writers_that_start_together_on_a_new_history_lose_nothing(job, url):
    report, start = run_job(job(*MANY, history=None)), Barrier(4)

    def write(_):
        history = History(url)
        start.wait()
        history.create()
        for _ in range(3):
            history.record(report)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    numbers = [row["run"] for row in History(url).read()]
    assert [numbers.count(number) for number in set(numbers)] == [len(MANY)] * 12


def test_two_processes_at_once(job):
    with ThreadPoolExecutor(2) as pool:
        done = list(pool.map(run_in_process, [path := job()] * 2, ["", ""]))
    assert [process.returncode for process in done] == [0, 0]
    assert [row["run"] for row in History(str(path.with_name("history.db"))).read()] == [1, 2]


def test_a_kill_while_writing_loses_only_that_run(job, folder, url):
    path = job(*MANY, history=url)
    run_job(path)
    before = History(url).read()
    # A tiny cache makes SQLite write into the file before the commit.
    prelude = """if True:
        import os, signal, sqlalchemy as sa
        @sa.event.listens_for(sa.Engine, "after_cursor_execute")
        def kill(connection, cursor, statement, *_):
            if statement.startswith("PRAGMA busy_timeout"):
                cursor.execute("PRAGMA cache_size = 1")
            if statement.startswith("INSERT INTO dfestimate_results"):
                os.kill(os.getpid(), signal.SIGKILL)
    """
    assert run_in_process(path, prelude).returncode == -signal.SIGKILL
    assert (folder / "history.db-journal").exists() is url.startswith("sqlite")
    assert History(url).read() == before
    assert run_job(path).exit_code == 0
    with open_engine(url).connect() as connection:
        assert len(connection.execute(sa.select(runs)).all()) == 2


def test_a_full_disk_keeps_earlier_runs_and_reports_and_still_shows_the_verdicts(job, folder):
    path = job(*MANY, reports=["r.html"])
    run_job(path)
    history = folder / "history.db"
    before = History(str(history)).read(), (folder / "r.html").read_bytes()
    room = history.stat().st_size + 4096
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    done = run_in_process(job(*MANY, *[{"unique": "x" * 30_000}], reports=["r.html"]), limit)
    assert done.returncode == 3
    assert "20 passed" in done.stdout
    assert "cannot save the run in the history" in done.stderr
    assert "cannot write the report" in done.stderr
    assert (History(str(history)).read(), (folder / "r.html").read_bytes()) == before
    assert not list(folder.glob(".*"))


def test_a_newer_format_is_refused_untouched(job, cli, folder, url):
    report = run_job(path := job(history=url))
    with open_engine(url).begin() as connection:
        connection.execute(formats.update().values(version=3))
    before = {file: file.read_bytes() for file in folder.iterdir()}
    for command in ("run", "history"):
        code, out, err = cli(command, path)
        assert (code, out) == (3, "")
        assert "has format 3" in err
    with pytest.raises(SourceError, match="upgrade dfestimate"):
        History(url).record(report)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    with open_engine(url).connect() as connection:
        assert len(connection.execute(sa.select(runs)).all()) == 1


@pytest.mark.parametrize("location", ["t.parquet", ".", "sqlite://", "duckdb:///h.duckdb"])
def test_what_cannot_be_a_history_is_refused_untouched(job, cli, folder, location):
    path = job(history=location)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    code, _, err = cli("run", path)
    assert (code, "unexpected" in err) == (3, False)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_version_1_file_is_read_and_continued(job, folder, save):
    history = shutil.copy(Path(__file__).with_name("history-v1.sqlite"), folder / "history.db")
    assert [row["status"] for row in History(str(history)).read()] == ["passed", "failed"]
    save({"id": range(90)})
    table = run_job(job(CHANGE)).tables["t"]
    assert table.checks[0].baseline.value == 100
    assert [point.value for point in table.trends["distinct(id)"]] == [100, 10, 90]


def test_the_tables_are_those_of_version_2_and_its_file_is_continued(job, folder, save, tmp_path):
    def layout(path):
        with closing(sqlite3.connect(path)) as database:
            query = "SELECT m.name, c.* FROM sqlite_master m, pragma_table_info(m.name) c"
            return sorted(database.execute(query))

    history = shutil.copy(Path(__file__).with_name("history-v2.sqlite"), folder / "history.db")
    History(str(tmp_path / "new.db")).create()
    assert layout(tmp_path / "new.db") == layout(history)
    path = job({"gaps": "id", "max": 0, "once": True}, {"row_count": "*", "latest": "id", "min": 1})
    assert History(str(history)).read()[-1]["partition_name"] == "4"
    save({"id": [1, 2, 4, 5]})
    assert "besides 1 reported before" in run_job(path).tables["t"].checks[0].message


@pytest.mark.parametrize(
    "statement", ["CREATE TABLE dfestimate_details", "INSERT INTO dfestimate_format"]
)
def test_format_1_survives_a_kill_in_its_migration(job, url, statement):
    old = open_engine(f"sqlite:///{Path(__file__).with_name('history-v1.sqlite')}")
    with old.connect() as source, open_engine(url).begin() as target:
        for table in (formats, runs, results):
            table.create(target)
            target.execute(table.insert(), source.execute(table.select()).mappings().all())
        if url.startswith("postgres"):
            target.exec_driver_sql("SELECT setval('dfestimate_runs_run_seq', 2)")
    path, before = job(CHANGE, history=url), History(url).read()
    assert run_job(path, record=False).tables["t"].checks[0].baseline.value == 100
    prelude = f"""if True:
        import os, signal, sqlalchemy as sa
        @sa.event.listens_for(sa.Engine, "after_cursor_execute")
        def kill(connection, cursor, statement, *_):
            if statement.strip().startswith({statement!r}):
                os.kill(os.getpid(), signal.SIGKILL)
    """
    assert run_in_process(path, prelude).returncode == -signal.SIGKILL
    assert (History(url).version(), History(url).read()) == (1, before)
    assert run_job(path).tables["t"].checks[0].baseline.value == 100
    assert (History(url).version(), History(url).read()[:2]) == (2, before)


def test_the_listing_opens_with_a_summary_of_each_check(job, cli, save):
    path = job(CHANGE)
    for day, size in enumerate([100, 10, *[100] * 10], 1):
        save({"id": range(size)})
        run_job(path, as_of=f"2024-03-{day:02}")
    lines = cli("history", path)[1].splitlines()
    assert " ".join(lines[1].split()) == "passed t distinct(id) 1 failed, 11 passed 2024-03-02 100"
    assert (lines[3], len(lines)) == ("The last 10 runs:", 15)


def test_listing_and_filters(job, cli, folder, monkeypatch):
    monkeypatch.setenv("DATA", ".")
    tables = {name: {"source": "${DATA}/t.parquet", "checks": [CHANGE]} for name in "ab"}
    path = job(tables=tables)
    assert "no database file" in cli("history", path)[2]
    assert not (folder / "history.db").exists()
    for chosen in ("a", "b", "b", "b"):
        run_job(path, tables=[chosen])
    monkeypatch.delenv("DATA")

    def numbers(*options):
        return [row["run"] for row in json.loads(cli("history", *options, "--json")[1])]

    assert numbers(path) == numbers(folder / "history.db") == [1, 2, 3, 4]
    assert numbers(path, "--last", 2) == [3, 4]
    assert numbers(path, "--table", "a", "--last", 1) == [1]
    assert numbers(path, "--check", "other") == []
    assert cli("history", path)[1].count("within 20% of the baseline 100") == 2


def test_csv_holds_no_formula(job, cli, save):
    save({"id": [-5]})
    names = ["=1+1", " +1", "@a", "-a", "a;=1", "\t=1"]
    run_job(path := job(*({"sum": "id", "max": 0, "name": name} for name in names)))
    out = cli("history", path, "--csv")[1]
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [row["check_name"] for row in rows] == ["'=1+1", "' +1", "'@a", "'-a", "a;=1", "\\t=1"]
    assert '"a;=1"' in out
    assert {row["value"] for row in rows} == {"-5.0"}
