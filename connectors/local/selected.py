"""The rows of a part that a filter keeps, and the columns that are computed on them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ...estimators.errors import DataError
from ...estimators.samples import Ends, Ints, Route
from ..expressions.pruning import Outcomes
from ..expressions.tree import TRUE, Call, Computed, Node, conjuncts, labels_of
from ..plan import Label
from .evaluating.evaluator import Evaluator
from .part import Entries, Mask, Part, Values


def select(every: "Selected", where: Node | None, masks: dict[Node, Mask]) -> Part:
    """From all rows of a part. `masks` holds the conditions that other filters have tested."""
    part = every.part
    conditions = conjuncts(where) if part.rows else []
    found = [outcomes_in(part, node) for node in conditions]
    if not all(each.true for each in found):
        return Selected(part, np.empty(0, np.int64))
    tested = [node for node, each in zip(conditions, found, strict=True) if not each.always]
    for node in tested:
        if node not in masks:
            masks[node] = Evaluator(part).mask(node)
    mask = np.logical_and.reduce([masks[node] for node in tested]) if tested else np.True_
    return every if mask.all() else Selected(part, np.flatnonzero(mask))


def outcomes_in(part: Part, condition: Node) -> Outcomes:
    """From metadata, or else from one row where its columns are constant."""
    found = part.outcomes(condition)
    if found.true and not found.always and all(map(part.is_constant, labels_of(condition))):
        with suppress(DataError):
            true = bool(Evaluator(Selected(part, np.zeros(1, np.int64))).mask(condition)[0])
            return Outcomes(true, not true, False)
    return found


class Selected(Part):
    def __init__(self, part: Part, kept: Ints | None) -> None:
        self.part, self.kept = part, kept
        self.rows = part.rows if kept is None else len(kept)
        self._last: tuple[Node | None, Values] = None, None
        """The latest column that was computed on all these rows, which groups ask for again."""

    def take(self, label: Label, positions: Ints | None) -> Values:
        if not self.rows:
            return pa.nulls(0)
        if not isinstance(label, Computed):
            return self.part.take(label, self._places(positions))
        if positions is None and self._last[0] == label.node:
            return self._last[1]
        # Only on the rows that are asked for: the others may not even parse.
        values = Evaluator(Selected(self.part, self._places(positions))).values(label.node)
        self._last = (label.node, values) if positions is None else self._last
        return values

    def numbers(self, label: Label, positions: Ints | None) -> Values:
        if isinstance(label, Computed) or not self.rows:
            return self.take(label, positions)
        return self.part.numbers(label, self._places(positions))

    def is_constant(self, label: Label) -> bool:
        return not isinstance(label, Computed) and self.part.is_constant(label)

    def entries(self, labels: Sequence[Label]) -> Iterator[Entries]:
        if not self.rows:
            return iter(())
        return self.part.entries(labels) if self._is_stored(*labels) else super().entries(labels)

    def ends(self, label: Label) -> Ends | None:
        return self.part.ends(label) if self._is_stored(label) else None

    def missing(self, label: Label) -> tuple[int, Route] | None:
        if not self.rows:
            return 0, Route.METADATA
        if self._is_stored(label):
            return self.part.missing(label)
        # What is true of all rows is true of those that are kept.
        node, route = getattr(label, "node", None), None
        if isinstance(node, Call) and node.op == "when":
            route = self.part.proves(node.args[0])
        elif node == TRUE:
            route = Route.METADATA
        return None if route is None else (0, route if self.kept is None else Route.ROWS)

    def _is_stored(self, *labels: Label) -> bool:
        return self.kept is None and not any(isinstance(label, Computed) for label in labels)

    def _places(self, positions: Ints | None) -> Ints | None:
        if self.kept is None:
            return positions
        return self.kept if positions is None else self.kept[positions]
