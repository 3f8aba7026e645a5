"""Fingerprints: one shuffle merges the samples by value, a second counts the counts."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...estimators.samples import Sample
from ..base import derive_seed
from ..requests import Count
from .engine import aggregate, collect
from .sample import Entry, Table, below, expand, random_word

# Hashes that stand for whole classes of rows. A value takes one with a chance of 2**-64.
MISSING, _THINNED, _SKIPPED = range(3)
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
    chance = table.chance(request.rate)
    cheap = table.cached or chance >= THINNING_RATE
    if not (cheap and request.limit and (table.rows or 0) * chance > 4 * request.limit):
        return 0.0
    return 0.0 if table.key(request.columns).collated else min(_PILOT_VALUES / request.limit, 0.25)


def _count(
    table: Table, requests: Sequence[Count], keeps: Sequence[float], stream: int
) -> list[Sample]:
    chances = [table.chance(request.rate) for request in requests]
    plans = list(zip(requests, chances, keeps, strict=True))
    entries = [_entry(table, *plan, stream) for plan in plans]
    rows = expand(table.drawn(chances), entries)
    if len(set(chances)) > 1:
        rows = rows.where("h IS NOT NULL")
    if min(keeps) == 1:
        rows = table.spread(rows, chances, "r", "h")
    values = aggregate(rows, ["r", *entries[0]], times="count(1)")
    classes = values.selectExpr("r", f"IF(h BETWEEN 0 AND {_SKIPPED}, h, NULL) AS kind", "times")
    found: list[dict[int | None, Counter[int]]] = [{} for _ in requests]
    for r, kind, times, n in collect(aggregate(classes, ["r", "kind", "times"], n="count(1)")):
        found[r].setdefault(kind, Counter())[times] = n
    rng = np.random.default_rng(derive_seed(table.seed, stream))
    samples = []
    for (request, chance, keep), kinds in zip(plans, found, strict=True):
        sizes = Counter({kind: sum(j * n for j, n in f.items()) for kind, f in kinds.items()})
        counts, sampled = kinds.get(None, Counter()), sizes.total() - sizes[_SKIPPED]
        if sizes[MISSING] and not request.dropna and rng.random() < keep:
            counts[sizes[MISSING]] += 1
        sample = Sample(
            counts=dict(sorted(counts.items())),
            rows=table.size(chance, sampled, sizes[_SKIPPED]),
            sampled_rows=sampled,
            missing=sizes[MISSING],
            dropna=request.dropna,
            keep=keep,
        )
        samples.append(sample)
    return samples


def _entry(table: Table, request: Count, chance: float, keep: float, stream: int) -> Entry:
    key, drawn = table.key(request.columns), below("u", chance)
    kept = below(random_word(key.hash, table.seed, stream), keep)
    undrawn = _SKIPPED if table.rows is None else "NULL"
    value = f"IF({key.missing}, {MISSING}, IF({kept}, {key.hash}, {_THINNED}))"
    return {"h": f"IF({drawn}, {value}, {undrawn})", **key.groups(drawn)}
