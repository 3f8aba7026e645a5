"""A statistic's path from partitions to a summary: chunk, combine, finalize."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from ...estimators.errors import DataError
from ..requests import Label
from .sampler import Sampler

State = TypeVar("State")


class Reduction(ABC, Generic[State]):
    wide = False
    """The state grows with the table, so a cluster should spread it by key with `split`."""

    @abstractmethod
    def chunk(self, sampler: Sampler) -> State: ...

    @abstractmethod
    def combine(self, states: Sequence[State], rng: np.random.Generator) -> State: ...

    @abstractmethod
    def finalize(self, state: State) -> Any: ...

    def in_one_process(self) -> "Reduction[State]":
        """The form for a pass whose parts share memory, and are each reduced exactly once."""
        return self

    def size(self, state: State) -> int:
        """Entries held, which tells a stream when to combine."""
        return 1

    def split(self, state: State, shards: int) -> list[State]:
        """States with disjoint keys. Only for wide reductions."""
        raise NotImplementedError

    def join(self, results: Sequence[Any]) -> Any:
        """Add the finalized results of disjoint shards. Only for wide reductions."""
        raise NotImplementedError


@contextmanager
def naming(*labels: Label) -> Iterator[None]:
    """Put the column's name before the message of a DataError that lacks it."""
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
        # Arrow's own message may quote a cell.
        cause = f"its values cannot be converted ({type(error).__name__}); cast it first"
        raise DataError(f"column {', '.join(map(repr, labels))}: {cause}") from error
    except DataError as error:
        if any(repr(label) in str(error) for label in labels):
            raise
        raise DataError(f"column {', '.join(map(repr, labels))}: {error}") from None
