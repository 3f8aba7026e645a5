"""The commands that print an estimate."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dfestimate.jobs.cli import main


@pytest.fixture
def path(tmp_path):
    row = np.arange(6000)
    pq.write_table(
        pa.table({"id": row // 2, "shop": row % 3, "one": row * 0 + 1}), tmp_path / "t.parquet"
    )
    return tmp_path / "t.parquet"


@pytest.fixture
def run(capsys):
    def call(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return call


def answer(run, *arguments):
    code, out, err = run(*arguments, "--json")
    assert (code, err) == (0, "")
    return json.loads(out)


@pytest.mark.parametrize("engine_name", ["local", "pandas", "dask"])
def test_distinct(run, path, engine_name):
    result = answer(run, "distinct", path, "id", "shop", "--engine", engine_name)
    assert (result["columns"], result["value"], result["exact"]) == (["id", "shop"], 6000, True)


def test_printed_seed_replays(run, path):
    arguments = ("distinct", path.parent / "*.parquet", "id", "--fraction", 0.2)
    code, first, _ = run(*arguments)
    assert code == 0
    assert "95% bounds" in first
    assert run(*arguments, "--seed", first.rpartition("seed ")[2].strip("]\n"))[1] == first


def test_other_statistics(run, path):
    norm = answer(run, "collision-norm", path, "shop", "--rtol", 0)
    assert norm["value"] == pytest.approx(1 / 3)
    assert answer(run, "uniformity", path, "shop", "--domain-size", 3, "--seed", 1)["uniform"]
    assert answer(run, "sum", path, "shop")["value"] == 6000
    assert answer(run, "sum", path, "shop", "--fraction", 0.5, "--value-range", 0, 2)["guaranteed"]
    draws = ("--id", "id", "--probability", 1 / 3000, "--gamma", 0, "--order", 1)
    assert answer(run, "biased-sum", path, "one", *draws)["value"] == pytest.approx(3000)


def test_profile(run, path):
    columns = answer(run, "profile", path)["columns"]
    assert [column["distinct"]["value"] for column in columns] == [3000, 3, 1]
    code, out, _ = run("profile", path, "one")
    assert (code, "constant" in out, "shop" in out) == (0, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["distinct", "{}", "idd"], "did you mean 'id'"),
        (["distinct", "{}.gone", "id"], "no file or folder"),
        (["distinct", "{}", "id", "--fraction", "2"], "fraction must be"),
        (["distinct", "{}", "id", "--fraction", "half"], "invalid float"),
        (["distinct", "{}", "id", "--address", "local[1]"], "goes with the engine"),
        (["distinct", "{}"], "required: COLUMN"),
        (["distinct", "sqlite:///{}", "id", "--table", "t"], "not a database"),
        (["distinct", "{}", "id", "--x", "postgresql://ann:hunter2@localhost/db"], "ann:***@"),
        (["count"], "invalid choice"),
        ([], "required: COMMAND"),
    ],
)
def test_error_is_one_line_and_exit_3(run, path, arguments, message):
    code, out, err = run(*(argument.format(path) for argument in arguments))
    assert (code, out, err.count("\n")) == (3, "", 1)
    assert message in err


def test_progress_bar_on_a_terminal(path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "dfestimate", "distinct", path, "id", "--json"]
    environment = {**os.environ, "TERM": "xterm"}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    # Linux ends a terminal with an error, not an empty read.
    with suppress(OSError):
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert json.loads(process.communicate()[0])["value"] == 3000
    assert b"100%" in shown


def test_filters_groups_and_two_tables(tmp_path, capsys):
    (tmp_path / "sales.csv").write_text("shop,product,amount\na,1,5\na,2,-1\nb,9,7\n")
    pq.write_table(pa.table({"id": [1, 2, 2]}), tmp_path / "products.parquet")

    def run(command, *arguments):
        assert main([command, str(tmp_path / "sales.csv"), *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    other = ["--other", str(tmp_path / "products.parquet"), "--other-column", "id"]
    assert run("row-count", "--where", "amount > 0", "--where", "shop = 'a'")["value"] == 1
    assert run("match-ratio", "amount >= 0")["value"] == 2 / 3
    assert run("orphan-ratio", "product", *other)["value"] == 1 / 3
    assert run("join-size", "product", *other)["value"] == 3
    assert run("profile", "--where", "shop = 'b'")["rows"] == 1
    groups = run("sum", "amount", "--by", "shop")["groups"]
    assert [(each["group"], each["value"]) for each in groups] == [("a", 4), ("b", 7)]
    assert main(["row-count", str(tmp_path / "sales.csv"), "--by", "shop"]) == 0
    assert "'a': 2 (exact" in capsys.readouterr().out
    assert main(["row-count", str(tmp_path / "absent.csv"), "--where", "amount >"]) == 3
    assert "bad predicate" in capsys.readouterr().err
