"""Requests by group. A group's summary is kept until one of the files that hold it changes."""

from collections.abc import Sequence
from typing import Any

from ...estimators.errors import DataError, SourceError
from ...estimators.samples import GroupSamples
from ..expressions.tree import View
from ..groups import by_key
from ..local.groups import GroupReduction, keys_of
from ..local.stream import Fold
from ..requests import EVERY_ROW, Grouped, Label, Nulls, Request
from .file_states import FileStates, plan_of
from .store import digest

Listing = dict[int, list[Any]]
"""Each group's key by its hash. Only a partition's name is stored, and a digest of other parts."""


class Groups:
    """Which of some files hold each group."""

    def __init__(
        self,
        files: FileStates,
        view: View,
        places: Sequence[int],
        by: tuple[Label, ...],
        partitions: int,
    ) -> None:
        self.files, self.view, self.partitions = files, view, partitions
        self.request = Grouped(Nulls(by[:1], EVERY_ROW), by, partitions)
        self._name = digest("listing", files.name(self.request, view))
        self._values: dict[str, Any] = {}
        listings = {p: files.store.get(self._name + files.tokens[p]) for p in places}
        new = [p for p, listing in listings.items() if listing is None or not files.tokens[p]]
        listings.update(zip(new, self._read(new), strict=True))
        self.holders: dict[int, list[int]] = {}
        stored: Listing = {}
        for place, listing in listings.items():
            stored |= listing
            for group in listing:
                self.holders.setdefault(group, []).append(place)
        self.keys = {group: self._named(group, key) for group, key in stored.items()}

    def _read(self, places: list[int]) -> list[Listing]:
        listings = []
        found = self.files.read([self.request], self.view, places)
        for place, [state] in zip(places, found, strict=True):
            if isinstance(state, DataError):
                raise state
            keys = [
                [*key[: self.partitions], *map(self._hidden, key[self.partitions :])]
                for key in keys_of(state)
            ]
            listings.append(dict(zip(state.ids.tolist(), keys, strict=True)))
            if self.files.is_unchanged(place):
                self.files.store.put(self._name + self.files.tokens[place], listings[-1])
        return listings

    def _hidden(self, value: Any) -> str:
        self._values[name := digest(value)] = value
        return name

    def _named(self, group: int, key: list[Any]) -> list[Any]:
        """A value that no new file holds is read from the last file that does."""
        hidden = key[self.partitions :]
        if not all(name in self._values for name in hidden):
            self._read(self.holders[group][-1:])
        if not all(name in self._values for name in hidden):
            raise SourceError("a file changed while it was being read; run again")
        return [*key[: self.partitions], *(self._values[name] for name in hidden)]

    def answer(self, requests: Sequence[Grouped]) -> list[GroupSamples | DataError]:
        files, before = self.files, self._tokens()
        names = {request: files.name(request, self.view) for request in requests}
        every = sorted({place for places in self.holders.values() for place in places})
        known: dict[Request, dict[str, Any]] = {}
        wanted: dict[Request, list[int]] = {}
        for request in requests:
            files.keep(names[request], every)
            known[request] = files.store.get(names[request]) or {}
            stale = (group for group, token in before.items() if token not in known[request])
            wanted[request] = sorted({place for group in stale for place in self.holders[group]})
        folds = {request: Fold(plan_of(request)) for request in wanted}
        for each, state in files.find(wanted, self.view):
            folds[each].add([state])
        after, answers = self._tokens(), list[GroupSamples | DataError]()
        for request in requests:
            try:
                fresh = _summaries(folds.pop(request)) if wanted[request] else {}
                found = {g: known[request].get(before[g]) or fresh.get(g) for g in self.holders}
                if None in found.values():
                    raise SourceError("a file changed while it was being read; run again")
                if fresh or len(known[request]) > len(found):
                    kept = {after[group]: own for group, own in found.items() if after[group]}
                    files.store.put(names[request], kept)
                pairs: Any = ((self.keys[group], own) for group, own in found.items())
                answers.append(by_key(request, pairs))
            except DataError as error:
                answers.append(error)
        return answers

    def _tokens(self) -> dict[int, str]:
        own = {g: [self.files.tokens[p] for p in places] for g, places in self.holders.items()}
        return {
            group: digest(group, tokens) if all(tokens) else "" for group, tokens in own.items()
        }


def _summaries(fold: Fold) -> dict[int, Any]:
    [reduction], [state] = fold.plan.reductions, fold.result()
    if isinstance(state, DataError):
        raise state
    assert isinstance(reduction, GroupReduction)
    return {id: reduction.summary(state, place) for place, id in enumerate(state.ids.tolist())}
