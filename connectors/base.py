"""The protocol that every engine and source implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..estimators.errors import OptionError
from .expressions.tree import Family, Node, Ref
from .plan import Aggregate, Label, Measure, Partitions, Plan, Request, answered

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
    declared: Family | None = None
    """What its values stand for, if they are stored as another family, as SQLite's dates are."""


class StoredFile(NamedTuple):
    path: str
    keys: Mapping[str, str | None]
    """Of its folders, as they are written."""
    local: bool
    written: Callable[[], float]
    """When, in seconds since 1970. It may take a request."""
    open: "Callable[[], Connector]"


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
    """It keeps what it found in each file, and finds it again if the measure is the same."""
    recomputes: bool = False
    """Each pass computes the table anew, at a cost that we cannot know, so checks take one."""
    keys_apart: bool = False
    """Each count of values reads the table for itself, so none gains by joining a pass."""


class Connector(ABC):
    """Runs a plan where the data lives, and returns summaries.

    Callers check labels against `columns` first. A connector never changes its source.
    """

    capabilities = Capabilities()
    plans = False
    """It answers any measure, and calls `count_pass`. If not, each `scan` counts as one pass."""
    shortcuts = True
    """If False, it believes nothing but the rows themselves."""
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

    def fields_of(self, struct: Ref, wanted: str) -> Collection[Label] | None:
        """Of dicts, whose type lists none. It may stop once it finds `wanted`. None if unknown."""
        return None

    def prune(self, predicate: Node) -> "Connector":
        """The table without the files that cannot match. The predicate's names are as written."""
        return self

    def pruned_column(self, label: Label) -> Column | None:
        """A column that only the pruned files may hold."""
        return None

    def narrow(self, where: Node) -> "tuple[Connector, Node | None]":
        """For a bound filter that all measures share: fewer rows, and what is left to test."""
        return self, where

    def accept(self, expression: Node) -> None:
        """Raise an OptionError unless a measure may have this bound filter or computed column."""
        raise OptionError(f"a {type(self).__name__} cannot filter rows or compute columns")

    def folder_keys(self) -> Collection[str]:
        """The columns that the table is partitioned by in storage."""
        return ()

    def stored_files(self) -> "list[StoredFile]":
        """The table's files, where there are several and each has its own columns."""
        return []

    def rows(self) -> int | None:
        """The number of rows, if it is known without a pass."""
        return None

    @abstractmethod
    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        """The summary of each request, all from one pass. The same seed gives the same answers.

        A request that its column's values defeat gets a DataError in its place, and the others
        go on. A source that cannot be read raises SourceError: there is no partial answer.
        """

    def knows(self, measure: Measure) -> bool:
        """Whether metadata answers it, so that asking takes no pass."""
        return False

    def favours_every_row(self, measure: Measure) -> bool:
        """Whether this measure of every row costs about what a sample does."""
        return measure.plain and self.whole(measure.aggregate) is not None

    def stand_in(self, measures: Sequence[Measure]) -> "Connector | None":
        """Another source with the same rows, which answers all of these sooner."""
        found = {self.whole(each.aggregate) if each.plain else None for each in measures}
        return found.pop() if len(found) == 1 else None

    def whole(self, request: Aggregate) -> "Connector | None":
        """The released form of the two methods above, which other people's engines override."""
        return None

    def joins(self, columns: Sequence[Label], other: "Selection", theirs: Sequence[Label]) -> bool:
        """Whether `scan` can match these keys with the other table's inside the engine."""
        return False

    def most_values(self, label: Label) -> int | None:
        """The most values, missing ones aside, that the column's type or known range allows."""
        return None

    def in_pages(self, labels: Sequence[Label]) -> "Connector | None":
        """The same table in smaller blocks, for a sample of these columns, if it has such."""
        return None

    def blocks(self) -> int | None:
        """How many blocks can be read alone, or None if the source has none."""
        return None

    def scan_blocks(self, request: Aggregate, read: int, seed: int) -> Any:
        """Read every row of `read` random blocks, and no other. The request's rate is unused."""
        raise NotImplementedError

    def snapshot(self) -> AbstractContextManager[object]:
        """Inside it all passes see the same data, where the source allows. May be nested."""
        return nullcontext()

    def held(self) -> AbstractContextManager[object]:
        """For work of several passes: a source that should be read only once keeps its rows."""
        return nullcontext()

    def measure(self, request: Request, seed: int) -> Any:
        """Answer one request, raising its DataError."""
        return answered(self.scan([request], seed)[0])

    def run(self, measures: Sequence[Measure], seed: int) -> list[Any]:
        """`scan`, by a stand-in where the measures allow one, and asking nothing twice."""
        plan = Plan(measures)
        routed = self.shortcuts and all(m.routed for m in plan.measures)
        source = (routed and self.stand_in(plan.measures)) or self
        if not source.plans:
            count_pass()
        # An engine that was written before there were measures knows only aggregates.
        return plan.answers(
            source.scan([m.aggregate if m.plain else m for m in plan.measures], seed)
        )

    def ask(self, measure: Measure, seed: int) -> Any:
        """`run` for one measure, raising its DataError."""
        return answered(self.run([measure], seed)[0])


@dataclass(frozen=True)
class Selection:
    """The rows of a table that a bound filter keeps."""

    connector: Connector
    where: Node | None = None
    within: Partitions | None = None
    """The partitions that the filter names, if it does."""

    def __post_init__(self) -> None:
        if self.where is not None:
            self.connector.accept(self.where)

    def rows(self) -> int | None:
        return self.connector.rows() if self.where is None else None

    def measure(self, request: Request, **more: Any) -> Measure:
        """The request, of these rows."""
        measure = replace(Measure.of(request), where=self.where, within=self.within, **more)
        for label in measure.computed:
            self.connector.accept(label.node)
        return measure


@dataclass
class Passes:
    count: int = 0


_passes: ContextVar[Passes | None] = ContextVar("passes", default=None)


@contextmanager
def counting_passes() -> Iterator[Passes]:
    """Passes inside it are counted here alone, so it also sets another table's apart."""
    token = _passes.set(passes := Passes())
    try:
        yield passes
    finally:
        _passes.reset(token)


def count_pass() -> None:
    """A connector calls this each time that it reads or computes the table's rows."""
    if passes := _passes.get():
        passes.count += 1


def derive_seed(seed: int, *path: int) -> int:
    """An independent 63-bit seed for one round, partition or stage."""
    # Late, since the command line loads this module and must not wait for NumPy.
    import numpy as np

    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1, np.uint64)[0]) >> 1


def choose_blocks(blocks: int, read: int, seed: int) -> list[int]:
    """The positions of a simple random sample of blocks, in stored order."""
    import numpy as np

    return sorted(np.random.default_rng(seed).choice(blocks, read, replace=False).tolist())
