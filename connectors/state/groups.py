"""Measures by group. A group's summary is kept until one of the files that hold it changes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ...estimators.errors import DataError, SourceError
from ...estimators.samples import GroupSamples
from ..aggregates import Nulls
from ..local.groups import GroupReduction, keys_of
from ..plan import EVERY_ROW, Measure, answered
from .file_states import FileStates
from .store import digest

_CHANGED = "a file changed while it was being read; run again"


def listing_of(measure: Measure) -> Measure:
    """The cheapest measure that has the same groups."""
    return Measure(
        _Listing(measure.by[:1], EVERY_ROW), measure.where, measure.by, measure.partitions
    )


class _Listing(Nulls):
    """Under a name of its own, since it is stored with the keys of its groups."""


class Listing:
    """Which files hold each group. A partition's name is stored, and a digest of other keys."""

    def __init__(self, files: FileStates, measure: Measure, places: Sequence[int]) -> None:
        self.files, self.measure, self.name = files, measure, files.name(measure)
        self.places = places
        self._values: dict[str, Any] = {}
        self._keys: dict[int, Any] = {
            p: files.tokens[p] and files.store.get(self.name + files.tokens[p]) for p in places
        }
        self.wanted = [place for place, keys in self._keys.items() if not isinstance(keys, dict)]

    def add(self, place: int, state: Any) -> None:
        if isinstance(state, DataError):
            self._keys[place] = state
            return
        shown = self.measure.partitions
        keys = [[*key[:shown], *map(self._hidden, key[shown:])] for key in keys_of(state)]
        self._keys[place] = dict(zip(state.ids.tolist(), keys, strict=True))
        if token := self.files.tokens[place]:
            self.files.store.put(self.name + token, self._keys[place])

    def read(self, places: Sequence[int]) -> None:
        for _, place, state in self.files.find({self.measure: places}, [self.measure]):
            self.add(place, state)

    @cached_property
    def holders(self) -> dict[int, list[int]]:
        """By the group's hash."""
        holders: dict[int, list[int]] = {}
        for place, keys in self._keys.items():
            for group in answered(keys):
                holders.setdefault(group, []).append(place)
        return holders

    @cached_property
    def keys(self) -> dict[int, list[Any]]:
        """A value that no new file holds is read from the last file that does."""
        shown, stored = (
            self.measure.partitions,
            {g: self._keys[p[-1]][g] for g, p in self.holders.items()},
        )
        lacking = (g for g, key in stored.items() if not self._values.keys() >= set(key[shown:]))
        self.read(sorted({self.holders[group][-1] for group in lacking}))
        try:
            return {
                g: [*k[:shown], *(self._values[n] for n in k[shown:])] for g, k in stored.items()
            }
        except KeyError:
            raise SourceError(_CHANGED) from None

    def tokens(self) -> dict[int, str]:
        own = {g: [self.files.tokens[p] for p in places] for g, places in self.holders.items()}
        return {g: digest(g, tokens) if all(tokens) else "" for g, tokens in own.items()}

    def _hidden(self, value: Any) -> str:
        self._values[name := digest(value)] = value
        return name


class GroupTotals:
    """The summaries of earlier runs, and the states of the files that hold the other groups."""

    def __init__(self, files: FileStates, measure: Measure, listing: Listing) -> None:
        self.files, self.measure, self.listing = files, measure, listing
        self.name, self.fold = files.name(measure), files.fold(measure)
        self.known: dict[str, Any] = files.store.get(self.name) or {}
        # Without any summary, every file is needed, and may as well be read in the same pass.
        self.wanted = listing.wanted if self.known else listing.places

    def further(self) -> list[int]:
        """The other files that hold a group which has changed."""
        self.before, holders = self.listing.tokens(), self.listing.holders
        stale = (group for group, token in self.before.items() if token not in self.known)
        return sorted({place for group in stale for place in holders[group]} - set(self.wanted))

    def result(self) -> GroupSamples:
        listing, known = self.listing, self.known
        self.files.keep(self.name, listing.places)
        [reduction], state = self.fold.pipeline.reductions, answered(self.fold.result()[0])
        assert isinstance(reduction, GroupReduction)
        fresh = dict(zip(state.ids.tolist(), reduction.summaries(state), strict=True))
        found = {g: known.get(token, fresh.get(g)) for g, token in self.before.items()}
        if any(own is None for own in found.values()):
            raise SourceError(_CHANGED)
        kept = {token: found[group] for group, token in listing.tokens().items() if token}
        if kept.keys() != known.keys():
            self.files.store.put(self.name, kept)
        return self.measure.grouped((listing.keys[group], own) for group, own in found.items())
