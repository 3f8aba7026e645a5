"""Installed away from the checkout, with no extra, the package runs its main job."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from uv import find_uv_bin

ROOT = Path(__file__).parents[2]
FOLDERS = ["api", "jobs", "connectors", "estimators"]


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def wheel(source):
    call(find_uv_bin(), "build", "--wheel", cwd=source)
    return next(source.glob("dist/*.whl"))


def git_url(source):
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@localhost")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        call(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_installed_package(package, source, tmp_path):
    uv, venv = find_uv_bin(), tmp_path / "venv"
    call(uv, "venv", "--python", sys.executable, venv, cwd=tmp_path)
    call(uv, "pip", "install", "--python", venv, package(source), cwd=tmp_path)
    [installed] = venv.glob("lib/*/site-packages/dfestimate")
    for name in FOLDERS:
        home = installed if name == "api" else installed / name
        files = [path for path in (source / name).rglob("*") if path.is_file()]
        assert [
            path for path in files if not (home / path.relative_to(source / name)).exists()
        ] == []
        assert not (installed.parent / name).exists()

    pq.write_table(pa.table({"x": ["a", "b", "a"], "n": [1, None, 3]}), tmp_path / "t.parquet")
    command = [venv / "bin" / "dfestimate", "distinct", "t.parquet", "x", "n"]
    assert json.loads(call(*command, "--json", cwd=tmp_path))["value"] == 2
    done = subprocess.run(
        [*command, "--engine", "dask"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (3, 1)
    assert 'pip install ".[dask]"' in done.stderr
