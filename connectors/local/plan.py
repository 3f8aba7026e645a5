"""One pass over a table: several reductions side by side, each failing alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...estimators.errors import DataError
from ..base import derive_seed, handler
from ..expressions.tree import View
from ..requests import Count, Draws, Extremes, Grouped, Keys, Label, Nulls, Request, Sum
from .blocks import BlockCountReduction, BlockSumReduction, Layout
from .counts import CountReduction
from .distinct import DistinctReduction
from .draws import DrawReduction
from .extremes import ExtremesReduction
from .groups import GroupReduction
from .keys import KeyReduction
from .nulls import NullReduction
from .part import Part
from .reduction import Reduction
from .sampler import Sampler, random_stream
from .sketches.value_sets import Span
from .sums import SumReduction
from .view_part import ViewPart

States = list[Any]
"""Per reduction: its state, its DataError, or None in a shard that it has no part in."""

# The first step of each random stream's path.
_SALT, _CHUNK, _COMBINE = range(3)

Handlers = dict[type[Request], Callable[..., Reduction[Any]]]


def _count(request: Count, salt: int) -> Reduction[Any]:
    return (CountReduction if request.frequencies else DistinctReduction)(request, salt)


_BY_ROWS: Handlers = {
    Count: _count,
    Nulls: NullReduction,
    Sum: SumReduction,
    Draws: DrawReduction,
    Grouped: GroupReduction,
    Keys: KeyReduction,
    Extremes: ExtremesReduction,
}
_BY_BLOCKS: Handlers = {Count: BlockCountReduction, Sum: BlockSumReduction}


@dataclass(frozen=True)
class Plan:
    reductions: Sequence[Reduction[Any]]
    labels: list[Label]
    seed: int
    rows: int | None
    by_blocks: bool = False
    """Each part must be one whole block."""
    view: View | None = None

    @classmethod
    def of_rows(cls, requests: Sequence[Request], seed: int, rows: int | None) -> "Plan":
        salt = derive_seed(seed, _SALT)
        labels = dict.fromkeys(label for request in requests for label in request.labels)
        reductions = [handler(_BY_ROWS, r, "a local engine")(r, salt) for r in requests]
        return cls(reductions, list(labels), seed, rows)

    @classmethod
    def of_blocks(cls, request: Count | Sum, seed: int, layout: Layout) -> "Plan":
        kind = handler(_BY_BLOCKS, request, "a sample of blocks")
        reduction = kind(request, derive_seed(seed, _SALT), layout)
        return cls([reduction], list(request.labels), seed, layout.rows, by_blocks=True)

    @property
    def wide(self) -> bool:
        return any(reduction.wide for reduction in self.reductions)

    def through(self, view: View, any_label: Callable[[], Label]) -> "Plan":
        """The plan on a view. A part that holds no column would not know its rows."""
        return replace(self, view=view, labels=view.sources(self.labels) or [any_label()])

    def within(self, spans: Sequence[Span | None]) -> "Plan":
        """Each set of values that has a span is kept as a DenseSet, where memory is shared."""
        pairs = zip(self.reductions, spans, strict=True)
        return replace(
            self,
            reductions=[
                DistinctReduction(r.request, r.salt, span)
                if isinstance(r, DistinctReduction)
                else r
                for r, span in pairs
            ],
        )

    def in_one_process(self) -> "Plan":
        return replace(self, reductions=[r.in_one_process() for r in self.reductions])

    def on_cluster(self) -> "Plan":
        """A set without a limit is counted with frequencies, whose state can be spread by key."""
        return replace(
            self,
            reductions=[
                CountReduction(r.request, r.salt)
                if isinstance(r, DistinctReduction) and r.request.limit is None
                else r
                for r in self.reductions
            ],
        )

    def chunk(self, part: Part, position: int, rows_before: int = 0) -> States:
        rng = random_stream(self.seed, _CHUNK, position)
        known = self.rows is not None
        if self.view is not None:
            part = _attempt(ViewPart, part, self.view)
            if isinstance(part, DataError):
                return [part] * len(self.reductions)
            # The rows before this part were counted unfiltered.
            rows_before *= self.view.where is None
        sampler = Sampler(part, position, rng, self.rows or rows_before, known)
        return [_attempt(reduction.chunk, sampler) for reduction in self.reductions]

    def combine(self, inputs: Sequence[States], *place: int) -> States:
        rng = random_stream(self.seed, _COMBINE, *place)
        combined = []
        for reduction, states in zip(self.reductions, zip(*inputs, strict=True), strict=True):
            over = [state for state in states if _over(state)]
            combined.append(over[0] if over else _attempt(reduction.combine, states, rng))
        return combined

    def finalize(self, states: States) -> list[Any]:
        pairs = zip(self.reductions, states, strict=True)
        return [state if _over(state) else _attempt(r.finalize, state) for r, state in pairs]

    def size(self, states: States) -> int:
        pairs = zip(self.reductions, states, strict=True)
        return sum(reduction.size(state) for reduction, state in pairs if not _over(state))

    def split(self, states: States, shards: int) -> list[States]:
        """Spread wide states by key; the others go whole to the first shard."""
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
            whole = reduction.wide and not errors
            joined.append(reduction.join(results) if whole else (errors or results)[0])
        return joined


def _over(state: object) -> bool:
    return state is None or isinstance(state, DataError)


def _attempt(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except DataError as error:
        # A fresh error holds no traceback, and so no partition.
        return DataError(str(error))
