"""An aggregate's path from parts to a summary: chunk, combine, finalize."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ...estimators.samples import Ints, NullSample
from ..plan import Label
from .part import Mask
from .sampler import Sampler
from .sketches.runs import Spool
from .sketches.value_sets import Span

State = TypeVar("State")


class BlockChoice(NamedTuple):
    """Of so many blocks, so many are read. The table's rows, if they are known."""

    blocks: int
    read: int
    rows: int | None


@dataclass(frozen=True)
class Locale:
    """What a pass in one process offers. A hint that turns out false raises FalseHintError."""

    span: Callable[[Label], Span | None] = lambda label: None
    """A hint: the narrow range of a column of whole numbers."""
    ordered: Callable[[Label], bool] = lambda label: False
    """A hint: the parts' ranges of this column meet only at their ends."""
    spool: Spool = field(default_factory=Spool)


class Reduction(ABC, Generic[State]):
    """Combined states must equal the state of all their rows together, in any order.

    A job's `state` can keep a state that is made of dataclasses, tuples, lists, dicts, NumPy
    arrays of numbers, and plain values.
    """

    wide = False
    """The state grows with the table, so a cluster should spread it by key with `split`."""

    @abstractmethod
    def chunk(self, sampler: Sampler) -> State:
        """The state of one part, which may have no rows."""

    @abstractmethod
    def combine(self, states: Sequence[State], rng: np.random.Generator) -> State: ...

    def finalize(self, state: State) -> Any:
        return state

    def in_one_process(self, locale: Locale) -> "Reduction[Any]":
        """The form for a pass whose parts share memory, and are each reduced exactly once."""
        return self

    def by_group(self) -> "GroupStates[Any] | None":
        """A faster way to the states of many groups than one `chunk` for each."""
        return None

    def chunks(self, sampler: Sampler, groups: Sequence[Ints]) -> list[State]:
        """The state of each group, given by its rows."""
        return [self.chunk(sampler.of(rows)) for rows in groups]

    def storable(self, state: State) -> State:
        """The state without what must not be kept between runs, such as a random sample."""
        return state

    def merged(self, state: State) -> State | None:
        """The state of many files as a job keeps it, or None if it is too large to keep."""
        return None if self.wide else state

    def extended(self, earlier: State, summary: Any, newer: State) -> Any:
        """The summary of both from that of `earlier`, or None if they must be combined."""
        return None

    def size(self, state: State) -> int:
        """Entries held, which tells a stream when to combine."""
        return 1

    def split(self, state: State, shards: int) -> list[State]:
        """States with disjoint keys. Only for wide reductions."""
        raise NotImplementedError

    def join(self, results: Sequence[Any]) -> Any:
        """Add the finalized results of disjoint shards. Only for wide reductions."""
        raise NotImplementedError


class GroupStates(ABC, Generic[State]):
    """A reduction of all groups at once. Groups are numbered from 0."""

    @abstractmethod
    def chunk(self, sampler: Sampler, codes: Ints, groups: int) -> tuple[State, Mask | None]:
        """From each row's group: the state, and which rows are missing."""

    @abstractmethod
    def combine(
        self, states: Sequence[tuple[State, Ints]], groups: int, rng: np.random.Generator
    ) -> State:
        """Each state comes with the new number of each of its groups."""

    @abstractmethod
    def finalize(self, state: State, group: int, sizes: NullSample) -> Any: ...

    def size(self, state: State) -> int:
        return 0
