"""What a table's checks must know before they can start, such as its partitions."""

from collections.abc import Sequence
from typing import Any

from ...connectors.base import Connector
from ...connectors.plan import Measure, Steps, answered
from ..sampling.passes import scan


class Reader:
    """Asks for nothing twice, and lets what may be wanted next ride in the same pass."""

    def __init__(self, connector: Connector, seed: int) -> None:
        self.connector, self.seed = connector, seed
        self.found: dict[Measure, Any] = {}
        self.waiting = 0
        """How many wait for the next pass, which then takes every row."""

    def is_free(self, measure: Measure) -> bool:
        """Whether it takes no pass, so that nothing can ride with it."""
        connector = self.connector
        return measure in self.found or connector.capabilities.remembers or connector.knows(measure)

    def ask(self, measure: Measure, riders: Sequence[Measure] = ()) -> Steps[Any]:
        """Its summary. The riders are dropped if it takes no pass, and `found` has them if not."""
        connector, capabilities = self.connector, self.connector.capabilities
        if measure not in self.found and self.is_free(measure):
            [self.found[measure]] = scan(connector, [measure], self.seed)
        if measure not in self.found:
            able = (
                each for each in riders if each.aggregate.work < 1 or not capabilities.keys_apart
            )
            yield from self.fetch([measure, *able])
        return answered(self.found[measure])

    def fetch(self, measures: Sequence[Measure]) -> Steps[list[Any]]:
        """The summary or DataError of each, from the pass that all checks share."""
        if wanted := [measure for measure in measures if measure not in self.found]:
            self.waiting += 1
            self.found.update(zip(wanted, (yield wanted), strict=True))
            self.waiting -= 1
        return [self.found[measure] for measure in measures]
