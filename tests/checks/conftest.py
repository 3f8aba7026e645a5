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
