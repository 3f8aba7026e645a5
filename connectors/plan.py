"""A plan is a list of measures: what to aggregate, of which rows, and in which groups."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from ..estimators.errors import DataError, OptionError
from .expressions.tree import Computed, Node, labels_of

if TYPE_CHECKING:
    from ..estimators.samples import GroupSamples

Label = Hashable
T = TypeVar("T")

STATE_LIMIT = 2**20
"""Values that one count keeps by default: 16 MB, and 0.1% of noise from thinning."""
SKETCH_LIMIT = 2**17
"""Values that a count of every row keeps at the least. Past them, high / low is under 1.02."""
MOST_GROUPS = 20_000


@dataclass(frozen=True)
class Rate:
    """A sampling rate that may depend on the table's size, and never rises with it."""

    fraction: float = 0.0
    rows: int = 0
    """Draw at least about this many rows."""
    logarithmic: bool = False
    """Draw at least N / ln N rows."""

    @classmethod
    def of(cls, rows: float) -> Rate:
        return cls(rows=math.ceil(min(rows, 2**63)))

    @property
    def fixed(self) -> bool:
        """Whether the rate is known without the table's size."""
        return self.fraction >= 1 or not (self.rows or self.logarithmic)

    def at(self, rows: int) -> float:
        if self.fixed:
            return min(self.fraction, 1.0)
        if rows <= max(self.rows, 2):
            return 1.0
        floor = 1 / math.log(rows) if self.logarithmic else 0.0
        return max(self.fraction, self.rows / rows, floor)


DEFAULT_RATE = Rate(rows=100_000, logarithmic=True)
EVERY_ROW = Rate(1.0)


class Aggregate:
    """What to find out about some columns. Each is a frozen dataclass, so equal ones are shared."""

    work: ClassVar[float] = 1.0
    """The cost of a row once it is read, where hashing and counting it costs 1."""

    @property
    def labels(self) -> tuple[Label, ...]:
        """The columns that it reads: by default its field `columns`, or else `column`."""
        fields = vars(self)
        return tuple(fields["columns"]) if "columns" in fields else (fields["column"],)

    @property
    def numbers(self) -> tuple[Label, ...]:
        """Those of them that must hold numbers."""
        return ()

    @property
    def uniform_rate(self) -> Rate | None:
        """The rate at which it draws all rows alike, or None if it weighs each row itself."""
        return getattr(self, "rate", EVERY_ROW)

    @property
    def bounded(self) -> bool:
        """Whether its state stays small however many rows it sees."""
        return True

    @property
    def cached(self) -> bool:
        """Whether a job's `state` may keep it for each file. A sample is drawn anew."""
        return self.uniform_rate == EVERY_ROW

    def share(self, rows: int) -> float:
        """The share of a table's rows that the engine must visit."""
        return (self.uniform_rate or EVERY_ROW).at(rows)

    def joined(self, other: Aggregate) -> Aggregate | None:
        """One aggregate whose answer serves both, at no more cost than the two."""
        return self if self == other else None

    def relabelled(self, rename: Callable[[Label], Label]) -> Aggregate:
        """The same, with each of its computed columns under a new label."""
        renamed = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, Computed) or type(value) is tuple:
                new = tuple(map(rename, value)) if isinstance(value, tuple) else rename(value)
                vars(renamed)[name] = new
        return renamed

    def with_room(self, values: int) -> Aggregate:
        """The same for a source that can afford to keep so many values."""
        return self

    def reduction(self, salt: int) -> Any:
        """Its Reduction, for where Python is next to the data. An aggregate may be its own."""
        if not hasattr(self, "chunk"):
            raise OptionError(f"a local engine cannot answer a {type(self).__name__}")
        return self

    def by_blocks(self, salt: int, choice: Any) -> Any:
        raise OptionError(f"a sample of blocks cannot answer a {type(self).__name__}")

    def form(self, rows: Any) -> Any:
        """How it runs on Spark and in databases: a Form, in the SQL that these Rows spell."""
        name = type(self).__name__
        raise OptionError(f"Spark and databases cannot answer a {name}, since it has no `form`")

    def block_form(self, rows: Any, choice: Any) -> Any:
        raise OptionError(f"a sample of blocks cannot answer a {type(self).__name__}")

    def steps(self, measure: Measure, source: Any, seed: int) -> Steps[Any]:
        """What it asks of its table's connector, pass by pass, and then its summary."""
        [summary] = yield [measure]
        return answered(summary)


class Partitions(NamedTuple):
    by: tuple[Label, ...]
    keys: frozenset[Any]


@dataclass(frozen=True)
class Measure:
    """An aggregate of the rows that `where` keeps, at a rate that follows their number.

    With `by` it takes every row, and gives GroupSamples. A label may be Computed.
    """

    aggregate: Aggregate
    where: Node | None = None
    by: tuple[Label, ...] = ()
    partitions: int = 0
    """So many of `by` name a partition, whose summary must be the same in every run."""
    newest: int = 0
    """If not 0, an engine may leave out all but so many of the greatest partitions."""
    within: Partitions | None = None
    """Only these partitions are of interest, so an engine may skip the files that lack them."""
    routed: bool = field(default=False, compare=False)
    """Another source that holds the same rows may answer it."""

    @classmethod
    def of(cls, request: Aggregate | Measure) -> Measure:
        return request if isinstance(request, Measure) else cls(request)

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(dict.fromkeys((*self.by, *self.aggregate.labels)))

    @property
    def computed(self) -> list[Computed]:
        return [label for label in self.labels if isinstance(label, Computed)]

    @property
    def sources(self) -> list[Label]:
        """The table's own columns that it reads."""
        read = (labels_of(c.node) if isinstance(c, Computed) else [c] for c in self.labels)
        return list(dict.fromkeys([*labels_of(self.where), *(c for own in read for c in own)]))

    @property
    def plain(self) -> bool:
        """Whether it is of stored columns, in all rows together."""
        return self.where is None and not self.by and not self.computed

    @property
    def is_set(self) -> bool:
        """Whether it wants only which values there are, in all groups together."""
        return not (self.by or getattr(self.aggregate, "frequencies", True))

    def asking(self, aggregate: Aggregate) -> Measure:
        """Another aggregate of the same rows and groups."""
        return replace(self, aggregate=aggregate)

    def too_many_groups(self) -> DataError:
        named = ", ".join(map(repr, self.by))
        return DataError(f"{named} has more than {MOST_GROUPS:,} groups; filter, or group by less")

    def grouped(self, found: Iterable[tuple[Sequence[Any], Any]]) -> GroupSamples:
        """From the values of each group's columns, with None for a missing one, and its summary."""
        # Late, since the command line loads this module and must not wait for NumPy.
        from ..estimators.samples import GroupSamples

        pairs = [(tuple(key) if key[1:] else key[0], summary) for key, summary in found]
        if len(pairs) > MOST_GROUPS:
            raise self.too_many_groups()
        try:
            groups = dict(pairs)
        except TypeError:
            groups = {}
        if len(groups) < len(pairs):
            named = ", ".join(map(repr, self.by))
            raise DataError(
                f"the values of {named} cannot name groups in Python; cast them to text"
            )
        return GroupSamples(groups=groups)


Request = Aggregate | Measure
"""A bare aggregate is of all rows together."""
Steps = Generator[list[Measure], list[Any], T]
"""Work that needs passes. It yields measures, and is sent the summary or DataError of each."""


class Plan:
    """The measures of one pass. Where one can serve two of those wanted, it is there once."""

    def __init__(self, wanted: Iterable[Measure]) -> None:
        alike: dict[Hashable, list[Measure]] = {}
        self._places: list[tuple[list[Measure], int]] = []
        for measure in wanted:
            scope = measure.where, measure.by, measure.partitions, measure.newest, measure.within
            own = alike.setdefault((scope, measure.aggregate.labels), [])
            self._places.append((own, _place(own, measure)))
        # Those on the same columns stay together, so that a reader can hold one at a time.
        self.measures = [measure for own in alike.values() for measure in own]

    def answers(self, found: Sequence[T]) -> list[T]:
        """One for each that was wanted, from one for each of `measures`."""
        by_measure = dict(zip(map(id, self.measures), found, strict=True))
        return [by_measure[id(own[place])] for own, place in self._places]


def _place(measures: list[Measure], new: Measure) -> int:
    for place, old in enumerate(measures):
        # A partition's count keeps its own limit.
        if old.partitions and old != new:
            continue
        if both := old.aggregate.joined(new.aggregate) or new.aggregate.joined(old.aggregate):
            measures[place] = replace(old, aggregate=both, routed=old.routed and new.routed)
            return place
    measures.append(replace(new))
    return len(measures) - 1


def alongside(steps: Steps[T], rider: Measure) -> Steps[tuple[T, Any]]:
    """What the steps give, and the rider's answer from their first pass. None if they take none."""
    answers: Any = None
    found = None
    while True:
        try:
            wanted = steps.send(answers)
        except StopIteration as done:
            return done.value, found
        if wanted and found is None:
            *answers, found = yield [*wanted, rider]
        else:
            answers = yield wanted


def answered(summary: T | DataError) -> T:
    """The summary, or its error raised."""
    if isinstance(summary, DataError):
        raise summary
    return summary
