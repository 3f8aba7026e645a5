"""The base of connectors whose table is already in this process."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ....estimators.errors import DataError
from ...base import Capabilities, Connector, Result
from ...requests import Count, Label, Nulls, Request, Sum
from ..part import Coded, Part, Values
from ..plan import Plan
from ..reduction import naming
from ..sketches.tally import has_few_texts, tally_codes, whole_numbers
from ..sketches.value_sets import OutsideSpanError, Span
from ..stream import run
from ..views import PlanConnector

# Samples of this size stay in the processor's cache while they are hashed.
_SAMPLE_PER_SLICE = 2**17
_MOST_ROWS_PER_SLICE = 2**23
_LIGHT_SLICE = 2**20
_GLANCE = 1024
_WIDEST_SPAN, _LEAST_ROOM = 2**25, 2**18


class MemoryConnector(PlanConnector):
    capabilities = Capabilities(in_memory=True, nulls=True, blocks=False)

    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def slice(self, labels: Sequence[Label], start: int, stop: int) -> Part:
        """A view of some rows; nothing may be copied."""

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        """Sets of values go one by one, to bound memory. Samples go apart from full passes."""
        passes: dict[object, list[Request]] = {}
        for request in requests:
            alone = isinstance(request, Count) and not request.frequencies
            passes.setdefault(request if alone else request.share(self.rows()) >= 1, []).append(
                request
            )
        answers: dict[Request, Result | DataError] = {}
        for batch in passes.values():
            plan = Plan.of_rows(batch, seed, self.rows())
            try:
                found = self._reduce(plan.within([self._span(r) for r in batch]), batch)
            except OutsideSpanError:
                found = self._reduce(plan, batch)
            answers.update(zip(batch, found, strict=True))
        return [answers[request] for request in requests]

    def whole(self, request: Request) -> Connector | None:
        """Where a row costs a step or two of NumPy, all of them cost less than to draw some."""
        if (
            len(request.labels) != 1
            or not self.rows()
            or not isinstance(request, Count | Nulls | Sum)
        ):
            return None
        values = self._glance(request.labels[0])
        if isinstance(request, Count):
            quick = not request.frequencies and bool(
                tally_codes(values) or has_few_texts(values) or self._span(request)
            )
        elif isinstance(values, np.ndarray):
            quick = values.dtype != object
        else:
            plain = not isinstance(values, Coded) and pa.types.is_primitive(values.type)
            quick = plain or isinstance(request, Nulls)
        return self if quick else None

    def _glance(self, label: Label) -> Values:
        rows = self.rows()
        positions = np.unique(np.linspace(0, rows - 1, min(rows, _GLANCE)).astype(np.int64))
        try:
            with naming(label):
                return self.slice([label], 0, rows).take(label, positions)
        except DataError:
            # The pass reports it.
            return np.empty(0, object)

    def _span(self, request: Request) -> Span | None:
        """A guess from a few rows, with room for those that lie further out."""
        if not isinstance(request, Count) or request.frequencies or len(request.labels) != 1:
            return None
        if not self.rows() or not (pieces := whole_numbers(self._glance(request.labels[0]))):
            return None
        low, high = min(int(p.min()) for p in pieces), max(int(p.max()) for p in pieces)
        if high - low > min(_WIDEST_SPAN, 4 * self.rows()) or max(-low, high) > 2**62:
            return None
        room = max((high - low) // 8, _LEAST_ROOM)
        return Span(0 if 0 <= low <= room else low - room, high + room)

    def execute(self, plan: Plan) -> list[Any]:
        return self._run(plan, _LIGHT_SLICE)

    def _reduce(self, plan: Plan, requests: Sequence[Request]) -> list[Any]:
        rows = self.rows()
        rate = max(request.share(rows) for request in requests)
        longest = _MOST_ROWS_PER_SLICE if rate > 0.005 else max(rows, 1)
        # Other full passes gain nothing from short slices.
        light = rate >= 1 and not any(isinstance(r, Count) and r.frequencies for r in requests)
        return self._run(
            plan, _LIGHT_SLICE if light else int(min(_SAMPLE_PER_SLICE / rate, longest))
        )

    def _run(self, plan: Plan, size: int) -> list[Any]:
        slices = max(1, -(-self.rows() // size))
        edges = [self.rows() * i // slices for i in range(slices + 1)]
        return run(
            plan, (partial(self.slice, plan.labels, *edges[i : i + 2]) for i in range(slices))
        )
