"""A plan as Dask tasks. States merge in a tree on the workers."""

import operator
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

from dask.delayed import Delayed

from ..local.part import Part
from ..local.plan import Plan, States
from .runner import compute

Key = tuple[Any, ...]
Opener = Callable[[Plan, Any], Part]
"""Makes a part from the result of a task."""

_FAN_IN = 8
# An exact count spreads its state over shards. Their product bounds the number of transfers.
_MOST_SHARDS = 32
_MOST_SENDERS = 128


class Graph:
    """Adds a plan's tasks to those that load the data."""

    def __init__(self, plan: Plan, tasks: dict[Any, Any]) -> None:
        plan = plan.on_cluster()
        self.tasks, self.wide = tasks, plan.wide
        self.token = uuid.uuid4().hex
        # One shared copy: a profile's plan is too large to repeat in every task.
        self.plan = self.share("plan", 0, plan)

    def share(self, name: str, number: int, value: object) -> Key:
        """The key of a task that only holds `value`."""
        return self._add(name, (number,), partial(_identity, value))

    def run(self, parts: list[tuple[Opener, Key]], scheduler: Any) -> list[Any]:
        states = [
            self._add("sample", (position,), partial(_chunk, opener, position), self.plan, key)
            for position, (opener, key) in enumerate(parts)
        ]
        last = self._spread(states) if self.wide and len(states) > 1 else self._finish(states, 0)
        results: list[Any] = compute(Delayed(last, self.tasks), scheduler)
        return results

    def _spread(self, states: list[Key]) -> Key:
        senders = self._merge(states, 0, _MOST_SENDERS)
        shards = min(len(senders), _MOST_SHARDS)
        splits = [
            self._add("split", (i,), partial(Plan.split, shards=shards), self.plan, sender)
            for i, sender in enumerate(senders)
        ]
        results = []
        for shard in range(shards):
            pick = operator.itemgetter(shard)
            pieces = [self._add("shard", (shard, i), pick, key) for i, key in enumerate(splits)]
            results.append(self._finish(pieces, shard + 1))
        return self._add("join", (0,), Plan.join, self.plan, results)

    def _finish(self, states: list[Key], tree: int) -> Key:
        last = self._merge(states, tree, _FAN_IN)
        return self._add("finalize", (tree,), partial(_finalize, tree), self.plan, last)

    def _merge(self, states: list[Key], tree: int, most: int) -> list[Key]:
        level = 0
        while len(states) > most:
            groups = [states[i : i + _FAN_IN] for i in range(0, len(states), _FAN_IN)]
            places = [(tree, level, i) for i in range(len(groups))]
            states = [
                self._add("merge", place, partial(_combine, place), self.plan, group)
                for place, group in zip(places, groups, strict=True)
            ]
            level += 1
        return states

    def _add(self, step: str, place: tuple[int, ...], *task: Any) -> Key:
        key = (f"dfestimate-{step}-{self.token}", *place)
        self.tasks[key] = task
        return key


def _identity(value: object) -> object:
    return value


def _chunk(opener: Opener, position: int, plan: Plan, loaded: Any) -> States:
    return plan.chunk(opener(plan, loaded), position)


def _combine(place: tuple[int, ...], plan: Plan, inputs: list[States]) -> States:
    return plan.combine(inputs, *place)


def _finalize(tree: int, plan: Plan, inputs: list[States]) -> list[Any]:
    return plan.finalize(plan.combine(inputs, tree))
