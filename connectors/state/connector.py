"""A table of files that answers from the store where it can, and as it would without one."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...estimators.errors import DataError
from ..base import Column, Connector, StoredFile
from ..expressions.tree import Node, Ref
from ..files.connector import FileConnector
from ..local.connector import LocalConnector
from ..local.pipeline import Pipeline
from ..plan import STATE_LIMIT, Aggregate, Label, Measure, Partitions, Request
from .file_states import FileStates
from .groups import GroupTotals, Listing, listing_of
from .store import Store
from .totals import Total


def remembering(connector: Connector, store: Store) -> Connector:
    """Only tables of files have a state."""
    if not isinstance(connector, FileConnector):
        return connector
    return RememberingConnector(FileStates(connector, store, {}))


class RememberingConnector(LocalConnector):
    def __init__(self, files: FileStates) -> None:
        self.files, self.plain = files, files.table
        self.notes, self.shortcuts = self.plain.notes, self.plain.shortcuts
        self.capabilities = replace(self.plain.capabilities, remembers=True, blocks=False)
        self._holders: dict[Partitions, list[int]] = {}

    def columns(self) -> list[Column]:
        return self.plain.columns()

    def search_columns(self) -> list[Column]:
        return self.plain.search_columns()

    def label_of(self, name: Label) -> Label:
        return self.plain.label_of(name)

    def pruned_column(self, label: Label) -> Column | None:
        return self.plain.pruned_column(label)

    def fields_of(self, struct: Ref, wanted: str) -> Collection[Label] | None:
        return self.plain.fields_of(struct, wanted)

    def most_values(self, label: Label) -> int | None:
        return self.plain.most_values(label)

    def stored_files(self) -> list[StoredFile]:
        return self.plain.stored_files()

    def folder_keys(self) -> Collection[str]:
        return self.plain.folder_keys()

    def rows(self) -> int | None:
        return self.plain.rows()

    def prune(self, predicate: Node) -> Connector:
        if (pruned := self.plain.prune(predicate)) is self.plain:
            return self
        if not isinstance(pruned, FileConnector):
            return pruned
        return RememberingConnector(self.files.of(pruned))

    def favours_every_row(self, measure: Measure) -> bool:
        return measure.aggregate.cached

    def execute(self, pipeline: Pipeline) -> list[Any]:
        return self.plain.execute(pipeline)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        measures = list(map(Measure.of, requests))
        others = [measure for measure in measures if not measure.aggregate.cached]
        answers = dict(zip(others, self.plain.scan(others, seed) if others else (), strict=True))
        # The same room in every run, however many measures it has.
        kept = {
            m: m if m.by else m.asking(m.aggregate.with_room(STATE_LIMIT))
            for m in measures
            if m not in answers
        }
        found = self._remembered(set(kept.values()))
        return [answers[m] if m in answers else found[kept[m]] for m in measures]

    def _remembered(self, measures: Collection[Measure]) -> dict[Measure, Any]:
        """New files are read once, for all measures and for the lists of their groups."""
        files, listings = self.files, dict[Measure, Listing]()
        totals: dict[Measure, Total | GroupTotals] = {}
        for measure in sorted(measures, key=files.name):
            places = self._places(measure.within)
            if not measure.by:
                totals[measure] = Total(files, measure, places)
                continue
            if (own := replace(listing_of(measure), within=measure.within)) not in listings:
                listings[own] = Listing(files, own, places)
            totals[measure] = GroupTotals(files, measure, listings[own])
        wanted = {measure: each.wanted for measure, each in (listings | totals).items()}
        for measure, place, state in files.find(wanted, listings):
            if measure in listings:
                listings[measure].add(place, state)
            else:
                totals[measure].fold.add([state])
        answers, further = dict[Measure, Any](), {}
        for measure, total in totals.items():
            try:
                further[measure] = total.further() if isinstance(total, GroupTotals) else []
            except DataError as error:
                answers[measure] = error
        for measure, _, state in files.find(further):
            totals[measure].fold.add([state])
        for measure in further:
            try:
                answers[measure] = totals[measure].result()
            except DataError as error:
                answers[measure] = error
        return answers

    def _places(self, within: Partitions | None) -> list[int]:
        """Of the files that hold these partitions."""
        every = list(range(len(self.plain.files.paths)))
        if within is not None and within not in self._holders:
            by, self._holders[within] = within.by, every
            measure = listing_of(Measure(Aggregate(), None, by, len(by)))
            listing = Listing(self.files, measure, every)
            listing.read(listing.wanted)
            with suppress(DataError):
                keys = ((g, tuple(key) if key[1:] else key[0]) for g, key in listing.keys.items())
                held = (listing.holders[group] for group, key in keys if key in within.keys)
                self._holders[within] = sorted({place for places in held for place in places})
        return every if within is None else self._holders[within]
