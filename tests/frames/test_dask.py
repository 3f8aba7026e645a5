"""Passes, odd partitions and faults on Dask."""

import os
import signal
import subprocess
import sys
import time
from collections import Counter

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from engines.dask import start_cluster, to_dask

from dfestimate import SourceError
from dfestimate.connectors.sources import open_connector
from dfestimate.jobs.accessor import Estimator
from dfestimate.jobs.cli import main

on_the_cluster = pytest.mark.xdist_group("dask")


def generated(partitions, rows, visit=lambda i: None):
    def make(i):
        visit(i)
        row = np.arange(i * rows, (i + 1) * rows)
        return pd.DataFrame({"x": row // 4, "y": row % 3})

    meta = pd.DataFrame({"x": [0], "y": [0]})[:0]
    return dd.from_map(make, range(partitions), meta=meta, enforce_metadata=False)


@pytest.fixture
def visits():
    # A list's append is the one callable here that Dask's tokenizer will not copy.
    return []


@pytest.mark.parametrize(
    "call",
    [lambda e: e.distinct("x"), lambda e: e.distinct("x", rtol=0), lambda e: e.profile()],
    ids=["distinct", "exact", "profile"],
)
def test_one_pass(visits, call):
    call(generated(20, 10_000, visits.append).estimate)
    assert Counter(visits) == dict.fromkeys(range(20), 1)


def test_unchosen_partitions_are_not_computed(visits):
    frame = generated(100, 100, visits.append)
    result = frame[frame.y > 0].estimate.distinct("x", sampling="blocks", fraction=0.1)
    assert (len(visits), len(set(visits)), result.share_read) == (10, 10, 0.1)


def test_many_tiny_partitions_are_as_accurate_as_one():
    with dask.config.set(scheduler="sync"):
        result = generated(10_000, 100).estimate.distinct("x", seed=1)
    assert (result.rows, result.sampled_rows) == pytest.approx((10**6, 10**5), rel=0.01)
    assert result.low <= 250_000 <= result.high
    assert result.value == pytest.approx(250_000, rel=0.05)


def test_low_rate_on_tiny_partitions_draws_rows():
    result = generated(500, 100).estimate.distinct("y", fraction=0.004, seed=1)
    assert (result.value, result.sampled_rows) == (3, pytest.approx(200, rel=0.25))


def test_series_selections_and_shuffles(tmp_path):
    generated(6, 1000).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    assert frame.x.estimate.distinct().value == 1500
    assert frame.partitions[:2].estimate.distinct("x").rows == 2000
    assert frame.shuffle("y").estimate.distinct(["x", "y"]).value == 4500
    assert frame.groupby("x").y.sum().estimate.distinct().rows == 1500


def test_exact_count_of_many_partitions():
    assert generated(300, 40).estimate.distinct("x", rtol=0).value == 3000


def test_vanished_file_is_an_error(tmp_path):
    generated(4, 10).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    frame.estimate.distinct("x")
    (tmp_path / "part.2.parquet").unlink()
    with pytest.raises(SourceError, match=r"part\.2\.parquet"):
        frame.estimate.distinct("x")


@on_the_cluster
def test_cluster_gives_the_threaded_result(dask_client):
    frame = generated(20, 10_000)
    threaded = frame.estimate.distinct("x", seed=1)
    with dask.config.set(scheduler=dask_client):
        assert frame.estimate.distinct("x", seed=1) == threaded
        assert frame.persist().estimate.distinct("x", seed=1) == threaded
        assert frame.shuffle("y").estimate.distinct("x", rtol=0).value == 50_000


@on_the_cluster
def test_only_the_fingerprint_reaches_the_client(on_cluster, monkeypatch):
    received = []
    gather = on_cluster._gather_remote

    async def recording(*args, **options):
        response = await gather(*args, **options)
        received.append(len(repr(response["data"])))
        return response

    monkeypatch.setattr(on_cluster, "_gather_remote", recording)
    assert to_dask([pd.DataFrame({"x": range(200_000)})] * 2).estimate.distinct("x", rtol=0).exact
    assert 0 < sum(received) < 1000


@on_the_cluster
def test_parquet_files_on_a_scheduler_by_address(dask_client, tmp_path):
    generated(30, 1000).to_parquet(tmp_path)
    results = []
    for where in ({}, {"engine": "dask", "address": dask_client.scheduler.address}):
        with open_connector(tmp_path, **where) as connector:
            table = Estimator(connector)
            results += [table.distinct("x", fraction=0.4, sampling="blocks", seed=1)]
            assert table.distinct("x").value == 7500
    assert results[0] == results[1]


def test_killed_worker_gives_the_same_result(tmp_path):
    def die_once(i):
        if i == 13 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    expected = generated(20, 10_000).estimate.distinct("x", seed=1)
    with start_cluster() as cluster, Client(cluster):
        assert generated(20, 10_000, die_once).estimate.distinct("x", seed=1) == expected
    assert (tmp_path / "died").exists()


INTERRUPTED = """
import sys, time, pathlib, dask.dataframe as dd, pandas as pd, distributed, dfestimate

def slow(i, folder=sys.argv[2]):
    pathlib.Path(folder, str(i)).touch()
    time.sleep(0.2)
    return pd.DataFrame({"x": [i]})

client = distributed.Client(sys.argv[1])
try:
    dd.from_map(slow, range(500), meta={"x": int}).estimate.distinct("x")
except KeyboardInterrupt as error:
    kept = error  # as a notebook does
    print("interrupted", flush=True)
    time.sleep(100)
"""


@on_the_cluster
def test_ctrl_c_cancels_the_work(dask_client, tmp_path):
    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def tasks(dask_scheduler):
        return sum("dfestimate" in str(key) for key in dask_scheduler.tasks)

    command = [sys.executable, "-c", INTERRUPTED, dask_client.scheduler.address, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: any(tmp_path.iterdir()))
            process.send_signal(signal.SIGINT)
            assert process.stdout.readline() == "interrupted\n"
            wait_until(lambda: dask_client.run_on_scheduler(tasks) == 0)
        finally:
            process.kill()
    assert len(list(tmp_path.iterdir())) < 250


def test_a_cluster_with_no_workers(tmp_path, capsys):
    pd.DataFrame({"x": [1]}).to_parquet(tmp_path / "t.parquet")
    empty = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with empty, dask.config.set({"dfestimate.worker-timeout": 2}):
        address = ["--engine", "dask", "--address", empty.scheduler_address]
        assert main(["sum", str(tmp_path), "x", *address]) == 3
    warning, error = capsys.readouterr().err.splitlines()[-2:]
    assert ("no workers" in warning, "worker-timeout" in error) == (True, True)
