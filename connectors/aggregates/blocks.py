"""Counts and sums of whole blocks, each part being one block."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...estimators.samples import BlockSample, BlockSums, Floats, Ints
from ..local.hashing.keys import hash_key
from ..local.naming import naming
from ..local.numbers import as_floats
from ..local.reduction import BlockChoice, Reduction
from ..local.sampler import Sampler
from ..local.sketches.bottom_k import BottomK, fingerprint, merge, shrink
from ..local.sketches.runs import Run
from ..plan import Label
from ..pushdown.forms import Form, Found, KeyedForm, Rows, Total


@dataclass(frozen=True, eq=False)
class BlockState:
    sizes: Ints
    """Per block, in order: its rows and its missing rows."""
    sketch: BottomK
    """Counts by value and block: the block's position replaces the hash's lowest bits."""


class BlockCountReduction(Reduction[BlockState]):
    def __init__(
        self, columns: tuple[Label, ...], dropna: bool, limit: int | None, choice: BlockChoice
    ) -> None:
        self.columns, self.dropna, self.choice = columns, dropna, choice
        self.bits = choice.read.bit_length()
        # An entry is a value in one block, so leave room for values that are in every block.
        self.limit = limit and max(limit, 1024 * choice.read)

    def chunk(self, sampler: Sampler) -> BlockState:
        with naming(*self.columns):
            columns = [sampler.part.take(label, None) for label in self.columns]
            hashes, missing = hash_key(columns, sampler.salt)
        if missing is not None and self.dropna:
            hashes = hashes[~missing]
        hashes &= np.uint64(2**64 - 2**self.bits)
        hashes |= np.uint64(sampler.position)
        sizes = np.array([[sampler.part.rows, 0 if missing is None else missing.sum()]])
        return BlockState(sizes, shrink(BottomK(hashes), self.limit))

    def combine(self, states: Sequence[BlockState], rng: np.random.Generator) -> BlockState:
        sizes = np.concatenate([state.sizes for state in states])
        return BlockState(sizes, merge([state.sketch for state in states], self.limit))

    def size(self, state: BlockState) -> int:
        return len(state.sketch.hashes)

    def finalize(self, state: BlockState) -> BlockSample:
        # The threshold may cut through one value's blocks; leave that value out.
        threshold = state.sketch.threshold >> self.bits << self.bits
        sketch = replace(state.sketch.between(0, threshold), threshold=threshold)
        block = (sketch.hashes & np.uint64(2**self.bits - 1)).view(np.int64)
        spread = Run.of(sketch.hashes >> np.uint64(self.bits)).rows
        spreads = np.repeat(spread, spread)
        counts = sketch.merged_counts.astype(np.float64)
        totals = np.repeat(np.diff(np.cumsum(counts)[np.cumsum(spread) - 1], prepend=0), spread)
        read = self.choice.read
        return BlockSample(
            blocks=self.choice.blocks,
            rows=self.choice.rows,
            block_rows=state.sizes[:, 0],
            block_missing=state.sizes[:, 1],
            counts=fingerprint(spread),
            values=np.bincount(block, minlength=read),
            singles=np.bincount(block[spreads == 1], minlength=read),
            doubles=np.bincount(block[spreads == 2], minlength=read),
            within=np.bincount(block, counts * counts, read).astype(np.float64),
            across=np.bincount(block, counts * (totals - counts), read).astype(np.float64),
            dropna=self.dropna,
            keep=sketch.keep,
        )


class BlockSumReduction(Reduction[Floats]):
    """The state has one line per block: rows, missing rows, total, least and greatest value."""

    def __init__(self, column: Label, choice: BlockChoice) -> None:
        self.column, self.choice = column, choice

    def chunk(self, sampler: Sampler) -> Floats:
        with naming(self.column):
            floats = as_floats(sampler.part.numbers(self.column, None))
        known = floats[~np.isnan(floats)]
        ends = (known.min(), known.max()) if len(known) else (0, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.array([[len(floats), len(floats) - len(known), known.sum(), *ends]], float)

    def combine(self, states: Sequence[Floats], rng: np.random.Generator) -> Floats:
        return np.concatenate(states)

    def finalize(self, state: Floats) -> BlockSums:
        return BlockSums(
            blocks=self.choice.blocks,
            rows=self.choice.rows,
            block_rows=state[:, 0].astype(np.int64),
            block_missing=state[:, 1].astype(np.int64),
            totals=state[:, 2],
            extremes=tuple(state[:, 3:].ravel().tolist()),
        )


def block_counts(rows: Rows, columns: Sequence[Label], dropna: bool, choice: BlockChoice) -> Form:
    """A key is a value in one block, and a window sees that value in all blocks."""

    def over_value(each: Any) -> str:
        return f"OVER (PARTITION BY {', '.join(each.keys[1:])})"

    def classes(each: Any) -> dict[str, str]:
        block, spread = each.keys[0], f"count(*) {over_value(each)}"
        # A value enters the fingerprint through one of its blocks, which keeps the lines few.
        home = f"CASE WHEN {block} = min({block}) {over_value(each)} THEN {spread} ELSE 0 END"
        return {"block": block, "seen": f"least({spread}, 3)", "spread": home}

    def sums(each: Any) -> list[str]:
        times = f"({rows.real(1.0)} * {each.times})"
        return [f"{times} * {times}", f"{times} * (sum({times}) {over_value(each)} - {times})"]

    def read(found: Found) -> BlockSample:
        counts: Counter[int] = Counter()
        sizes, seen = np.zeros((2, choice.read), np.int64), np.zeros((4, choice.read), np.int64)
        products = np.zeros((2, choice.read))
        for line in found.lines:
            place = rows.places[line.block]
            sizes[line.missing, place] += line.rows
            if not (line.missing and dropna):
                counts[line.spread] += line.keys
                seen[line.seen, place] += line.keys
                products[:, place] += line.sums
        return BlockSample(
            blocks=choice.blocks,
            rows=choice.rows,
            block_rows=sizes.sum(axis=0),
            block_missing=sizes[1],
            counts={j: n for j, n in sorted(counts.items()) if j},
            values=seen.sum(axis=0),
            singles=seen[1],
            doubles=seen[2],
            within=products[0],
            across=products[1],
            dropna=dropna,
        )

    keys = [rows.block, *map(rows.digest, columns)]
    return KeyedForm({}, read, keys=keys, classes=classes, sums=sums)


def block_sums(rows: Rows, column: Label, choice: BlockChoice) -> Form:
    def read(found: Found) -> BlockSums:
        state = np.zeros((choice.read, 5))
        for line in found.lines:
            present, *totals = (number or 0 for number in line.sums)
            state[rows.places[line.block]] = line.rows, line.rows - present, *totals
        return BlockSumReduction(column, choice).finalize(state)

    names = ("count", "sum", "min", "max")
    return KeyedForm(
        {name: Total(name, rows.number(column)) for name in names},
        read,
        keys=[rows.block],
        classes=lambda each: {"block": each.keys[0]},
        sums=lambda each: [getattr(each, name) for name in names],
    )
