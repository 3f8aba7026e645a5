"""A pipeline as Dask tasks. States merge in a tree on the workers."""

import operator
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cloudpickle

from ...estimators.errors import DataError
from ..aggregates.key_sets import meet
from ..local.part import Part
from ..local.pipeline import Pipeline, States
from .runner import compute

TaskName = tuple[Any, ...]
Input = tuple[Callable[[Pipeline, Any], Part], Any]
"""What makes a part, and from what: a value, or the name of the task that gives it."""
Bundles = Sequence[Sequence[Input]]
"""The parts of each task."""

_FAN_IN = 8
# An exact count spreads its state over shards. Their product bounds the number of transfers.
_MOST_SHARDS = 32
_MOST_SENDERS = 128


class _DefeatedError(Exception):
    """One part defeats every measure, so the other parts need not be computed."""


class Graph:
    """Adds a pipeline's tasks to those that load the data."""

    def __init__(self, pipeline: Pipeline, tasks: dict[Any, Any]) -> None:
        self.pipeline, self.tasks, self.token = pipeline, tasks, uuid.uuid4().hex
        # One shared copy: a profile's pipeline is too large to repeat in every task.
        self.shared = self.share("pipeline", 0, pipeline)
        self.states: list[TaskName] = []
        self.alongside: list[TaskName] = []
        """The caller's own tasks, which must all run."""

    def share(self, name: str, number: int, value: object) -> TaskName:
        """The name of a task that only holds `value`."""
        return self.add(name, (number,), _Shared(value))

    def read(self, bundles: Bundles, stops: bool = True) -> None:
        position = 0
        for bundle in bundles:
            openers, inputs = zip(*bundle, strict=True)
            work = partial(_chunk, openers, position, stops and not self.alongside)
            self.states.append(self.add("sample", (position,), work, self.shared, list(inputs)))
            position += len(bundle)

    def run(self, partners: dict[int, "Graph"], scheduler: Any) -> list[Any]:
        """`partners` has, by step, the other table of a join. Its tasks are among ours."""
        parts = max(len(graph.states) for graph in (self, *partners.values()))
        shards = self._shards(min(parts, _MOST_SHARDS) if self.pipeline.wide else 1)
        for step, partner in partners.items():
            pairs = enumerate(zip(shards, partner._shards(len(shards)), strict=True))
            work = partial(_meet, step)
            shards = [self.add("meet", (step, i), work, *pair) for i, pair in pairs]
        try:
            found = compute(self.tasks, [*shards, *self.alongside], scheduler)
        except _DefeatedError as error:
            return list(map(DataError, error.args))
        return self.pipeline.join(found[: len(shards)])

    def _shards(self, shards: int) -> list[TaskName]:
        """The results for each range of the keys."""
        if shards == 1:
            return [self._finish(self.states, 0)]
        splits = [
            self.add("split", (i,), partial(Pipeline.split, shards=shards), self.shared, sender)
            for i, sender in enumerate(self._merge(self.states, 0, _MOST_SENDERS))
        ]
        results = []
        for shard in range(shards):
            pick = operator.itemgetter(shard)
            pieces = [self.add("shard", (shard, i), pick, key) for i, key in enumerate(splits)]
            results.append(self._finish(pieces, shard + 1))
        return results

    def _finish(self, states: list[TaskName], tree: int) -> TaskName:
        last = self._merge(states, tree, _FAN_IN)
        return self.add("finalize", (tree,), partial(_finalize, tree), self.shared, last)

    def _merge(self, states: list[TaskName], tree: int, most: int) -> list[TaskName]:
        level = 0
        while len(states) > most:
            groups = [states[i : i + _FAN_IN] for i in range(0, len(states), _FAN_IN)]
            places = [(tree, level, i) for i in range(len(groups))]
            states = [
                self.add("merge", place, partial(_combine, place), self.shared, group)
                for place, group in zip(places, groups, strict=True)
            ]
            level += 1
        return states

    def add(self, step: str, place: tuple[int, ...], *task: Any) -> TaskName:
        key = (f"dfestimate-{step}-{self.token}", *place)
        self.tasks[key] = task
        return key


class _Shared:
    """Travels as bytes. A worker that cannot import a class then fails a task, and lives on."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __call__(self) -> object:
        return self.value

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (cloudpickle.loads, cloudpickle.dumps(self.value))


def _chunk(
    openers: Sequence[Any], first: int, stops: bool, pipeline: Pipeline, inputs: list[Any]
) -> States:
    parts = (opener(pipeline, loaded) for opener, loaded in zip(openers, inputs, strict=True))
    found = [pipeline.chunk(part, position) for position, part in enumerate(parts, first)]
    states = pipeline.combine(found, _MOST_SHARDS + 1, first) if found[1:] else found[0]
    if stops and all(isinstance(state, DataError) for state in states):
        raise _DefeatedError(*map(str, states))
    return states


def _meet(step: int, ours: list[Any], theirs: list[Any]) -> list[Any]:
    sides = ours[step], theirs[0]
    errors = [side for side in sides if isinstance(side, DataError)]
    return [*ours[:step], errors[0] if errors else meet(*sides), *ours[step + 1 :]]


def _combine(place: tuple[int, ...], pipeline: Pipeline, inputs: list[States]) -> States:
    return pipeline.combine(inputs, *place)


def _finalize(tree: int, pipeline: Pipeline, inputs: list[States]) -> list[Any]:
    return pipeline.finalize(pipeline.combine(inputs, tree))
