"""Dask frames, on any scheduler. States merge in a tree on the workers."""

import operator
import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

from dask.delayed import Delayed
from dask.optimization import cull

from ..estimators.errors import DataError, DfEstimateError, SourceError
from .base import BlockResult, Column, Connector, Result, choose_blocks
from .dask_runner import compute
from .local.blocks import Layout
from .local.plan import Plan, States
from .pandas import PandasPart, arrays_of, describe
from .requests import Count, Label, Request, Sum

Key = tuple[Any, ...]

_FAN_IN = 8
# An exact count spreads its state over shards. Their product bounds the number of transfers.
_MOST_SHARDS = 32
_MOST_SENDERS = 128


class DaskConnector(Connector):
    def __init__(self, frame: Any, scheduler: Any = None) -> None:
        self.frame, self.scheduler = frame, scheduler

    def columns(self) -> list[Column]:
        return describe(self.frame._meta)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        # Rows are counted in our own tasks: len() is a second pass, and can be wrong.
        plan = Plan.of_rows(requests, seed, None)
        expr = self._select(plan.labels).optimize().expr
        return self._reduce(plan, expr, expr.__dask_keys__())

    def blocks(self) -> int:
        return int(self.frame.npartitions)

    def scan_blocks(self, request: Count | Sum, read: int, seed: int) -> BlockResult:
        labels = Plan.of_rows([request], seed, None).labels
        # Not optimize(), which fuses small partitions and so would read unchosen ones.
        expr = self._select(labels).expr.simplify().lower_completely()
        keys = expr.__dask_keys__()
        read = min(read, len(keys))
        plan = Plan.of_blocks(request, seed, Layout(len(keys), read, None))
        [result] = self._reduce(plan, expr, [keys[i] for i in choose_blocks(len(keys), read, seed)])
        if isinstance(result, DataError):
            raise result
        blocks: BlockResult = result
        return blocks

    def _select(self, labels: list[Label]) -> Any:
        return self.frame if self.frame.ndim == 1 else self.frame[labels]

    def _reduce(self, plan: Plan, expr: Any, partitions: list[Key]) -> list[Any]:
        graph = _Graph(plan, cull(dict(expr.__dask_graph__()), partitions)[0])
        try:
            results: list[Any] = compute(Delayed(graph.reduce(partitions), graph.tasks), self.scheduler)
        except DfEstimateError:
            raise
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise SourceError(f"Dask could not compute the frame: {cause}") from error
        return results


class _Graph:
    """Adds a plan's tasks to a frame's."""

    def __init__(self, plan: Plan, tasks: dict[Any, Any]) -> None:
        self.plan, self.tasks = plan, tasks
        self.token = uuid.uuid4().hex
        # One shared copy: a profile's plan is too large to repeat in every task.
        self.plan_key = self._add("plan", (), partial(_identity, plan))

    def reduce(self, partitions: list[Key]) -> Key:
        states = [
            self._add("sample", (position,), partial(_chunk, position), self.plan_key, partition)
            for position, partition in enumerate(partitions)
        ]
        if not self.plan.wide or len(states) == 1:
            return self._finish(states, 0)
        senders = self._merge(states, 0, _MOST_SENDERS)
        shards = min(len(senders), _MOST_SHARDS)
        splits = [
            self._add("split", (i,), partial(Plan.split, shards=shards), self.plan_key, sender)
            for i, sender in enumerate(senders)
        ]
        results = []
        for shard in range(shards):
            pick = operator.itemgetter(shard)
            pieces = [self._add("shard", (shard, i), pick, key) for i, key in enumerate(splits)]
            results.append(self._finish(pieces, shard + 1))
        return self._add("join", (), Plan.join, self.plan_key, results)

    def _finish(self, states: list[Key], tree: int) -> Key:
        last = self._merge(states, tree, _FAN_IN)
        return self._add("finalize", (tree,), partial(_finalize, tree), self.plan_key, last)

    def _merge(self, states: list[Key], tree: int, most: int) -> list[Key]:
        level = 0
        while len(states) > most:
            groups = [states[i : i + _FAN_IN] for i in range(0, len(states), _FAN_IN)]
            places = [(tree, level, i) for i in range(len(groups))]
            states = [
                self._add("merge", place, partial(_combine, place), self.plan_key, group)
                for place, group in zip(places, groups, strict=True)
            ]
            level += 1
        return states

    def _add(self, step: str, place: tuple[int, ...], *task: Any) -> Key:
        key = (f"dfestimate-{step}-{self.token}", *(place or (0,)))
        self.tasks[key] = task
        return key


def _identity(plan: Plan) -> Plan:
    return plan


def _chunk(position: int, plan: Plan, frame: Any) -> States:
    return plan.chunk(PandasPart(arrays_of(frame, plan.labels)), position)


def _combine(place: tuple[int, ...], plan: Plan, inputs: list[States]) -> States:
    return plan.combine(inputs, *place)


def _finalize(tree: int, plan: Plan, inputs: list[States]) -> list[Any]:
    return plan.finalize(plan.combine(inputs, tree))
