"""The keys that another table lacks, in each group of rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import GroupSamples, JoinSample, KeySample
from ..base import Connector
from ..blame import Blame, Orphaned
from ..local.blaming import SALT, are_held
from ..plan import EVERY_ROW, Aggregate, Label, Measure, Steps, alongside, answered
from .failing_keys import MOST_TRAVELLING, held_hashes
from .keys import Keys, hash_keys
from .matches import Join
from .rows import Nulls
from .value_counts import Count


@dataclass(frozen=True, eq=False)
class GroupJoin(Aggregate):
    """Gives a JoinSample for each group. Only if there are orphans do the groups' keys travel."""

    join: Join

    work = Join.work
    bounded = cached = False

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.join.columns

    def steps(self, measure: Measure, source: Connector, seed: int) -> Steps[GroupSamples]:
        together = self.join.steps(replace(measure, aggregate=self.join, by=()), source, seed)
        total, sizes = yield from alongside(together, measure.asking(Nulls(self.labels, EVERY_ROW)))
        groups, orphans = answered(sizes).groups, dict[Any, int]()
        if failing := total.matches.get(0, 0):
            unsure = f"{failing:,} rows have a key that the other table lacks, but "
            if total.rows > MOST_TRAVELLING and (yield from _pairs(measure)) > MOST_TRAVELLING:
                raise DataError(f"{unsure}there are too many keys to tell their groups; remove by")
            [keys] = yield [measure.asking(Keys(self.labels, EVERY_ROW))]
            orphans = self._orphans(answered(keys).groups, source)
            if sum(orphans.values()) != failing:
                raise DataError(f"{unsure}a second look by group found another number; remove by")
        found = {
            key: JoinSample(**vars(own), matches={0: orphans.get(key, 0)})
            for key, own in groups.items()
        }
        return GroupSamples(groups=found)

    def _orphans(self, groups: Mapping[Any, Any], source: Connector) -> dict[Any, int]:
        join, samples = self.join, list(groups.values())
        every = KeySample(
            pieces=[piece for own in samples for piece in own.pieces],
            counts=np.concatenate([own.counts for own in samples]),
            rows=0,
            sampled_rows=0,
        )
        blame = Blame("", None, Orphaned(join.columns, join.other, join.other_columns))
        lacking = ~are_held(hash_keys(every, SALT), held_hashes(blame, source, every))
        cuts = np.cumsum([len(own.counts) for own in samples])[:-1]
        rows = np.split(every.counts * lacking, cuts)
        return {key: int(own.sum()) for key, own in zip(groups, rows, strict=True)}


def _pairs(measure: Measure) -> Steps[int]:
    """How many different pairs of a group and a key there are."""
    count = Count(measure.labels, EVERY_ROW, dropna=False, limit=None, frequencies=False)
    [sample] = yield [replace(measure, aggregate=count, by=())]
    return sum(answered(sample).counts.values())
