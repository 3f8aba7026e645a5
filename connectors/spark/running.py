"""Runs a query so that Ctrl-C cancels its jobs, which Spark would leave running."""

import signal
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from .engine import Frame, is_connect

_CANCEL_EVERY_SECONDS = 0.2


def collect(frame: Frame) -> list[Any]:
    if threading.current_thread() is not threading.main_thread():
        return list(frame.collect())
    run = _on_connect if is_connect(frame) else _on_classic
    with _plain_interrupts():
        return run(frame, f"dfestimate-{uuid.uuid4().hex}")


def _on_connect(frame: Frame, tag: str) -> list[Any]:
    session = frame.sparkSession
    session.addTag(tag)
    try:
        return list(frame.collect())
    except KeyboardInterrupt:
        session.interruptTag(tag)
        raise
    finally:
        session.removeTag(tag)


def _on_classic(frame: Frame, tag: str) -> list[Any]:
    """On another thread: Py4J answers an interrupt by closing sockets, the next one's too."""
    context = frame.sparkSession.sparkContext
    # The caller's job group and scheduler pool belong to its thread.
    properties = context._jsc.sc().getLocalProperties().clone()

    def query() -> list[Any]:
        context._jsc.sc().setLocalProperties(properties)
        context.addJobTag(tag)
        return list(frame.collect())

    pool = ThreadPoolExecutor(1, "dfestimate")
    running = pool.submit(query)
    pool.shutdown(wait=False)
    try:
        return running.result()
    except KeyboardInterrupt:
        # Again and again, since the query may be between two of its jobs.
        while not running.done():
            context.cancelJobsWithTag(tag)
            wait([running], _CANCEL_EVERY_SECONDS)
        raise


@contextmanager
def _plain_interrupts() -> Iterator[None]:
    """PySpark's own handler cancels every job, and before version 4 fails in the attempt."""
    handler = signal.getsignal(signal.SIGINT)
    if not getattr(handler, "__module__", "").startswith("pyspark"):
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
