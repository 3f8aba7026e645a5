"""The protocol that every engine and source implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..estimators.errors import DataError, OptionError
from ..estimators.samples import (
    BlockSample,
    BlockSums,
    DrawSummary,
    GroupSamples,
    JoinSample,
    NullSample,
)
from .expressions.tree import Family, Node, View
from .requests import Count, Join, Label, Request, Sum

Result = NullSample | DrawSummary | GroupSamples
BlockResult = BlockSample | BlockSums
T = TypeVar("T")

progress: ContextVar[Callable[[float, float], None]] = ContextVar(
    "progress", default=lambda done, total: None
)
"""Connectors call ``progress.get()(done, total)`` as a pass advances, in any unit."""


@dataclass(frozen=True)
class Column:
    """One column of a source."""

    label: Label
    numeric: bool
    """Whether a profile should total it."""
    profiled: bool = True
    """Whether a profile of the whole table includes it."""
    family: Family | None = None
    """None if only its values can tell."""
    members: "tuple[Column, ...] | None" = None
    """The fields of a struct, where they are known."""


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a source can do. The defaults ask the least of a connector."""

    in_memory: bool = False
    """A pass costs only as much as its sample, so many small rounds beat one large one."""
    nulls: bool = False
    """It answers Nulls. If not, it is sent a Count in its place."""
    blocks: bool = True
    """It may have blocks that can be read alone; `blocks` tells how many."""
    decodes: bool = False
    """A pass decodes every row of its columns, so hashing them all adds little."""
    remembers: bool = False
    """It keeps what it found in each file, and finds it again if the request is the same."""


class Connector(ABC):
    """Draws samples where the data lives, merges them by key and returns summaries.

    Callers check labels against `columns` first. A connector never changes its source.
    """

    capabilities = Capabilities()
    notes: tuple[str, ...] = ()
    """What every result should say of the source."""
    matches_nothing = False
    """Pruning left no file, so a predicate needs no columns to be looked up in."""

    @abstractmethod
    def columns(self) -> list[Column]:
        """Every column, in order, repeated labels included."""

    def search_columns(self) -> list[Column]:
        """`columns`, after a full search where those came from the head of a file alone."""
        return self.columns()

    def label_of(self, name: Label) -> Label:
        """The label of a column that some of the table's files spell as `name`."""
        return name

    def prune(self, predicate: Node) -> "Connector":
        """The table without the files that cannot match. The predicate's names are as written."""
        return self

    def pruned_column(self, label: Label) -> Column | None:
        """A column that only the pruned files may hold."""
        return None

    def view(self, view: View) -> "Connector":
        """The rows that a bound predicate keeps, with computed columns."""
        raise OptionError(f"a {type(self).__name__} cannot filter rows or compute columns")

    def holding(self, by: tuple[Label, ...], keys: Collection[Any]) -> "Connector":
        """The table, perhaps without the files that hold none of these partitions."""
        return self

    def folder_keys(self) -> Collection[str]:
        """The columns that the table is partitioned by in storage."""
        return ()

    def newest(self) -> "dict[str, Connector]":
        """By name, the newest files as tables of their own, where each has its own columns."""
        return {}

    def join(self, request: Join, seed: int) -> JoinSample | None:
        """The answer from inside the engine, if both tables are in it."""
        return None

    def rows(self) -> int | None:
        """The number of rows, if it is known without a pass."""
        return None

    @abstractmethod
    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        """Answer all requests from one pass. The same seed gives the same answers.

        A request that its column's values defeat gets a DataError in its place, and the others
        go on. A source that cannot be read raises SourceError: there is no partial answer.
        """

    def whole(self, request: Request) -> "Connector | None":
        """The connector that answers this from every row at about the cost of a sample, if any."""
        return None

    def most_values(self, label: Label) -> int | None:
        """The most values, missing ones aside, that the column's type or known range allows."""
        return None

    def in_pages(self, labels: Sequence[Label]) -> "Connector | None":
        """The same table in smaller blocks, for a sample of these columns, if it has such."""
        return None

    def blocks(self) -> int | None:
        """How many blocks can be read alone, or None if the source has none."""
        return None

    def scan_blocks(self, request: Count | Sum, read: int, seed: int) -> BlockResult:
        """Read every row of `read` random blocks, and no other. The request's rate is unused."""
        raise NotImplementedError

    def snapshot(self) -> AbstractContextManager[object]:
        """Inside it all passes see the same data, where the source allows. May be nested."""
        return nullcontext()

    def measure(self, request: Request, seed: int) -> Any:
        """Answer one request, raising its DataError."""
        return only(self.scan([request], seed))


def handler(table: Mapping[type[Request], T], request: Request, engine: str) -> T:
    """The entry for the request's own type: a subclass may mean something else."""
    if type(request) not in table:
        known = ", ".join(kind.__name__ for kind in table)
        raise OptionError(f"{engine} cannot answer a {type(request).__name__}, only {known}")
    return table[type(request)]


def only(results: Sequence[T | DataError]) -> T:
    """The one result of a pass, or its error raised."""
    [result] = results
    if isinstance(result, DataError):
        raise result
    return result


def derive_seed(seed: int, *path: int) -> int:
    """An independent 63-bit seed for one round, partition or stage."""
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0]) >> 1


def choose_blocks(blocks: int, read: int, seed: int) -> list[int]:
    """The positions of a simple random sample of blocks, in stored order."""
    return sorted(np.random.default_rng(seed).choice(blocks, read, replace=False).tolist())
