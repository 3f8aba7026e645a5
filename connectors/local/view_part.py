"""The rows of a part that a view keeps."""

import numpy as np
import pyarrow as pa

from ...estimators.samples import Ints
from ..expressions.tree import Computed, Node, View
from ..requests import Label
from .evaluating.evaluator import Evaluator
from .part import Part, Values


class ViewPart(Part):
    def __init__(self, part: Part, view: View) -> None:
        self.part = part
        self.computed: dict[Label, Node] = {label: label.node for label in view.computed}
        self.kept: Ints | None = None
        if (
            view.where is not None
            and part.rows
            and not (mask := Evaluator(part).mask(view.where)).all()
        ):
            self.kept = np.flatnonzero(mask)
        self.rows = part.rows if self.kept is None else len(self.kept)

    def take(self, label: Label, positions: Ints | None) -> Values:
        if not self.rows:
            return pa.nulls(0)
        if not isinstance(label, Computed):
            return self.part.take(label, self._places(positions))
        # Only on the rows that are asked for: the others may not even parse.
        drawn = _Chosen(self.part, self._places(positions))
        return Evaluator(drawn).values(self.computed[label])

    def is_constant(self, label: Label) -> bool:
        return not isinstance(label, Computed) and self.part.is_constant(label)

    def numbers(self, label: Label, positions: Ints | None) -> Values:
        if isinstance(label, Computed) or not self.rows:
            return self.take(label, positions)
        return self.part.numbers(label, self._places(positions))

    def _places(self, positions: Ints | None) -> Ints | None:
        if self.kept is None:
            return positions
        return self.kept if positions is None else self.kept[positions]


class _Chosen(Part):
    """Some rows of a part, which are only ever taken all at once."""

    def __init__(self, part: Part, places: Ints | None) -> None:
        self.part, self.places = part, places
        self.rows = part.rows if places is None else len(places)

    def take(self, label: Label, positions: Ints | None) -> Values:
        return self.part.take(label, self.places)

    def numbers(self, label: Label, positions: Ints | None) -> Values:
        return self.part.numbers(label, self.places)
