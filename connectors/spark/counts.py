"""Fingerprints: one shuffle merges the samples by value, a second counts the counts."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...estimators.samples import Sample
from ..requests import Count
from .engine import aggregate
from .running import collect
from .sample import Entry, Table, below, expand, random_word
from .values import MISSING

# Like MISSING, these hashes stand for whole classes of rows.
_THINNED, _SKIPPED = MISSING + 1, MISSING + 2
_PILOT_STREAM, _THINNING_STREAM = 1, 2
_PILOT_VALUES = 1024
THINNING_RATE = 0.25
"""Thinning takes a pilot. Below this rate, reading the source twice costs more than it saves."""


def count(table: Table, requests: Sequence[Count]) -> list[Sample]:
    keeps = [1.0] * len(requests)
    shares = {i: share for i, r in enumerate(requests) if (share := _pilot_share(table, r))}
    if shares:
        pilots = _count(table, [requests[i] for i in shares], [*shares.values()], _PILOT_STREAM)
        for i, pilot in zip(shares, pilots, strict=True):
            values, limit = sum(pilot.counts.values()) / pilot.keep, requests[i].limit
            if limit and values > limit:
                keeps[i] = limit / values
    return _count(table, requests, keeps, _THINNING_STREAM)


def _pilot_share(table: Table, request: Count) -> float:
    """The share of values that tells whether there are too many, or 0 if that is not worth it."""
    chance = table.chance(request)
    cheap = table.cached or chance >= THINNING_RATE
    if not (cheap and request.limit and (table.rows or 0) * chance > 4 * request.limit):
        return 0.0
    collated = any(table.fields[label].collated for label in request.columns)
    return 0.0 if collated else min(_PILOT_VALUES / request.limit, 0.25)


def _count(
    table: Table, requests: Sequence[Count], keeps: Sequence[float], stream: int
) -> list[Sample]:
    chances = [table.chance(request) for request in requests]
    plans = list(zip(requests, chances, keeps, strict=True))
    entries = [_entry(table, *plan, stream) for plan in plans]
    rows = expand(table.drawn(chances), entries)
    if len(set(chances)) > 1:
        rows = rows.where("h IS NOT NULL")
    if min(keeps) == 1:
        rows = table.spread(rows, chances)
    names = list(dict.fromkeys(name for entry in entries for name in entry))
    classes = aggregate(rows, ["r", *names], times="count(1)").selectExpr(
        "r",
        f"IF(h BETWEEN {MISSING} AND {_SKIPPED}, h, NULL) AS kind",
        f"{'m' if 'm' in names else 'false'} AS marked",
        "times",
    )
    found: list[list[Any]] = [[] for _ in requests]
    for row in collect(aggregate(classes, ["r", "kind", "marked", "times"], n="count(1)")):
        found[row.r].append(row)
    return [_sample(table, *plan, groups) for plan, groups in zip(plans, found, strict=True)]


def _entry(table: Table, request: Count, chance: float, keep: float, stream: int) -> Entry:
    key, drawn = table.key(request), below("u", chance)
    value = key.hash
    if keep < 1:
        kept = below(random_word(value, table.seed, stream), keep)
        value = f"IF({kept} OR {value} = {MISSING}, {value}, {_THINNED})"
    undrawn = _SKIPPED if table.rows is None else "NULL"
    groups = {name: f"IF({drawn}, {sql}, NULL)" for name, sql in key.groups.items()}
    return {"h": f"IF({drawn}, {value}, {undrawn})", **groups}


def _sample(table: Table, request: Count, chance: float, keep: float, groups: list[Any]) -> Sample:
    # The missing value is spared so that its rows can be counted, and takes its chance here.
    luck = np.random.default_rng(table.seed).random()
    counted = (None, MISSING) if luck < keep and not request.dropna else (None,)
    counts: Counter[int] = Counter()
    sampled = skipped = missing = 0
    for group in groups:
        rows = group.times * group.n
        if group.kind == _SKIPPED:
            skipped += rows
            continue
        sampled += rows
        missing += rows if group.marked or group.kind == MISSING else 0
        if group.kind in counted:
            counts[group.times] += group.n
    return Sample(
        counts=dict(sorted(counts.items())),
        rows=table.size(chance, sampled, skipped),
        sampled_rows=sampled,
        missing=missing,
        dropna=request.dropna,
        keep=keep,
    )
