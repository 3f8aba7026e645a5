"""Imports point down the layers, and no engine is imported unasked."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import dfestimate
from dfestimate.jobs.statistics import STATISTICS

ROOT = Path(__file__).parents[2]
LAYERS = ["api", "jobs", "connectors", "estimators"]
ENGINES = {"dask", "distributed", "duckdb", "pandas", "polars", "pyspark", "sqlalchemy"}


def imports(path):
    package = ".".join(["dfestimate", *path.relative_to(ROOT).parent.parts]).removesuffix(".api")
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def loaded_after(code):
    return set(python(f"{code}\nimport sys; print(*sys.modules)").split())


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_down(layer):
    ours = [
        n for p in (ROOT / layer).rglob("*.py") for n in imports(p) if n.startswith("dfestimate")
    ]
    assert {name.split(".")[1] for name in ours} == set(LAYERS[LAYERS.index(layer) :])


# Each may import those before it.
INNER = {
    "jobs": "text public arguments expressions groups statistics sampling profiles profile_result "
    "profile discovery comparing checks methods accessor audit jobfile history reports runs cli",
    "connectors": "expressions plan base blame observed extras passwords local key_values pushdown "
    "aggregates requests files state sql dask spark sources",
    "estimators": "errors options result samples intervals share cardinality duplicates sums "
    "collision singletons joins anomaly quantiles entropy distances",
}


def inner_imports(layer):
    for path in (ROOT / layer).glob("*/**/*.py"), (ROOT / layer).glob("[!_]*.py"):
        for file in path:
            for name in imports(file):
                if name.startswith(f"dfestimate.{layer}."):
                    home = file.relative_to(ROOT / layer).parts[0].removesuffix(".py")
                    yield home, name.split(".")[2]


@pytest.mark.parametrize("layer", INNER)
def test_inner_layers_have_no_cycle(layer):
    rank = INNER[layer].split().index
    assert {pair for pair in inner_imports(layer) if rank(pair[0]) < rank(pair[1])} == set()


def test_only_runs_and_the_command_line_import_reports():
    users = {home for home, used in inner_imports("jobs") if used == "reports"}
    assert users == {"reports", "runs", "cli"}


def test_checks_know_no_statistic_by_name():
    for path in (ROOT / "jobs" / "checks").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        assert not {n.value for n in nodes if isinstance(n, ast.Constant)} & set(STATISTICS), path
        known = {name.split(".")[3] for name in imports(path) if ".statistics." in name}
        assert known <= {"STATISTICS", "base", "by_group"}, path


def test_estimators_are_pure():
    names = {n.split(".")[0] for p in (ROOT / "estimators").rglob("*.py") for n in imports(p)}
    assert names - sys.stdlib_module_names == {"dfestimate", "numpy", "scipy"}
    assert not names & {"io", "os", "pathlib", "socket", "subprocess"}


def test_help_imports_nothing_heavy():
    code = "import dfestimate.jobs.cli as cli; cli.build_parser().format_help()"
    assert not loaded_after(code) & {*ENGINES, "numpy", "pyarrow", "pydantic", "rich"}


def test_one_engine_does_not_import_another():
    code = "import dfestimate, pandas; pandas.Series([1]).estimate.distinct()"
    assert loaded_after(code) & ENGINES == {"pandas"}


@pytest.mark.parametrize("order", ["dfestimate, {}", "{}, dfestimate"])
def test_accessor_appears_in_either_order(order):
    modules = ["pandas", "dask.dataframe", "polars", "pyspark.sql"]
    checks = [f"isinstance({module}.DataFrame.estimate, property)" for module in modules]
    output = python(f"import {order.format(', '.join(modules))}; print({', '.join(checks)})")
    assert output.split() == ["True"] * 4


@pytest.mark.parametrize("package", [dfestimate, dfestimate.estimators, dfestimate.extensions])
def test_every_export_exists_and_is_documented(package):
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    for name in package.__all__:
        assert getattr(package, name).__doc__, name
        assert name in manual
