"""The base of every engine whose parts reach Python."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from ...estimators.errors import OptionError
from ..base import Connector
from ..expressions.tree import Node, natives
from ..plan import STATE_LIMIT, Measure, Request
from .pipeline import Pipeline


class LocalConnector(Connector):
    plans = True
    room = STATE_LIMIT
    """The values that a set keeps, where that costs little beside reading them."""

    @abstractmethod
    def execute(self, pipeline: Pipeline) -> list[Any]:
        """Run it on all parts."""

    def accept(self, expression: Node) -> None:
        for node in natives(expression):
            raise OptionError(f"a {node.engine} expression needs a frame of that engine")

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        measures = list(map(Measure.of, requests))
        growing = sum(m.aggregate.with_room(2**63) is not m.aggregate for m in measures) or 1
        return self.execute(self.pipeline([self.roomy(m, growing) for m in measures], seed))

    def roomy(self, measure: Measure, among: int) -> Measure:
        """All measures of a pass share the memory of a few large sets."""
        if measure.by and not measure.newest:
            return measure
        room = self.room if measure.plain else STATE_LIMIT // 4
        return measure.asking(measure.aggregate.with_room(min(room, 4 * STATE_LIMIT // among)))

    def pipeline(self, measures: Sequence[Measure], seed: int) -> Pipeline:
        return Pipeline.of(measures, seed, self.rows(), lambda: self.columns()[0].label)

    def favours_every_row(self, measure: Measure) -> bool:
        if not self.capabilities.decodes:
            return super().favours_every_row(measure)
        rows = self.rows()
        return measure.aggregate.bounded or (rows is not None and rows <= STATE_LIMIT)
