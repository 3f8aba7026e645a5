import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest


class Site:
    """The example's data and state in a temporary folder, and the variables that lead there."""

    deploy = Path(__file__).parents[2] / "deploy"
    job = deploy / "job.yaml"
    scripts = Path(sys.executable).parent

    def __init__(self, folder):
        self.folder, self.data, self.state = folder, folder / "data", folder / "state"
        self.state.mkdir()
        self.env = os.environ | {
            "PATH": f"{self.scripts}{os.pathsep}{os.environ['PATH']}",
            "DFESTIMATE_DATA": str(self.data),
            "DFESTIMATE_STATE": str(self.state),
        }

    def run(self, *command, code=0):
        """Run a command, insist on its exit code, and give its output."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        done = subprocess.run(command, env=self.env, cwd=self.folder, text=True, **pipes)
        assert done.returncode == code, done.stdout
        return done.stdout

    def status(self):
        return json.loads((self.state / "report.json").read_text())["status"]

    def skew_a_key(self):
        """Break the check that only warns."""
        for path in (self.data / "orders").glob("*/*.parquet"):
            orders = pq.read_table(path, partitioning=None).drop_columns("shard_key")
            pq.write_table(orders.append_column("shard_key", pa.repeat(1, len(orders))), path)

    def repeat_an_order(self):
        first = self.first_file()
        pq.write_table(
            pq.read_table(first, partitioning=None)[:1], first.with_name("again.parquet")
        )

    def first_file(self):
        return min((self.data / "orders").glob("*/part-0.parquet"))


@pytest.fixture
def empty_site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def site(empty_site):
    empty_site.run(sys.executable, Site.deploy / "example_data.py", empty_site.data)
    return empty_site
