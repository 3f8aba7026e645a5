"""Runs a Dask graph with progress, and opens clusters for the command line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask.threaded
from dask.base import get_scheduler
from dask.callbacks import Callback

from ...estimators.errors import DfEstimateError, SourceError
from ..base import progress
from ..extras import require

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 30


def compute(tasks: dict[Any, Any], names: list[Any], scheduler: Any) -> list[Any]:
    """The result of each named task. They reach the client apart, so no worker holds them all."""
    get = get_scheduler(scheduler=scheduler) or dask.threaded.get
    report, client = progress.get(), getattr(get, "__self__", None)
    if client is None or not hasattr(client, "cancel"):

        def count(key: Any, value: Any, graph: Any, state: Any, worker: Any) -> None:
            report(len(state["finished"]), len(tasks))

        # Passed, not registered: a registered callback would see other threads' graphs.
        callbacks = [*Callback.active, Callback(posttask=count)._callback]
        return list(get(tasks, names, callbacks=callbacks))
    futures = client.get(tasks, names, sync=False)
    try:
        report(0, 0)
        found = []
        for future in futures:
            _await(client, future)
            found.append(future.result())
        return found
    finally:
        # After Ctrl-C a notebook keeps the traceback, and with it the future and its work.
        for future in futures:
            future.release()


def _await(client: Any, future: Any) -> None:
    """A scheduler would keep the tasks for ever, in the hope of a worker."""
    patience = float(dask.config.get("dfestimate.worker-timeout", _WORKER_SECONDS))
    idle = 0
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=1)
        idle = 0 if future.done() or client.nthreads() else idle + 1
        if idle == 1:
            warnings.warn("the Dask cluster has no workers; waiting for one", stacklevel=1)
        # A cluster that has asked for workers may queue for them a long time.
        if idle >= patience and not getattr(client.cluster, "plan", None):
            raise SourceError(
                f"the Dask cluster has had no workers for {idle} seconds; start some, "
                "or wait longer with Dask's setting dfestimate.worker-timeout"
            )


@contextmanager
def failing_clearly() -> Iterator[None]:
    try:
        yield
    except DfEstimateError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise SourceError(f"Dask could not compute the table: {cause}") from error


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or None for Dask's current default."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise SourceError(f"cannot reach the Dask scheduler at {address}: {error}") from error
    with client:
        yield client
