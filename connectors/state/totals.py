"""Requests on all files. Their merged state is kept too, so a night merges only what is new."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import Sample
from ..expressions.tree import View
from ..local.counts import CountState
from ..local.keys import places_in
from ..local.sketches.bottom_k import fingerprint
from ..local.stream import Fold
from ..requests import Count, Request
from .file_states import FileStates, plan_of

_REWRITE_FROM = 1 / 8
"""The merged state is written again once newer files hold this share of its size."""


class Total:
    """The merged state of earlier files, and the states of the others."""

    def __init__(self, files: FileStates, request: Request, view: View, places: Sequence[int]):
        self.files, self.request, self.places = files, request, places
        self.name, self.newer = files.name(request, view), Fold(plan_of(request))
        stored: Any = files.store.get(self.name) or ([], None, None)
        covered, self.base, self.summary = stored
        done = set(covered)
        if not done <= {files.tokens[place] for place in places}:
            done, self.base = set(), None
        self.rest = [place for place in places if files.tokens[place] not in done]
        files.keep(self.name, places)

    def result(self) -> Any:
        if self.base is not None and not self.rest:
            return self.summary
        plan, [newer] = self.newer.plan, self.newer.result()
        if isinstance(newer, DataError):
            return newer
        small = self.base is not None and plan.size([newer]) < _REWRITE_FROM * plan.size(
            [self.base]
        )
        if small and isinstance(self.request, Count) and self._is_exact(newer):
            return _extended(self.summary, self.base, newer)
        [summary] = plan.finalize([state := self.state(newer)])
        tokens = [self.files.tokens[place] for place in self.places]
        if not (small or isinstance(summary, DataError)) and tokens[1:] and all(tokens):
            self.files.store.put(self.name, (tokens, state, summary))
        return summary

    def state(self, newer: Any = None) -> Any:
        newer = self.newer.result()[0] if newer is None else newer
        return newer if self.base is None else self.newer.plan.combine([[self.base], [newer]])[0]

    def _is_exact(self, newer: Any) -> bool:
        return isinstance(newer, CountState) and getattr(self.request, "limit", None) is None


def totals(
    files: FileStates, requests: Sequence[Request], view: View, places: Sequence[int]
) -> dict[Request, Total]:
    found = {request: Total(files, request, view, places) for request in requests}
    for request, state in files.find({r: total.rest for r, total in found.items()}, view):
        found[request].newer.add([state])
    return found


def _extended(summary: Sample, base: CountState, newer: CountState) -> Sample:
    """The fingerprint of both, by looking up the few new hashes instead of sorting them all."""
    places = places_in(base.sketch.hashes, newer.sketch.hashes)
    before = np.zeros(len(places), np.int64)
    before[places >= 0] = base.sketch.merged_counts[places[places >= 0]]
    counts = Counter(summary.counts)
    counts.subtract(fingerprint(before[before > 0]))
    counts.update(fingerprint(before + newer.sketch.merged_counts))
    return replace(
        summary,
        counts=dict(+counts),
        rows=base.rows + newer.rows,
        sampled_rows=base.rows + newer.rows,
        missing=base.missing + newer.missing,
        hashed=base.hashed or newer.hashed,
    )
