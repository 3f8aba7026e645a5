"""The state of a measure in each file: from the store, or else from the file."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

from ...estimators.errors import DataError
from ..base import count_pass
from ..files.connector import FileConnector
from ..local.hashing.scalars import hasher
from ..local.pipeline import REPEATABLE, Pipeline
from ..local.reduction import Locale
from ..local.stream import Fold
from ..plan import Measure
from .store import Store, digest
from .versions import version_of

FORMAT = 3
"""Raise it when a state's fields, or what a reader or hash makes of a file, change."""


class FileStates:
    def __init__(self, table: FileConnector, store: Store, versions: dict[str, object]) -> None:
        """`versions` is shared by all connectors of one table, and filled before a file is read."""
        self.table, self.store, self._versions = table, store, versions
        for path in table.files.paths:
            if path not in versions:
                versions[path] = version_of(table.files, path)
        self._locale = Locale()

    def of(self, table: FileConnector) -> "FileStates":
        """The same for some of the files."""
        return FileStates(table, self.store, self._versions)

    @cached_property
    def tokens(self) -> list[str]:
        """For each file, what names its content and meaning. Empty if nothing can."""
        return [
            digest(found, self.table.reading_of(place)) if (found := self._versions[path]) else ""
            for place, path in enumerate(self.table.files.paths)
        ]

    def name(self, measure: Measure) -> str:
        nodes = [label.node for label in measure.computed]
        scope = measure.where, measure.by, measure.partitions
        return digest(_software(), self.table.shortcuts, measure.aggregate, nodes, scope)

    def keep(self, name: str, places: Sequence[int]) -> None:
        for place in places:
            self.store.keep(name + self.tokens[place])

    def fold(self, measure: Measure) -> Fold:
        """For the states of many files. Those that grow with the table may spill."""
        pipeline = self._pipeline([measure])
        return Fold(pipeline.in_one_process(self._locale) if pipeline.wide else pipeline)

    def find(
        self, wanted: Mapping[Measure, Sequence[int]], unstored: Collection[Measure] = ()
    ) -> Iterator[tuple[Measure, int, Any]]:
        """Each measure's state or DataError in each of its files, all from one pass."""
        lacking: dict[int, list[Measure]] = {}
        names = {measure: self.name(measure) for measure in wanted if measure not in unstored}
        for measure, places in wanted.items():
            for place in places:
                token = measure in names and self.tokens[place]
                if (state := self.store.get(names[measure] + token) if token else None) is None:
                    lacking.setdefault(place, []).append(measure)
                else:
                    yield measure, place, state
        alike: dict[tuple[Measure, ...], list[int]] = {}
        for place, measures in sorted(lacking.items()):
            alike.setdefault(tuple(measures), []).append(place)
        if not all(self._is_known(batch, files) for batch, files in alike.items()):
            count_pass()
        for batch, files in alike.items():
            pipeline = self._pipeline(batch)
            for place, states in zip(files, self.table.states(pipeline, files), strict=True):
                unchanged = self.is_unchanged(place)
                for measure, reduction, state in zip(
                    batch, pipeline.reductions, states, strict=True
                ):
                    if measure in names and not isinstance(state, DataError):
                        state = reduction.storable(state)
                        if unchanged:
                            self.store.put(names[measure] + self.tokens[place], state)
                    yield measure, place, state

    def _is_known(self, measures: Sequence[Measure], places: Sequence[int]) -> bool:
        # The dearest first, as it is the likeliest to need rows.
        ordered = sorted(measures, key=lambda measure: -measure.aggregate.work)
        return all(map(self.table.among(places).knows, ordered))

    def is_unchanged(self, place: int) -> bool:
        """Whether what was just read is what its token names. If not, it loses the token."""
        path = self.table.files.paths[place]
        if self.tokens[place] and version_of(self.table.files, path) != self._versions[path]:
            self.tokens[place], self._versions[path] = "", None
        return bool(self.tokens[place])

    def _pipeline(self, measures: Sequence[Measure]) -> Pipeline:
        # States merge only if they were hashed alike.
        return Pipeline.of(measures, REPEATABLE, None, lambda: self.table.columns()[0].label)


@cache
def _software() -> tuple[object, ...]:
    return FORMAT, hasher(), version("dfestimate"), version("pyarrow")
