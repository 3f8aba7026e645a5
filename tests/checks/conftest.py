import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from dfestimate.jobs.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The job's folder, which is not the working folder."""
    (tmp_path / "jobs").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path / "jobs"


@pytest.fixture
def save(folder):
    """Write the table that `job` checks."""
    return lambda columns, name="t": pq.write_table(pa.table(columns), folder / f"{name}.parquet")


@pytest.fixture
def job(folder, save):
    """Write a job file, by default with these checks on a small table `t`, and give its path."""
    save({"id": range(100), "group": [i % 10 for i in range(100)]})

    def write(*checks, **keys):
        tables = {"t": {"source": "t.parquet", "checks": list(checks or [{"unique": "id"}])}}
        path = folder / "job.yaml"
        path.write_text(yaml.safe_dump({"tables": tables} | keys, sort_keys=False))
        return path

    return write


@pytest.fixture
def cli(capsys):
    """Run a command, and give its exit code, output and errors."""
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


class Sales:
    """A table with a folder for each day, whose weekends are half as large again."""

    start = dt.date(2024, 1, 1)

    def __init__(self, folder, days):
        self.folder = folder / "sales"
        for number in range(days):
            self.load(number)

    def day(self, number):
        return self.start + dt.timedelta(number)

    def morning_after(self, number):
        return f"{self.day(number + 1)}T06:00"

    def rows(self, number):
        rng = np.random.default_rng(number)
        size = int((1500 if number % 7 > 4 else 1000) * rng.lognormal(0, 0.04))
        return pd.DataFrame(
            {
                "order_id": number * 10_000 + np.arange(size),
                "customer": rng.integers(3000, size=size),
                "shop": rng.choice(list("abcde"), size),
                "amount": rng.gamma(2, 30, size).round(2),
                "week": number // 7,
            }
        )

    def path(self, number):
        return self.folder / f"day={self.day(number)}" / "0.parquet"

    def load(self, number, spoil=lambda rows: rows):
        self.path(number).parent.mkdir(parents=True, exist_ok=True)
        spoil(self.rows(number)).to_parquet(self.path(number), index=False)


@pytest.fixture
def sales(folder):
    return Sales(folder, 35)
