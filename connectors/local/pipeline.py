"""A plan as reductions side by side, each failing alone."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ...estimators.errors import FAULTS, DataError, DfEstimateError, unexpected
from ..base import derive_seed
from ..expressions.tree import Node
from ..plan import Aggregate, Label, Measure
from .groups import GroupReduction
from .part import Mask, Part
from .reduction import BlockChoice, Locale, Reduction
from .sampler import Sampler, random_stream
from .selected import Selected, select

States = list[Any]
"""Per reduction: its state, its DataError, or None in a shard that it has no part in."""

# The first step of each random stream's path.
_SALT, _CHUNK, _COMBINE = range(3)
REPEATABLE = 0
"""The seed of hashes that must be the same in every run."""


@dataclass(frozen=True)
class Step:
    reduction: Reduction[Any]
    where: Node | None
    sources: Sequence[Label]
    salt: int


@dataclass(frozen=True)
class Pipeline:
    steps: Sequence[Step]
    labels: list[Label]
    """The table's own columns that are read. There is at least one, so that parts have rows."""
    seed: int
    rows: int | None
    by_blocks: bool = False
    """Each part must be one block."""
    failed: dict[int, DataError] = field(default_factory=dict)
    """The steps that some part has defeated, which the other parts then skip."""

    @classmethod
    def of(
        cls,
        measures: Sequence[Measure],
        seed: int,
        rows: int | None,
        any_label: Callable[[], Label],
    ) -> "Pipeline":
        steps = []
        for measure in measures:
            salt = derive_seed(REPEATABLE if measure.partitions else seed, _SALT)
            reduction = measure.aggregate.reduction(salt)
            grouped = GroupReduction(measure, reduction, salt) if measure.by else reduction
            steps.append(Step(grouped, measure.where, measure.sources, salt))
        labels = dict.fromkeys(label for step in steps for label in step.sources)
        return cls(steps, list(labels) or [any_label()], seed, rows)

    @classmethod
    def of_blocks(cls, aggregate: Aggregate, seed: int, choice: BlockChoice) -> "Pipeline":
        salt, labels = derive_seed(seed, _SALT), list(aggregate.labels)
        step = Step(aggregate.by_blocks(salt, choice), None, labels, salt)
        return cls([step], labels, seed, choice.rows, by_blocks=True)

    @cached_property
    def reductions(self) -> list[Reduction[Any]]:
        return [step.reduction for step in self.steps]

    @cached_property
    def _by_filter(self) -> dict[Node | None, list[int]]:
        places: dict[Node | None, list[int]] = {}
        for place, step in enumerate(self.steps):
            places.setdefault(step.where, []).append(place)
        return places

    @property
    def wide(self) -> bool:
        return any(reduction.wide for reduction in self.reductions)

    @property
    def defeated(self) -> bool:
        return len(self.failed) == len(self.steps)

    def in_one_process(self, locale: Locale) -> "Pipeline":
        steps = [replace(s, reduction=s.reduction.in_one_process(locale)) for s in self.steps]
        return replace(self, steps=steps, failed={})

    def chunk(self, part: Part, position: int, rows_before: int = 0) -> States:
        rng, masks = random_stream(self.seed, _CHUNK, position), dict[Node, Mask]()
        every = Selected(part, None)
        readers = Counter(label for step in self.steps for label in step.sources)
        states: States = [self.failed.get(place) for place in range(len(self.steps))]
        for where, places in self._by_filter.items():
            # The table's rows, and those before this part, were counted unfiltered.
            known = (
                (self.rows or rows_before, self.rows is not None) if where is None else (0, False)
            )
            selected = _attempt(select, every, where, masks)
            samplers: dict[int, Sampler] = {}
            for place in places:
                step = self.steps[place]
                if isinstance(selected, DataError):
                    states[place] = selected
                elif states[place] is None:
                    if step.salt not in samplers:
                        samplers[step.salt] = Sampler(selected, position, rng, *known, step.salt)
                    states[place] = _attempt(step.reduction.chunk, samplers[step.salt])
                readers.subtract(step.sources)
                for label in step.sources:
                    if not readers[label]:
                        part.release(label)
        return states

    def combine(self, inputs: Sequence[States], *place: int) -> States:
        rng = random_stream(self.seed, _COMBINE, *place)
        combined = []
        for reduction, states in zip(self.reductions, zip(*inputs, strict=True), strict=True):
            over = [state for state in states if _over(state)]
            combined.append(over[0] if over else _attempt(reduction.combine, states, rng))
        return combined

    def note_failures(self, states: States) -> None:
        for place, state in enumerate(states):
            if isinstance(state, DataError):
                self.failed.setdefault(place, state)

    def finalize(self, states: States) -> list[Any]:
        pairs = zip(self.reductions, states, strict=True)
        return [state if _over(state) else _attempt(r.finalize, state) for r, state in pairs]

    def size(self, states: States) -> int:
        pairs = zip(self.reductions, states, strict=True)
        return sum(reduction.size(state) for reduction, state in pairs if not _over(state))

    def split(self, states: States, shards: int) -> list[States]:
        """Spread wide states by key; the others go as they are to the first shard."""
        columns = [
            reduction.split(state, shards)
            if reduction.wide and not _over(state)
            else [state] + [state if reduction.wide else None] * (shards - 1)
            for reduction, state in zip(self.reductions, states, strict=True)
        ]
        return [list(shard) for shard in zip(*columns, strict=True)]

    def join(self, shards: Sequence[list[Any]]) -> list[Any]:
        joined = []
        for reduction, results in zip(self.reductions, zip(*shards, strict=True), strict=True):
            errors = [result for result in results if isinstance(result, DataError)]
            spread = reduction.wide and not errors and len(results) > 1
            joined.append(reduction.join(results) if spread else (errors or results)[0])
        return joined


def _over(state: object) -> bool:
    return state is None or isinstance(state, DataError)


def _attempt(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except DataError as error:
        # A fresh error holds no traceback, and so no partition.
        return DataError(str(error))
    except FAULTS as error:
        if isinstance(error, DfEstimateError):
            raise
        return DataError(unexpected(error))
