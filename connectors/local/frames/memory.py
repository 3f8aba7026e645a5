"""The base of connectors whose table is already in this process."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ....estimators.errors import DataError
from ...base import Capabilities, count_pass
from ...expressions.tree import Computed, Ref
from ...plan import Label, Measure, Request
from ..connector import LocalConnector
from ..evaluating.evaluator import fields_in
from ..naming import naming
from ..part import Coded, Part, Values
from ..pipeline import Pipeline
from ..reduction import Locale
from ..sketches.tally import has_few_texts, tally_codes, whole_numbers
from ..sketches.value_sets import Span
from ..stream import run_with_hints

# Samples of this size stay in the processor's cache while they are hashed.
_SAMPLE_PER_SLICE = 2**17
_MOST_ROWS_PER_SLICE = 2**23
_LIGHT_SLICE = 2**20
_GLANCE = 1024
_WIDEST_SPAN, _LEAST_ROOM = 2**25, 2**18


class MemoryConnector(LocalConnector):
    capabilities = Capabilities(in_memory=True, nulls=True, blocks=False)
    room = 0

    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def slice(self, labels: Sequence[Label], start: int, stop: int) -> Part:
        """A view of some rows; nothing may be copied."""

    def fields_of(self, struct: Ref, wanted: str) -> set[Label] | None:
        return fields_in(self.slice([struct.label], 0, self.rows()), struct, wanted)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        """Sets of values go one by one, to bound memory. Samples go apart from full passes."""
        count_pass()
        measures, batches = list(map(Measure.of, requests)), dict[object, list[int]]()
        for place, measure in enumerate(measures):
            batch = (place,) if measure.is_set else self._share(measure) >= 1
            batches.setdefault(batch, []).append(place)
        answers: dict[int, Any] = {}
        for places in batches.values():
            own = [self.roomy(measures[place], len(places)) for place in places]
            found = self.execute(self.pipeline(own, seed), self._slice_rows(own))
            answers.update(zip(places, found, strict=True))
        return [answers[place] for place in range(len(measures))]

    def favours_every_row(self, measure: Measure) -> bool:
        """Where a row costs a step or two of NumPy, all of them cost less than to draw some."""
        aggregate = measure.aggregate
        if not (measure.plain and len(aggregate.labels) == 1 and self.rows()):
            return False
        values = self._glance(label := aggregate.labels[0])
        if measure.is_set:
            return bool(tally_codes(values) or has_few_texts(values) or self._span(label))
        if aggregate.work >= 1:
            return False
        if isinstance(values, np.ndarray):
            return bool(values.dtype != object)
        plain = not isinstance(values, Coded) and pa.types.is_primitive(values.type)
        return plain or not aggregate.numbers

    def _glance(self, label: Label) -> Values:
        rows = self.rows()
        positions = np.unique(np.linspace(0, rows - 1, min(rows, _GLANCE)).astype(np.int64))
        try:
            with naming(label):
                return self.slice([label], 0, rows).take(label, positions)
        except DataError:
            # The pass reports it.
            return np.empty(0, object)

    def _span(self, label: Label) -> Span | None:
        """A guess from a few rows, with room for those that lie further out."""
        if isinstance(label, Computed) or not (self.shortcuts and self.rows()):
            return None
        if not (pieces := whole_numbers(self._glance(label))):
            return None
        low, high = min(int(p.min()) for p in pieces), max(int(p.max()) for p in pieces)
        if high - low > min(_WIDEST_SPAN, 4 * self.rows()) or max(-low, high) > 2**62:
            return None
        room = max((high - low) // 8, _LEAST_ROOM)
        return Span(0 if 0 <= low <= room else low - room, high + room)

    def _share(self, measure: Measure) -> float:
        """An expression reads every row, whatever is drawn."""
        return measure.aggregate.share(self.rows()) if measure.plain else 1.0

    def _slice_rows(self, measures: Sequence[Measure]) -> int:
        rate = max(map(self._share, measures))
        # Only a sample's hashes gain from short slices.
        hashes = any(m.plain and m.aggregate.work >= 1 and not m.is_set for m in measures)
        if rate >= 1 and not hashes:
            return _LIGHT_SLICE
        longest = _MOST_ROWS_PER_SLICE if rate > 0.005 else max(self.rows(), 1)
        return int(min(_SAMPLE_PER_SLICE / rate, longest))

    def execute(self, pipeline: Pipeline, size: int = _LIGHT_SLICE) -> list[Any]:
        slices = max(1, -(-self.rows() // size))
        edges = [self.rows() * i // slices for i in range(slices + 1)]
        loaders = [partial(self.slice, pipeline.labels, *edges[i : i + 2]) for i in range(slices)]
        return run_with_hints(pipeline, lambda: loaders, Locale(self._span))
