"""What `init` makes of several tables, and which rules it writes."""

import sqlite3
import uuid
from contextlib import closing

import deltalake
import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
import yaml
from engines.databases import execute

from dfestimate import run_job


@pytest.fixture
def init(cli, folder):
    """Write a job, see that it passes, and give its tables."""

    def write(*arguments, as_of="2024-03-01T06:00"):
        (path := folder / "job.yaml").unlink(missing_ok=True)
        code, _, write.errors = cli("init", *arguments, "-o", path, "--as-of", as_of)
        assert code == 0, write.errors
        report = run_job(path, as_of=as_of, record=False)
        assert report.exit_code == 0, report
        return yaml.safe_load(path.read_text())["tables"]

    return write


def rules(tables, kind):
    return [(name, c) for name, table in tables.items() for c in table["checks"] if kind in c]


def keys(tables):
    return {name: check["unique"] for name, check in rules(tables, "unique")}


def foreign_keys(tables):
    found = rules(tables, "foreign_key")
    return {f"{name}.{c['foreign_key']}": c["references"]["table"] for name, c in found}


def store(root, files):
    for name, columns in files.items():
        (path := root / name).parent.mkdir(parents=True, exist_ok=True)
        getattr(pd.DataFrame(columns), f"to_{path.suffix[1:]}")(path, index=False)


def shop():
    rng = np.random.default_rng(0)
    return {
        "countries": {"iso": ["DEU", "FRA", "JPN", "PER"], "rank": [2, 1, 4, 3]},
        "categories": {"id": range(1, 9), "parent_id": pd.array([None, None, 1, 1, 2, 2, 3, 3])},
        "staff": {"StaffID": range(1, 41), "floor": rng.integers(1, 5, 40)},
        "customers": {
            "address": [f"{n}-Elm" for n in range(300)],
            "id": range(1, 301),
            "phone": [f"555-{n:04}x" for n in rng.permutation(300)],
            "lives": rng.choice(["DEU", "FRA", "JPN"], 300),
        },
        "orders": {
            "order_id": [str(uuid.UUID(bytes=rng.bytes(16))) for _ in range(400)],
            "billing_customer_id": rng.integers(1, 301, 400),
            "clerk_id": rng.integers(1, 41, 400),
            "stars": rng.integers(1, 6, 400),
            "comment": [f"note {n}" for n in range(400)],
        },
    }


@pytest.mark.parametrize("kind", ["parquet", "csv", "sqlite", "duckdb"])
def test_keys_and_foreign_keys_are_found_without_declarations(init, folder, kind):
    frames = {name: pd.DataFrame(columns) for name, columns in shop().items()}
    frames["order_lines"] = pd.DataFrame(
        {
            "order_id": frames["orders"].order_id.repeat(3),
            "line": np.arange(1200) % 3,
            "category": np.random.default_rng(1).integers(1, 9, 1200),
        }
    )
    source = f"{kind}:///{folder}/shop.db"
    if kind == "sqlite":
        with closing(sqlite3.connect(folder / "shop.db")) as database:
            for name, frame in frames.items():
                frame.to_sql(name, database, index=False)
            database.execute("CREATE VIEW everybody AS SELECT * FROM staff")
    elif kind == "duckdb":
        with duckdb.connect(folder / "shop.db") as database:
            for name, frame in frames.items():
                database.from_df(frame).create(name)
            database.execute("CREATE VIEW everybody AS SELECT * FROM staff")
    else:
        store(source := folder / "shop", {f"{name}.{kind}": own for name, own in frames.items()})
    tables = init(source)
    assert set(tables) == set(frames)
    assert keys(tables) == {
        "countries": "iso",
        "categories": "id",
        "staff": "StaffID",
        "customers": "id",
        "orders": "order_id",
        "order_lines": ["order_id", "line"],
    }
    assert foreign_keys(tables) == {
        "categories.parent_id": "categories",
        "customers.lives": "countries",
        "orders.billing_customer_id": "customers",
        "orders.clerk_id": "staff",
        "order_lines.order_id": "orders",
        "order_lines.category": "categories",
    }


def test_a_server_gives_one_schema_without_views_or_partitions(init, postgres_url, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", sa.make_url(postgres_url).password)
    execute(
        postgres_url,
        "CREATE SCHEMA first_job",
        "SET search_path = first_job",
        'CREATE TABLE "My Users" AS SELECT generate_series(1, 200) AS id',
        "CREATE TABLE visits (user_id int) PARTITION BY RANGE (user_id)",
        "CREATE TABLE visits_rest PARTITION OF visits DEFAULT",
        "INSERT INTO visits SELECT 1 + mod(n, 9) FROM generate_series(1, 200) n",
        "CREATE VIEW recent AS SELECT * FROM visits",
    )
    tables = init(postgres_url, "--schema", "first_job")
    execute(postgres_url, "DROP SCHEMA first_job CASCADE")
    assert set(tables) == {"My Users", "visits"}
    assert foreign_keys(tables) == {"visits.user_id": "My Users"}


A, B, MORE = {"x": [1], "y": [2]}, {"u": [1], "v": [2]}, {"x": [3], "y": [4], "z": [5]}
NAMES = {"id": [1, 2], "name": ["a", "b"]}
LAYOUTS = [
    ({"part-0.csv": A, "part-1.csv": MORE}, {"lake": "lake"}),
    ({"east.csv": A, "west.csv": A}, {"lake": "lake"}),
    ({"k=1/0.parquet": A, "k=2/0.parquet": {"x": [1], "w": [2]}}, {"lake": "lake"}),
    ({f"{n}/0.csv": A for n in range(30)}, {"lake": "lake"}),
    ({"a.csv": A, "b.csv": B}, {"a": "lake/a.csv", "b": "lake/b.csv"}),
    ({"a.csv": A, "a.parquet": A}, {"a": "lake/a.csv", "a_2": "lake/a.parquet"}),
    ({"red.csv": NAMES, "size.csv": NAMES}, {"red": "lake/red.csv", "size": "lake/size.csv"}),
    ({"t1.csv": A, "t2.csv": {"x": [1], "w": [2]}}, {"t1": "lake/t1.csv", "t2": "lake/t2.csv"}),
    ({"t=a/0.csv": A, "t=b/0.csv": B}, {"t=a": "lake/t=a", "t=b": "lake/t=b"}),
    ({"a/k=1/0.csv": A, "a/k=2/0.csv": A, "b/0.csv": B}, {"a": "lake/a", "b": "lake/b"}),
    (
        {"a_2024-01.csv": A, "a_2024-02.csv": MORE, "b.csv": B},
        {"a": "lake/a_*.csv", "b": "lake/b.csv"},
    ),
    (
        {"k=1/a.csv": A, "k=1/b.csv": B, "k=2/a.csv": A, "k=2/b.csv": B},
        {"a": "lake/k=*/a.csv", "b": "lake/k=*/b.csv"},
    ),
]


@pytest.mark.parametrize(("files", "sources"), LAYOUTS)
def test_unlike_files_are_never_one_table(init, folder, files, sources):
    store(folder / "lake", files)
    assert {name: own["source"] for name, own in init("jobs/lake").items()} == sources


def test_several_paths_a_glob_a_lake_table_and_clutter(init, cli, folder):
    store(folder / "lake", {"east.csv": A, "west.csv": A, "b.csv": B})
    tables = init("jobs/lake/east.csv", "jobs/lake/west.csv")
    assert tables["lake"]["source"] == ["lake/east.csv", "lake/west.csv"]
    assert init("jobs/lake/*st.csv")["lake"]["source"] == "lake/*st.csv"
    assert set(init("jobs/lake/[be]*.csv")) == {"b", "east"}
    deltalake.write_deltalake(folder / "lake" / "names", pd.DataFrame(NAMES))
    (folder / "lake" / "logo.png").write_bytes(b"\x89PNG....")
    assert set(init("jobs/lake")) == {"b", "east", "west", "names"}
    assert "logo.png" in init.errors
    assert "would lie in the table" in cli("init", "jobs/lake", "-o", "jobs/lake/names/j.yaml")[2]
    assert "only source" in cli("init", "jobs/lake", "sqlite:///a.db")[2]


def test_a_foreign_key_with_one_orphan_is_switched_off(init, folder):
    visits = {"user_id": [*(np.arange(50_000) % 200), 777]}
    store(folder / "lake", {"users.parquet": {"id": range(200)}, "visits.parquet": visits})
    assert foreign_keys(init(folder / "lake")) == {}
    text = (folder / "job.yaml").read_text()
    assert "# - {foreign_key: user_id" in text
    assert "1 of 50,001 rows fails" in text
    assert "777" not in text.replace(str(folder), "")
    assert "1 check does not pass today" in init.errors


def daily(days=60, rows=120):
    rng, day = np.random.default_rng(0), np.arange(days).repeat(rows)
    return pd.DataFrame(
        {
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"),
            "state": rng.choice(["NO", "null", "${X}", "a, b: [c]"], len(day)),
            "promo": np.array(["ant", "bee", "cat"])[rng.integers(1 + 3 * day // days)],
            "app": rng.choice(["v1.1", "v1.2"], len(day)),
            "when": np.where(day < 31, "Jan", "Feb"),
            "rare": ["odd", *["usual"] * (len(day) - 1)],
            "holes": [None, *rng.integers(5, size=len(day) - 1)],
            "flight": rng.integers(1, 4000, len(day)),
            "user_id": rng.integers(1, 4000, len(day)).astype(float),
            "clicks": rng.integers(1, 9, len(day)),
            "change": rng.integers(-9, 9, len(day)),
            "fare": rng.gamma(2, 30, len(day)),
        }
    )


def test_only_closed_sets_are_listed_and_only_amounts_totalled(init, folder):
    store(folder, {"t.parquet": (rows := daily())})
    tables = init(folder / "t.parquet")
    [(_, accepted)] = rules(tables, "accepted_values")
    assert accepted == {"accepted_values": "state", "values": ["$${X}", "NO", "a, b: [c]", "null"]}
    assert set(rules(tables, "not_null")[0][1]["not_null"]) == set(rows) - {"holes"}
    assert rules(tables, "sum")[0][1]["sum"] == ["holes", "clicks", "change", "fare"]
    written = [folder / "report.html", folder / "history.db"]
    run_job(folder / "job.yaml", as_of="2024-03-01T06:00")
    assert [b"a, b" in path.read_bytes() for path in written] == [False, False]
    assert "a, b" not in str(init(folder / "t.parquet", "--no-values"))


SPOILT = {
    "dwindles": lambda rows: rows[:-118],
    "doubled": lambda rows: pd.concat([rows, rows[-120:]]),
    "emptied": lambda rows: rows.assign(fare=rows.fare.mask(rows.index >= len(rows) - 120)),
    "infinite": lambda rows: rows.assign(fare=rows.fare.mask(rows.index % 50 == 0, np.inf)),
    "ahead": lambda rows: rows.assign(day=rows.day + pd.Timedelta("40D")),
    "nested": lambda rows: rows.assign(tags=[[1]] * len(rows), raw=b"\xff", gap=pd.Timedelta(1)),
    "one row": lambda rows: rows[:1],
}


@pytest.mark.parametrize("name", SPOILT)
def test_a_new_job_passes_on_the_same_data(init, folder, name):
    rows = daily(200)[["day", "state", "clicks", "fare"]]
    rows["day"] -= pd.Timedelta("140D")
    store(folder, {"t.parquet": SPOILT[name](rows)})
    assert rules(init(folder / "t.parquet"), "schema")
    if name in ("dwindles", "doubled", "emptied"):
        assert "Switched off" in (folder / "job.yaml").read_text()


def test_of_a_mariadb_server_only_the_named_database_is_taken(init, mariadb_url, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", sa.make_url(mariadb_url).password)
    execute(
        mariadb_url,
        "CREATE TABLE elsewhere (id int)",
        "CREATE DATABASE first_job",
        "CREATE TABLE first_job.users AS SELECT 1 AS id UNION SELECT 2",
        "CREATE VIEW first_job.recent AS SELECT * FROM first_job.users",
    )
    tables = init(mariadb_url.rpartition("/")[0] + "/first_job")
    execute(mariadb_url, "DROP DATABASE first_job", "DROP TABLE elsewhere")
    assert (list(tables), keys(tables)) == (["users"], {"users": "id"})


def test_an_accident_of_one_day_does_not_fail_every_night(cli, folder):
    rng = np.random.default_rng(0)

    def load(day, spoil=lambda rows: rows):
        rows = pd.DataFrame({"flight_no": rng.permutation(1000)[:200], "gate": ["a", "b"] * 100})
        (own := folder / "t" / f"day=2024-03-{day:02}").mkdir(parents=True)
        spoil(rows).to_parquet(own / "part.parquet", index=False)

    for day in range(1, 21):
        load(day)
    assert cli("init", folder / "t", "-o", folder / "j.yaml", "--as-of", "2024-03-21T06:00")[0] == 0
    load(21, lambda rows: pd.concat([rows, rows[:1].assign(gate=None)]))
    report = run_job(folder / "j.yaml", as_of="2024-03-22T06:00")
    assert "not_null(gate) latest day" in {
        r.name for _, r in report.results() if r.status == "failed"
    }
    load(22)
    assert run_job(folder / "j.yaml", as_of="2024-03-23T06:00").status == "passed"
