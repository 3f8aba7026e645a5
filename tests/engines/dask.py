"""Dask on threads, and on a cluster of worker processes."""

import dask
import dask.dataframe as dd
import pytest
from distributed import Client, LocalCluster

from engines import Engine, accessor
from engines.local import to_pandas


def start_cluster(**options):
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options
    )


@pytest.fixture(scope="session")
def dask_client():
    with start_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def on_cluster(dask_client):
    with dask.config.set(scheduler=dask_client):
        yield dask_client


def to_dask(frames):
    # Otherwise Dask turns every object column, lists and decimals too, into text.
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(lambda frame: frame, frames, meta=frames[0][:0], enforce_metadata=False)


def _threaded(request, parts, **options):
    return accessor(to_dask([to_pandas(part) for part in parts]), **options)


def _distributed(request, parts, **options):
    request.getfixturevalue("on_cluster")
    return _threaded(request, parts, **options)


ENGINES = [
    Engine("dask", _threaded, frozenset({"fields"})),
    Engine("dask-cluster", _distributed, frozenset({"fields"}), group="dask"),
]
