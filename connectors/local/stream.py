"""Runs a pass on this machine's cores, in bounded memory."""

import os
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from ...estimators.errors import DataError
from ..base import Capabilities, Connector, Result, progress
from ..requests import STATE_LIMIT, Label, Request, is_bounded, with_room
from .part import Part
from .plan import Plan, States
from .views import PlanConnector

# Entries that may wait before they are merged into the running state.
_BACKLOG = 2**21
_MOST_WAITING = 256
_MOST_RUNNING = 32


class StreamConnector(PlanConnector):
    """A source that can be cut into parts in this process."""

    capabilities = Capabilities(nulls=True, decodes=True)

    @abstractmethod
    def parts(self, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        """Loaders of the parts that hold these columns, cut the same way on every call.

        The iterator is advanced on one thread, a few parts ahead. Loaders run on a pool.
        """

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        # Beside parsing, a large set costs little time. All requests share its memory.
        room = min(STATE_LIMIT, 4 * STATE_LIMIT // max(len(requests), 1))
        plan = Plan.of_rows([with_room(r, room) for r in requests], seed, self.rows())
        return self.execute(plan)

    def execute(self, plan: Plan) -> list[Any]:
        return run(plan, self.parts(plan.labels))

    def whole(self, request: Request) -> Connector | None:
        return self if is_bounded(request) else None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(plan: Plan, loaders: Iterable[Callable[[], Part]]) -> list[Any]:
    """Reduce the parts in order, so that the result depends on the seed and not on timing."""
    fold = Fold(plan.in_one_process())
    for states in chunks(fold.plan, loaders):
        fold.add(states)
    return fold.plan.finalize(fold.result())


class Fold:
    """Combines states as they come."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._waiting: list[States] = []
        self._merged = self._backlog = self._merges = 0

    def add(self, states: States) -> None:
        self._waiting.append(states)
        self._backlog += self.plan.size(states)
        # Waiting for as many entries as are merged keeps an exact count's cost near n log n.
        if self._backlog > max(_BACKLOG, self._merged) or len(self._waiting) > _MOST_WAITING:
            self._waiting = [self.result()]
            self._merged, self._backlog = self.plan.size(self._waiting[0]), 0
            self._merges += 1

    def result(self) -> States:
        return self.plan.combine(self._waiting or [self.plan.chunk(_NoRows(), 0)], self._merges)


def chunks(plan: Plan, loaders: Iterable[Callable[[], Part]]) -> Iterator[States]:
    """The states of each part, in order."""

    def work(load: Callable[[], Part], position: int, before: int) -> tuple[int, States]:
        part = load()
        return part.rows, plan.chunk(part, position, before)

    def finish_oldest() -> States:
        rows, states = running.popleft().result()
        ends.append(ends[-1] + rows)
        report(ends[-1], plan.rows or 0)
        return states

    report, threads = progress.get(), min(cores(), _MOST_RUNNING)
    ends, loaders = [0], iter(loaders)
    first = list(islice(loaders, 2))
    if len(first) == 1:
        # Starting a thread would take longer than a small part does.
        rows, states = work(first[0], 0, 0)
        report(rows, plan.rows or 0)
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


class _NoRows(Part):
    rows = 0

    def take(self, label: Label, positions: Any) -> Any:
        return pa.nulls(0)
