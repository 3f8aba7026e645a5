"""A measure of all files. Their merged state is kept too, so a night merges only what is new."""

from collections.abc import Sequence
from typing import Any

from ...estimators.errors import DataError
from ..plan import Measure
from .file_states import FileStates

_REWRITE_FROM = 1 / 8
"""The merged state is written again once newer files hold this share of its size."""


class Total:
    """The merged state of earlier files, and the states of the others."""

    def __init__(self, files: FileStates, measure: Measure, places: Sequence[int]) -> None:
        self.files, self.places = files, places
        self.name, self.fold = files.name(measure), files.fold(measure)
        stored: Any = files.store.get(self.name) or ([], None, None)
        covered, self.base, self.summary = stored
        done, tokens = set(covered), {files.tokens[place] for place in places}
        if not done <= tokens or (self.base is None and done != tokens):
            done, self.base = set(), None
        self.wanted = [place for place in places if files.tokens[place] not in done]
        self.settled = bool(done) and not self.wanted
        files.keep(self.name, places)

    def result(self) -> Any:
        if self.settled:
            return self.summary
        pipeline, newer = self.fold.pipeline, self.fold.result()
        small = self.base and pipeline.size(newer) < _REWRITE_FROM * pipeline.size(self.base)
        [reduction], tokens = pipeline.reductions, [self.files.tokens[p] for p in self.places]
        if small and not isinstance(newer[0], DataError):
            summary = reduction.extended(self.base[0], self.summary, newer[0])
            if summary is not None:
                return summary
        [state] = pipeline.combine([self.base, newer]) if self.base else newer
        if small or isinstance(state, DataError) or not (tokens[1:] and all(tokens)):
            return pipeline.finalize([state])[0]
        kept = reduction.merged(state)
        [summary] = pipeline.finalize([state := state if kept is None else kept])
        # A wide state that is its own summary would be stored three times.
        if not (isinstance(summary, DataError) or (pipeline.wide and summary is state)):
            self.files.store.put(self.name, (tokens, None if kept is None else [kept], summary))
        return summary
