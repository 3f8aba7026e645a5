"""A comparison from start to finish."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from ...connectors.aggregates.paired_rows import Drawn, DrawRows, Hashed, Typed, threshold_of
from ...connectors.base import Selection, derive_seed
from ...connectors.expressions.tree import FLOATS, LOOSE, Family
from ...connectors.local.part import cores
from ...connectors.local.retyping import common_family
from ...connectors.local.sketches.runs import cut_range
from ...connectors.plan import Label, Rate
from ...estimators.distances import limited
from ...estimators.errors import OptionError
from ...estimators.result import Estimate, exact_estimate
from ...estimators.share import estimate_count
from ..arguments import Cols
from .distances import Distances
from .result import ColumnComparison, Comparison
from .rows import Pairing, Tally
from .sides import Side, paired_labels

SAMPLE = Rate(rows=100_000)
ROWS_AT_ONCE = 2**23
"""Of a cluster, whose workers' hashes gather in memory and cannot spill."""


def compare(
    ours: Selection,
    theirs: Selection,
    key: Cols,
    cols: Cols,
    *,
    fraction: float | None,
    rtol: float | None,
    confidence: float,
    show_values: bool,
    seed: int,
) -> Comparison:
    a, b = Side.of("this table", ours), Side.of("the other table", theirs)
    keys = {} if key is None else dict(zip(a.resolved(key), b.resolved(key), strict=True))
    removed: list[Label] = []
    added: list[Label] = []
    if cols is None:
        pairs, removed, added = paired_labels(ours.connector, theirs.connector)
    else:
        pairs = dict(zip(a.resolved(cols), b.resolved(cols), strict=True))
    if not (pairs := keys | pairs):
        raise OptionError("the tables have no column in common")
    here, there = a.families([*pairs], seed), b.families([*pairs.values()], seed)
    common = list(map(common_family, here, there))
    sides = []
    for side, labels in (a, pairs), (b, pairs.values()):
        values = tuple(map(Typed, labels, common))
        sides.append(replace(side, key=values[: len(keys)], values=values))

    salt, pairing = derive_seed(seed), None
    if not keys:
        rate = SAMPLE if fraction is None else Rate(fraction)
        drawn = [s.draw(s.values, rate, derive_seed(seed, i)) for i, s in enumerate(sides)]
    else:
        drawn, pairing = _pair(sides, 1.0 if rtol == 0 else fraction, salt, show_values)
        if rtol and not _is_within(rtol, pairing, drawn, confidence):
            drawn, pairing = _pair(sides, 1.0, salt, show_values)

    distances = Distances(drawn[0], drawn[1], salt, confidence)

    def column(place: int, label: Label, x: Family | None, y: Family | None) -> ColumnComparison:
        metric, distance = distances.of(label, place, x in LOOSE and y in LOOSE)
        distance = None if distance is None else replace(distance, seed=seed)
        types = (None if x is None else str(x), None if y is None else str(y))
        return ColumnComparison(column=label, types=types, metric=metric, distance=distance)

    with ThreadPoolExecutor(cores(), "dfestimate") as pool:
        columns = tuple(pool.map(column, range(len(pairs)), pairs, here, there))
    found = Comparison(
        key=tuple(keys),
        rows=drawn[0].rows,
        other_rows=drawn[1].rows,
        added_columns=tuple(added),
        removed_columns=tuple(removed),
        columns=columns,
        seed=seed,
    )
    found = found if pairing is None else _with_rows(found, pairing, confidence)
    rounded = (
        f"column {label!r} is compared as {own}s, so finer differences do not show"
        for label, own, *families in zip(pairs, common, here, there, strict=True)
        if own in FLOATS and {*families} & ({Family.DECIMAL, Family.FLOAT} - {own})
    )
    notes = [*_unseen(found), *rounded, *ours.connector.notes, *theirs.connector.notes]
    return replace(found, notes=tuple(dict.fromkeys(notes)))


def _pair(
    sides: Sequence[Side], share: float | None, salt: int, show_values: bool
) -> tuple[list[Drawn], Pairing]:
    """The samples, and the pairing of this share of the keys: by default of those samples."""
    if share != 1 and sides[0].shares_a_hash(sides[1]):
        sizes = [side.count() for side in sides]
        if (rate := share or SAMPLE.at(max(sizes))) < 1:
            thinned = [side.thinned(rate, salt) for side in sides]
            drawn, pairing = _pair_here(thinned, share and 1.0, salt, show_values)
            both = zip(drawn, sizes, strict=True)
            return [replace(own, rows=max(own.rows, size)) for own, size in both], pairing
    return _pair_here(sides, share, salt, show_values)


def _pair_here(
    sides: Sequence[Side], share: float | None, salt: int, show_values: bool
) -> tuple[list[Drawn], Pairing]:
    draws = [DrawRows(s.key, s.values, salt, SAMPLE, last=share is None) for s in sides]
    if share is None:
        drawn = [side.ask(draw)[0] for side, draw in zip(sides, draws, strict=True)]
        pairing = Pairing(list(map(Side.of_sample, sides, drawn)), salt, show_values)
        pairing.add((0, min(each.threshold for each in drawn)), [])
        return drawn, pairing
    pairing, drawn, hashed = Pairing(sides, salt, show_values), [], list[Hashed]()
    most = max((side.count() for side in sides if side.clustered), default=0)
    first, *rest = cut_range(math.ceil(most * share / ROWS_AT_ONCE) or 1, 0, threshold_of(share))
    for side, draw in zip(sides, draws, strict=True):
        found = side.ask(draw, pairing.request(side, first))
        # Moved, so that the pairing can free the hashes.
        hashed.append(found.pop())
        drawn.append(found.pop())
    pairing.add(first, hashed)
    for span in rest:
        pairing.add(span, [])
    return drawn, pairing


def _is_within(rtol: float, pairing: Pairing, drawn: Sequence[Drawn], confidence: float) -> bool:
    """Whether the rows that differ, of the three kinds together, are known well enough."""
    counts = _counts(pairing, drawn[0].rows, drawn[1].rows, confidence).values()
    value, low, high = (sum(getattr(c, end) for c in counts) for end in ("value", "low", "high"))
    return bool(value - low <= rtol * low and high - value <= rtol * high)


def _counts(pairing: Pairing, rows: int, others: int, confidence: float) -> dict[str, Estimate]:
    sizes = {"added": (pairing.rows[1], others)}
    return {
        kind: estimate_count(
            tally.count, *sizes.get(kind, (pairing.rows[0], rows)), confidence=confidence
        )
        for kind, tally in pairing.kinds.items()
    }


def _with_rows(found: Comparison, pairing: Pairing, confidence: float) -> Comparison:
    (a, b), kinds, rows = pairing.sides, pairing.kinds, found.rows
    counts: dict[str, Any] = _counts(pairing, rows, found.other_rows, confidence)
    removed, changed, *cells = pairing.keys(a, [kinds["removed"], kinds["changed"], *pairing.cells])
    examples = {"added": pairing.keys(b, [kinds["added"]])[0], "removed": removed}

    def column(own: ColumnComparison, tally: Tally, keys: list[Any]) -> ColumnComparison:
        count = estimate_count(tally.count, pairing.rows[0], rows, confidence=confidence)
        if own.column in found.key:
            count = exact_estimate(0, rows=rows, confidence=confidence)
        distance = own.distance
        if distance is not None and rows and pairing.rows == [rows, found.other_rows]:
            larger = max(rows, found.other_rows)
            unlike = larger - (rows - kinds["removed"].count - tally.count)
            distance = replace(limited(distance, own.metric, unlike / larger), seed=found.seed)
        count = replace(count, seed=found.seed)
        return replace(own, distance=distance, changed=count, examples=keys)

    return replace(
        found,
        **{kind: replace(count, seed=found.seed) for kind, count in counts.items()},
        columns=tuple(map(column, found.columns, pairing.cells, cells)),
        examples=examples | {"changed": changed} if pairing.show_values else {},
    )


def _unseen(found: Comparison) -> list[str]:
    undecided = found.verdict == "undecided"
    if found.added is None or found.removed is None:
        return ["no difference shows, but only a key can show that the rows are equal"] * undecided
    if found.added.exact and found.removed.exact:
        return []
    sampled = f"{found.removed.sampled_rows:,} of {found.rows:,} rows were compared"
    said = f"only {sampled}, and show no difference" if undecided else sampled
    return [f"{said}; the others may differ or repeat a key, and rtol=0 compares them all"]
