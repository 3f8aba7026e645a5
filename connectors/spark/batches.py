"""The frames that a streaming query hands to `foreachBatch`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...estimators.errors import SourceError
from .engine import Frame, is_connect, reporting


@contextmanager
def held(frame: Frame) -> Iterator[None]:
    """Caches a micro-batch, since each pass would read its source again, and count as input."""
    cached = False
    # Serverless Spark refuses to cache.
    with suppress(SourceError), reporting():
        if _is_batch(frame) and not (frame.storageLevel.useMemory or frame.storageLevel.useDisk):
            frame.persist()
            cached = True
    try:
        yield
    finally:
        if cached:
            with suppress(SourceError), reporting():
                frame.unpersist()


def _is_batch(frame: Frame) -> bool:
    """Whether it is a micro-batch, or is computed from one."""
    if not is_connect(frame):
        context = frame.sparkSession.sparkContext
        return context.getLocalProperty("streaming.sql.batchId") is not None
    steps = [frame._plan]
    for step in steps:
        inputs = (getattr(step, name, None) for name in ("_child", "left", "right", "other"))
        steps += [each for each in inputs if hasattr(each, "_child")]
    return any(type(step).__name__ == "CachedRemoteRelation" for step in steps)
