"""A table of files that answers from the store where it can, and as it would without one."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import JoinSample
from ..base import Column, Connector, Result
from ..expressions.tree import Computed, Node, View
from ..files.connector import FileConnector
from ..joins import histogram
from ..local.keys import places_in
from ..requests import (
    EVERY_ROW,
    STATE_LIMIT,
    Count,
    Extremes,
    Grouped,
    Join,
    Label,
    Nulls,
    Request,
    Sum,
    with_room,
)
from .file_states import FileStates
from .groups import Groups
from .store import Store
from .totals import totals


def remembering(connector: Connector, store: Store) -> Connector:
    """Only tables of files have a state."""
    if not isinstance(connector, FileConnector):
        return connector
    return RememberingConnector(FileStates(connector, store, {}))


class RememberingConnector(Connector):
    def __init__(self, files: FileStates) -> None:
        self.files, self.own, self.notes = files, View(), files.table.notes
        self.plain: Connector = files.table
        """The same rows, without the store."""
        self.capabilities = replace(self.plain.capabilities, remembers=True, blocks=False)
        self.paths: set[str] | None = None
        """Of the only files that are of interest, if not all are."""
        self._seeds: dict[str, int] = {}

    def columns(self) -> list[Column]:
        return self.plain.columns()

    def search_columns(self) -> list[Column]:
        return self.plain.search_columns()

    def label_of(self, name: Label) -> Label:
        return self.plain.label_of(name)

    def pruned_column(self, label: Label) -> Column | None:
        return self.plain.pruned_column(label)

    def most_values(self, label: Label) -> int | None:
        return self.plain.most_values(label)

    def newest(self) -> dict[str, Connector]:
        return self.plain.newest()

    def rows(self) -> int | None:
        return self.plain.rows()

    def prune(self, predicate: Node) -> Connector:
        pruned = self.plain.prune(predicate)
        if pruned is self.plain or not isinstance(pruned, FileConnector):
            return self if pruned is self.plain else pruned
        other = copy(self)
        other.plain, other.files = pruned, self.files.of(pruned)
        return other

    def view(self, view: View) -> Connector:
        other = copy(self)
        other.plain, other.own = self.plain.view(view), self.own.then(view)
        return other

    def holding(self, by: tuple[Label, ...], keys: Collection[Any]) -> Connector:
        view = self.own.then(View(computed=tuple(c for c in by if isinstance(c, Computed))))
        groups, other = self._groups(by, len(by), view), copy(self)
        other.paths = {
            self.files.table.files.paths[place]
            for group, key in groups.keys.items()
            if (tuple(key) if key[1:] else key[0]) in keys
            for place in groups.holders[group]
        }
        return other

    def whole(self, request: Request) -> Connector | None:
        return self if _is_kept(request) else None

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        # A request that is repeated wants other hashes, to rule out a clash.
        kept = [
            request
            for request in requests
            if _is_kept(request)
            and self._seeds.setdefault(self.files.name(request, self.own), seed) == seed
        ]
        others = [request for request in requests if request not in kept]
        answers: dict[Request, Any] = {}
        answers.update(zip(others, self.plain.scan(others, seed) if others else (), strict=True))
        whole = {r: with_room(r, STATE_LIMIT) for r in kept if not isinstance(r, Grouped)}
        found = totals(self.files, list(whole.values()), self.own, self._places())
        answers |= {request: found[roomy].result() for request, roomy in whole.items()}
        grouped = [request for request in kept if isinstance(request, Grouped)]
        for grouping in dict.fromkeys((each.by, each.partitions) for each in grouped):
            own = [each for each in grouped if (each.by, each.partitions) == grouping]
            try:
                answers.update(zip(own, self._groups(*grouping, self.own).answer(own), strict=True))
            except DataError as error:
                answers |= dict.fromkeys(own, error)
        return [answers[request] for request in requests]

    def join(self, request: Join, seed: int) -> JoinSample | None:
        """Both tables' counts by hash, where both are remembered."""
        if not (request.routed and isinstance(other := request.other, RememberingConnector)):
            return None
        ours, theirs = self._counts(request.columns), other._counts(request.other_columns)
        places = places_in(theirs.sketch.hashes, ours.sketch.hashes)
        if (places < 0).all():
            # Only the values can tell whether their types could ever match.
            return None
        matches = np.where(places < 0, 0, theirs.sketch.merged_counts[places])
        return JoinSample(
            rows=ours.rows,
            sampled_rows=ours.rows,
            missing=ours.missing,
            matches=histogram(matches, ours.sketch.merged_counts),
        )

    def _counts(self, columns: tuple[Label, ...]) -> Any:
        request = Count(columns, EVERY_ROW, limit=None)
        total = totals(self.files, [request], self.own, self._places())[request]
        if isinstance(summary := total.result(), DataError):
            raise summary
        return total.state()

    def _places(self) -> list[int]:
        paths = enumerate(self.files.table.files.paths)
        return [place for place, path in paths if self.paths is None or path in self.paths]

    def _groups(self, by: tuple[Label, ...], partitions: int, view: View) -> Groups:
        return Groups(self.files, view, self._places(), by, partitions)


def _is_kept(request: Request) -> bool:
    """Samples are drawn anew, and the names of frequent values are cells."""
    kinds = Count, Nulls, Sum, Extremes, Grouped
    every_row = request.uniform_rate == EVERY_ROW
    return type(request) in kinds and every_row and not getattr(request, "top", 0)
