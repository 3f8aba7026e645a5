import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import yaml

from dfestimate import run_job

# What is loaded, and what the message must name besides the day.
INCIDENTS = {
    "twice": (lambda r: pd.concat([r, r]), "row count"),
    "an eighth": (lambda r: r[::8], "row count"),
    "renamed": (lambda r: r.rename(columns={"amount": "total"}), "amount"),
    "null": (lambda r: r.assign(shop=r.shop.mask(r.index % 3 == 0)), "shop"),
    "one value": (lambda r: r.assign(customer=7), "customer"),
    "cents": (lambda r: r.assign(amount=r.amount * 100), "amount"),
}


@pytest.fixture
def path(cli, folder, sales):
    assert (
        cli("init", sales.folder, "-o", folder / "job.yaml", "--as-of", sales.morning_after(34))[0]
        == 0
    )
    return folder / "job.yaml"


def failures(path, as_of):
    report = run_job(path, as_of=as_of, record=False)
    assert report.exit_code == 1, report
    return [result.message for _, result in report.results() if result.status == "failed"]


def test_the_untouched_job_is_quiet_and_catches_each_incident(path, sales):
    job = yaml.safe_load(path.read_text())
    assert job["name"] == "sales"
    assert {"unique": "order_id"} in job["tables"]["sales"]["checks"]
    assert len(path.read_text().splitlines()) < 40
    for number in range(35, 43):
        sales.load(number)
        assert run_job(path, as_of=sales.morning_after(number)).exit_code == 0
    morning, day = sales.morning_after(43), str(sales.day(43))
    assert str(sales.day(42)) in failures(path, morning)[0]
    for name, (spoil, named) in INCIDENTS.items():
        sales.load(43, spoil)
        messages = failures(path, morning)
        assert any(day in m and named in m and "usual range" in m for m in messages), name
    sales.load(43)
    shutil.rmtree(sales.path(9).parent)
    assert [str(sales.day(9)) in message for message in failures(path, morning)] == [True]


def test_a_day_loaded_twice_is_caught_without_a_key_or_a_steady_volume(cli, folder, sales):
    rng, path = np.random.default_rng(0), folder / "job.yaml"

    def visits(count):
        return pd.DataFrame(rng.integers(6, size=(count, 3)), columns=["room", "guests", "rate"])

    for number in range(35):
        sales.load(number, lambda _: visits(int(rng.integers(30, 200))))
    cli("init", sales.folder, "-o", path, "--as-of", sales.morning_after(34))
    sales.load(35, lambda _: visits(60))
    assert run_job(path, as_of=sales.morning_after(35), record=False).exit_code == 0
    sales.load(35, lambda _: pd.concat([visits(60)] * 2))
    [message] = failures(path, sales.morning_after(35))
    assert str(sales.day(35)) in message
    assert "0 is below the minimum" in message


def whole(sales):
    days = [
        sales.rows(n)[::4].assign(at=pd.Timestamp(sales.day(n))) for n in range(35) if n % 7 != 6
    ]
    rows = pd.concat(days, ignore_index=True)
    rows["at"] += pd.to_timedelta(rows.index % 10 + 8, "h")
    return rows.assign(
        due=rows["at"] + pd.Timedelta("30D"), born=rows["at"] - pd.Timedelta("9000D")
    )


@pytest.mark.parametrize("kind", ["parquet", "csv", "jsonl", "sqlite"])
def test_a_time_column_is_found_in_any_source(cli, folder, sales, kind):
    def save(rows):
        if kind == "sqlite":
            with closing(sqlite3.connect(file)) as database:
                rows.to_sql("orders", database, index=False, if_exists="replace")
        elif kind == "jsonl":
            rows.to_json(file, orient="records", lines=True, date_format="iso")
        else:
            getattr(rows, f"to_{kind}")(file, index=False)

    file, path, morning = folder / f"orders.{kind}", folder / "job.yaml", sales.morning_after(34)
    save(rows := whole(sales))
    source = [f"sqlite:///{file}", "--table", "orders"] if kind == "sqlite" else [file]
    assert cli("init", *source, "-o", path, "--as-of", morning)[0] == 0
    checks = yaml.safe_load(path.read_text())["tables"]["orders"]["checks"]
    assert {"gaps": "at", "max": 0, "once": True, "closed": ["sun"]} in checks
    assert run_job(path, as_of=morning).exit_code == 0
    save(rows[:-250])
    assert "2024-02-03" in failures(path, morning)[0]


def test_an_old_table_with_holes_passes_its_job(cli, folder, sales):
    shutil.rmtree(sales.path(9).parent)
    text = cli("init", sales.folder, "-o", "-")[1]
    (folder / "job.yaml").write_text(text)
    assert "# - {freshness: day" in text
    assert "except: ['2024-01-10']" in text
    assert run_job(folder / "job.yaml").exit_code == 0


def test_a_day_that_is_still_loading_is_skipped(cli, sales):
    sales.load(35, lambda rows: rows[:100])
    assert (
        "skip_today: true"
        in cli("init", sales.folder, "-o", "-", "--as-of", sales.morning_after(34))[1]
    )


def test_a_column_that_is_empty_today_may_fill(cli, folder, sales):
    for number in range(36):
        sales.load(number, lambda rows, n=number: rows.assign(note=float("nan") if n < 35 else 1.0))
    cli("init", sales.folder, "-o", folder / "job.yaml", "--as-of", sales.morning_after(35))
    assert run_job(folder / "job.yaml", as_of=sales.morning_after(35)).exit_code == 0
