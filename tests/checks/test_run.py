import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml

from dfestimate import run_job

UNIQUE = [{"unique": "id"}]
REPORTS = ["r.html", "r.json", "r.xml", "r.prom"]


def everything_written(folder):
    return b"".join((folder / name).read_bytes() for name in ["history.db", *REPORTS])


@pytest.mark.parametrize(
    ("checks", "keys", "code"),
    [
        (UNIQUE, {}, 0),
        ([{"unique": "group"}, {"unique": "group", "severity": "warn"}], {}, 1),
        ([{"unique": "group", "severity": "warn"}], {}, 2),
        (UNIQUE, {"max_fraction": 0.5}, 2),
        ([{"unique": "group"}, {"unique": "absent"}], {}, 3),
        ([{"uniqe": "id"}], {}, 3),
    ],
)
def test_exit_codes(job, cli, checks, keys, code):
    assert cli("run", job(*checks, **keys))[0] == code


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--frobnicate"], "unrecognized"),
        (["--table", "u"], "table must be one of 't'"),
        (["--seed", "-1"], "seed must be"),
        (["--report", "out.txt"], "a report's name ends in"),
    ],
)
def test_a_usage_error_is_one_line_before_any_work(job, cli, folder, arguments, message):
    code, out, err = cli("run", job(), *arguments)
    assert (code, out, err.count("\n")) == (3, "", 1)
    assert message in err
    assert not (folder / "history.db").exists()


def test_validate_reads_no_table(job, cli, folder):
    path = job(tables={"t": {"source": "absent.csv", "checks": UNIQUE}})
    assert cli("run", path, "--validate")[0] == 0
    assert not (folder / "history.db").exists()
    assert "cannot read the job file" in cli("run", "absent.yaml")[2]


def test_a_broken_table_or_column_does_not_stop_the_rest(job, cli, folder):
    (folder / "cut.parquet").write_bytes((folder / "t.parquet").read_bytes()[:-9])
    tables = {
        "absent": {"source": "absent/*.parquet", "checks": UNIQUE * 2},
        "cut": {"source": "cut.parquet", "checks": UNIQUE},
        "t": {"source": "t.parquet", "checks": [{"unique": "idd"}, *UNIQUE]},
    }
    code, out, _ = cli("run", job(tables=tables))
    _, absent, cut, misspelt, fine, _, summary = out.splitlines()
    assert code == 3
    assert "no files in" in absent
    assert "cut.parquet" in cut
    assert "did you mean 'id'" in misspelt
    assert fine.startswith("passed")
    assert "4 error, 1 passed" in summary
    assert cli("run", folder / "job.yaml", "--table", "cut")[1].count("error") == 2


def test_every_kind_of_source_is_found_from_the_job_file(job, folder, save):
    save({"id": [100]}, "u")
    (folder / "e.csv").write_text("id;x\n1;1,5\n2;2,5\n")
    with closing(sqlite3.connect(folder / "shop.db")) as database:
        database.executescript("CREATE TABLE people (id); INSERT INTO people VALUES (1), (2), (3);")
    tables = {
        "glob": {"source": "*.parquet"},
        "list": {"source": ["t.parquet", "u.parquet"]},
        "dask": {"source": "t.parquet", "engine": "dask"},
        "csv": {"source": "e.csv", "decimal": ",", "checks": [{"sum": "x", "min": 4, "max": 4}]},
        "people": {"source": "sqlite:///shop.db"},
    }
    report = run_job(job(tables={name: {"checks": UNIQUE} | keys for name, keys in tables.items()}))
    assert report.exit_code == 0, report
    assert [table.rows for table in report.tables.values()] == [101, 101, 100, 2, 3]


def test_the_baseline_survives_failures_until_a_change_is_accepted(job, cli, save):
    path = job({"distinct": "id", "max_change": 0.2})
    assert cli("run", path)[0] == 0
    save({"id": range(10)})
    assert [cli("run", path)[0] for _ in range(2)] == [1, 1]
    assert cli("run", path, "--rebaseline")[0] == 0
    save({"id": range(12)})
    assert cli("run", path, "--no-record")[0] == 0
    save({"id": range(13)})
    code, out, _ = cli("run", job({"distinct": "id", "max_change": 0.25}))
    assert code == 1
    assert "13 is 30.0% above the baseline 10 (limit 25%)" in out


def test_a_seed_replays_a_run(job, cli):
    path = job({"null_ratio": "id", "max": 0.5}, max_fraction=0.5, history=None)
    first = json.loads(cli("run", path, "--json")[1])
    again = json.loads(cli("run", path, "--json", "--seed", first["seed"])[1])
    assert again["tables"][0]["checks"] == first["tables"][0]["checks"]


@pytest.mark.parametrize("asked", [False, True])
def test_cell_values_appear_only_when_the_job_asks(job, cli, folder, asked):
    (folder / "t.csv").write_text("name,amount\nAnnabel,1\nAnnabel,o'Secret\nBo,2\n")
    table = {"source": "t.csv", "checks": [{"unique": "name"}, {"sum": "amount", "min": 0}]}
    out = cli("run", job(tables={"t": table}, reports=REPORTS, show_values=asked))[1]
    assert "is not a number" in out
    for value in ("Annabel", "Secret"):
        assert (value in out) is asked
        assert (value.encode() in everything_written(folder)) is asked


def test_secrets_reach_no_output(job, cli, folder, postgres_url, monkeypatch):
    monkeypatch.setenv("PASSWORD", "hunter@22/x")
    monkeypatch.setenv("FOLDER", "private-folder")
    server = postgres_url.partition("@")[2]
    sources = [
        f"postgresql://tester:${{PASSWORD}}@{server}",
        f"postgresql://tester:hunter33@{server}",
        "${FOLDER}/t.parquet",
    ]
    tables = {f"t{i}": {"source": source, "checks": UNIQUE} for i, source in enumerate(sources)}
    code, out, err = cli("run", job(tables=tables, reports=REPORTS))
    assert (code, out.count("authentication failed"), out.count("${FOLDER}")) == (3, 2, 1)
    code, *more = cli("run", job(history=sources[0]))
    assert code == 3
    text = "".join([out, err, *more]).encode() + everything_written(folder)
    assert b"hunter" not in text
    assert b"private-folder" not in text


@pytest.mark.parametrize("rows", [0, 3, 1000, 600_000])
def test_a_starter_job_passes_on_its_table_and_fails_on_a_broken_one(cli, save, folder, rows):
    key, rng = np.arange(rows), np.random.default_rng(0)
    odd = ["null", "no", "a: b, [c]", "${HOME}", "two\nlines", "007", "größe #1"]
    columns = {"id": key, "long": rng.zipf(1.2, rows), "holes": np.where(key % 3, key, np.nan)}
    columns |= dict.fromkeys(odd, key % 7)
    save(columns, "orders")
    (folder / "sub").mkdir()
    path = folder / "sub" / "job.yaml"
    assert cli("init", "jobs/orders.parquet", "-o", path)[0] == 0
    assert yaml.safe_load(path.read_text())["tables"]["orders"]["source"] == "../orders.parquet"
    report = run_job(path)
    assert report.exit_code == 0, report
    watched = {r.check.columns[0] for _, r in report.results() if not r.check.is_fact}
    assert watched == {*columns, "*"}
    save(dict.fromkeys(columns, (1.0, np.nan)), "orders")
    assert run_job(path).exit_code == 1


def test_init_overwrites_nothing(job, cli):
    path = job()
    before = path.read_text()
    code, _, err = cli("init", "jobs/t.parquet", "-o", path)
    assert (code, path.read_text()) == (3, before)
    assert "exists" in err


def test_init_keeps_reader_options_and_leaves_the_password_out(
    cli, folder, postgres_url, monkeypatch
):
    password = postgres_url.partition("@")[0].rpartition(":")[2]
    code, out, _ = cli(
        "init", postgres_url, "--table", "pg_am", "--schema", "pg_catalog", "-o", "-"
    )
    assert (code, password in out) == (0, False)
    (folder / "job.yaml").write_text(out)
    monkeypatch.setenv("DB_PASSWORD", password)
    assert cli("run", folder / "job.yaml")[0] == 0
