"""Runs a Dask graph with progress, and opens clusters for the command line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.delayed import Delayed

from ...estimators.errors import DfEstimateError, SourceError
from ..base import progress
from ..extras import require

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 30


def compute(result: Delayed, scheduler: Any) -> Any:
    client = getattr(get_scheduler(scheduler=scheduler, collections=[result]), "__self__", None)
    report, tasks = progress.get(), len(result.dask)
    if client is None or not hasattr(client, "cancel"):

        def count(key: Any, value: Any, graph: Any, state: Any, worker: Any) -> None:
            report(len(state["finished"]), tasks)

        # Passed, not registered: a registered callback would see other threads' graphs.
        callbacks = [*Callback.active, Callback(posttask=count)._callback]
        return result.compute(scheduler=scheduler, callbacks=callbacks, optimize_graph=False)
    future = client.compute(result, optimize_graph=False)
    try:
        report(0, 0)
        _await(client, future)
        return future.result()
    finally:
        # After Ctrl-C a notebook keeps the traceback, and with it the future and its work.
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
