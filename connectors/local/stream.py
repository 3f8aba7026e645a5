"""Runs a pass on this machine's cores, in bounded memory."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from ..base import Capabilities, count_pass, progress
from ..plan import Label
from .connector import LocalConnector
from .part import Part, cores
from .pipeline import Pipeline, States
from .reduction import Locale
from .sketches.value_sets import FalseHintError

# Entries that may wait before they are merged into the running state.
_BACKLOG, _LARGEST_BACKLOG = 2**21, 2**23
_MOST_WAITING = 256
_MOST_RUNNING = 32


class StreamConnector(LocalConnector):
    """A source that can be cut into parts in this process."""

    capabilities = Capabilities(nulls=True, decodes=True)

    @abstractmethod
    def parts(self, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        """Loaders of the parts that hold these columns, cut the same way on every call.

        The iterator is advanced on one thread, a few parts ahead. Loaders run on a pool.
        """

    def execute(self, pipeline: Pipeline) -> list[Any]:
        count_pass()
        return run(pipeline, self.parts(pipeline.labels))


def run(
    pipeline: Pipeline, loaders: Iterable[Callable[[], Part]], locale: Locale | None = None
) -> list[Any]:
    """Reduce the parts in order, so that the result depends on the seed and not on timing."""
    fold = Fold(pipeline.in_one_process(locale or Locale()))
    with closing(chunks(fold.pipeline, loaders)) as found:
        for states in found:
            fold.add(states)
            fold.pipeline.note_failures(states)
            if fold.pipeline.defeated:
                break
    return fold.pipeline.finalize(fold.result())


def run_with_hints(
    pipeline: Pipeline, loaders: Callable[[], Iterable[Callable[[], Part]]], locale: Locale
) -> list[Any]:
    try:
        return run(pipeline, loaders(), locale)
    except FalseHintError:
        count_pass()
        return run(pipeline, loaders())


class Fold:
    """Combines states as they come."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._waiting: list[States] = []
        self._merged = self._backlog = self._merges = 0

    def add(self, states: States) -> None:
        self._waiting.append(states)
        self._backlog += self.pipeline.size(states)
        # Waiting for as many entries as are merged keeps a large count's cost near n log n.
        full = self._backlog > min(max(_BACKLOG, self._merged), _LARGEST_BACKLOG)
        if full or len(self._waiting) > _MOST_WAITING:
            self._waiting = [self.result()]
            self.pipeline.note_failures(self._waiting[0])
            self._merged, self._backlog = self.pipeline.size(self._waiting[0]), 0
            self._merges += 1

    def result(self) -> States:
        return self.pipeline.combine(
            self._waiting or [self.pipeline.chunk(NoRows(), 0)], self._merges
        )


def chunks(
    pipeline: Pipeline, loaders: Iterable[Callable[[], Part]]
) -> Generator[States, None, None]:
    """The states of each part, in order."""

    def work(load: Callable[[], Part], position: int, before: int) -> tuple[int, States]:
        part = load()
        return part.rows, pipeline.chunk(part, position, before)

    def finish_oldest() -> States:
        rows, states = running.popleft().result()
        ends.append(ends[-1] + rows)
        report(ends[-1], pipeline.rows or 0)
        return states

    report, threads = progress.get(), min(cores(), _MOST_RUNNING)
    ends, loaders = [0], iter(loaders)
    first = list(islice(loaders, 2))
    if len(first) == 1:
        # Starting a thread would take longer than a small part does.
        rows, states = work(first[0], 0, 0)
        report(rows, pipeline.rows or 0)
        yield states
        return
    running: deque[Future[tuple[int, States]]] = deque()
    pool = ThreadPoolExecutor(threads, "dfestimate")
    try:
        for position, load in enumerate(chain((first.pop(0) for _ in range(len(first))), loaders)):
            # The rows of finished parts lower the rate where the table's size is unknown.
            # A fixed lag keeps a seed's result the same on any number of cores.
            before = ends[max(position - _MOST_RUNNING, 0)]
            running.append(pool.submit(work, load, position, before))
            if len(running) > min(threads + 1, _MOST_RUNNING):
                yield finish_oldest()
        while running:
            yield finish_oldest()
    finally:
        pool.shutdown(cancel_futures=True)


class NoRows(Part):
    rows = 0

    def take(self, label: Label, positions: Any) -> Any:
        return pa.nulls(0)
