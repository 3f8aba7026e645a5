"""The state of a request in each file: from the store, or else from the file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

from ...estimators.errors import DataError
from ..expressions.tree import Computed, View
from ..files.connector import FileConnector
from ..local.distinct import SetState
from ..local.groups import GroupState
from ..local.hashing.scalars import hasher
from ..local.plan import Plan
from ..requests import Request
from .store import Store, digest
from .versions import version_of

FORMAT = 1
"""Raise it when a state's fields, or what a reader or hash makes of a file, change."""
SEED = 0
"""States merge only if they were hashed alike."""


class FileStates:
    def __init__(self, table: FileConnector, store: Store, versions: dict[str, object]) -> None:
        """`versions` is shared by all connectors of one table, and filled before a file is read."""
        self.table, self.store, self._versions = table, store, versions
        for path in table.files.paths:
            if path not in versions:
                versions[path] = version_of(table.files, path)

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

    def name(self, request: Request, view: View) -> str:
        nodes = [label.node for label in request.labels if isinstance(label, Computed)]
        return digest(_software(), request, nodes, view.where)

    def keep(self, name: str, places: Sequence[int]) -> None:
        for place in places:
            self.store.keep(name + self.tokens[place])

    def find(
        self, wanted: Mapping[Request, Sequence[int]], view: View
    ) -> Iterator[tuple[Request, Any]]:
        """Each request's state or DataError in each of its files. A file is read once at most."""
        lacking: dict[int, list[Request]] = {}
        names = {request: self.name(request, view) for request in wanted}
        for request, places in wanted.items():
            for place in places:
                token = self.tokens[place]
                if (state := self.store.get(names[request] + token) if token else None) is None:
                    lacking.setdefault(place, []).append(request)
                else:
                    yield request, state
        alike: dict[tuple[Request, ...], list[int]] = {}
        for place, requests in sorted(lacking.items()):
            alike.setdefault(tuple(requests), []).append(place)
        for batch, files in alike.items():
            for place, states in zip(files, self.read(batch, view, files), strict=True):
                unchanged = self.is_unchanged(place)
                for request, state in zip(batch, map(_storable, states), strict=True):
                    if unchanged and not isinstance(state, DataError):
                        self.store.put(names[request] + self.tokens[place], state)
                    yield request, state

    def read(
        self, requests: Sequence[Request], view: View, places: Sequence[int]
    ) -> Iterator[list[Any]]:
        plan = plan_of(*requests).through(view, lambda: self.table.columns()[0].label)
        return self.table.states(plan, places)

    def is_unchanged(self, place: int) -> bool:
        """Whether what was just read is what its token names. If not, it loses the token."""
        path = self.table.files.paths[place]
        if self.tokens[place] and version_of(self.table.files, path) != self._versions[path]:
            self.tokens[place], self._versions[path] = "", None
        return bool(self.tokens[place])


def plan_of(*requests: Request) -> Plan:
    return Plan.of_rows(requests, SEED, None)


def _storable(state: Any) -> Any:
    """Without cell values, and without a random sample, which every night would share."""
    if isinstance(state, GroupState):
        return replace(state, names=[([], 0)] * len(state.ids))
    return replace(state, probe=[], rate=0.0) if isinstance(state, SetState) else state


@cache
def _software() -> tuple[object, ...]:
    return FORMAT, hasher(), version("dfestimate"), version("pyarrow")
