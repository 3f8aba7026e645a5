"""What the statistics of two tables share: the other table, and keys that can match."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from ...connectors import aggregates
from ...connectors.blame import Orphaned, Rule
from ...connectors.expressions.tree import (
    FLOATS,
    LOOSE,
    NUMBERS,
    Call,
    Computed,
    Family,
    Literal,
    Node,
    Ref,
    as_times,
    can_match,
)
from ...connectors.plan import Aggregate, Label, Rate
from ...estimators.errors import OptionError
from ..arguments import Cols, as_uuid, declared_of, family_of, resolve_columns
from .base import Round, Statistic

SAMPLE_ROWS = 200_000


@dataclass(frozen=True, kw_only=True)
class TwoTables(Statistic):
    argument = "keys"
    counts: ClassVar[bool]

    other: Any = None
    """Its Selection."""
    other_columns: Cols = None
    routed: bool = True

    def for_call(self, fraction: float | None, rtol: float | None, sampling: str) -> Self:
        return replace(self, routed=fraction is None and sampling == "auto")

    def on(self, connector: Any, cols: Cols) -> Self:
        ours = resolve_columns(connector, cols)
        theirs = resolve_columns(
            self.other.connector, cols if self.other_columns is None else self.other_columns
        )
        if len(ours) != len(theirs):
            raise OptionError(f"the keys have {len(ours)} and {len(theirs)} columns; give as many")
        pairs = [
            _matched(connector, a, self.other.connector, b)
            for a, b in zip(ours, theirs, strict=True)
        ]
        ours, theirs = zip(*pairs, strict=True)
        return replace(self, columns=ours, other_columns=theirs)

    def request(self, rate: Rate) -> Aggregate:
        theirs: Any = self.other_columns
        return aggregates.Join(self.columns, rate, self.other, theirs, self.counts, self.routed)

    def blame(self) -> Rule:
        theirs: Any = self.other_columns
        return Orphaned(self.columns, self.other, theirs)

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        return Round(self.default_rate())

    def default_rate(self) -> Rate:
        return Rate(rows=SAMPLE_ROWS)


def _matched(table: Any, a: Label, other: Any, b: Label) -> tuple[Label, Label]:
    """A text file's key is read as whatever the other key is."""
    if [declared_of(table, a), declared_of(other, b)].count(Family.UUID) == 1:
        return as_uuid(table, a), as_uuid(other, b)
    here, there = family_of(table, a), family_of(other, b)
    if times := as_times(a, here, b, there):
        return times
    (a_typed, x), (b_typed, y) = _typed(a, here, there), _typed(b, there, here)
    if not can_match(x, y):
        raise OptionError(f"{a!r} ({here}) can never match {b!r} ({there}); cast one of them")
    return a_typed, b_typed


def _typed(label: Label, own: Family | None, beside: Family | None) -> tuple[Label, Family | None]:
    if own not in LOOSE or beside not in NUMBERS:
        return label, own
    column: Node = label.node if isinstance(label, Computed) else Ref(label, (), own)
    node = Call("number", (column,), beside)
    if beside in FLOATS:
        # 0.1 as written is not the float 0.1.
        node = Call("/", (node, Literal(1, Family.INTEGER)), beside)
    return Computed(f"{label} as {beside}", node), beside
