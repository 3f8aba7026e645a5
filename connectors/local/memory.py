"""The base of connectors whose table is already in this process."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

from ...estimators.errors import DataError
from ..base import Capabilities, Connector, Result
from ..requests import Label, Request
from .part import Part
from .plan import Plan
from .stream import run

# Samples of this size stay in the processor's cache while they are hashed.
_SAMPLE_PER_SLICE = 2**17
_MOST_ROWS_PER_SLICE = 2**23


class MemoryConnector(Connector):
    capabilities = Capabilities(in_memory=True, nulls=True, blocks=False)

    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def slice(self, labels: Sequence[Label], start: int, stop: int) -> Part:
        """A view of some rows; nothing may be copied."""

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        rows = self.rows()
        plan = Plan.of_rows(requests, seed, rows)
        rate = max((request.share(rows) for request in requests), default=1.0)
        longest = _MOST_ROWS_PER_SLICE if rate > 0.005 else max(rows, 1)
        slices = max(1, -(-rows // int(min(_SAMPLE_PER_SLICE / rate, longest))))
        if slices == 1:
            # Starting a thread would take longer than a small round does.
            states = plan.chunk(self.slice(plan.labels, 0, rows), 0)
            return plan.finalize(plan.combine([states], 0))
        edges = [rows * i // slices for i in range(slices + 1)]
        loaders = (partial(self.slice, plan.labels, *edges[i : i + 2]) for i in range(slices))
        return run(plan, loaders)
