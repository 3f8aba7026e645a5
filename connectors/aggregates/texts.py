"""A sample of a column's texts. They come to Python, so every engine's are judged alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.errors import DataError
from ...estimators.samples import Ints, NullSample
from ..expressions.tree import TEXTS, Family
from ..local.families import decoded, family_of, to_arrow
from ..local.naming import naming
from ..local.part import Values
from ..local.reduction import Reduction
from ..local.sampler import Sampler
from ..plan import Aggregate, Label, Rate
from ..pushdown.forms import Form, Found, KeyedForm, Rows

_LINES = 2048
"""About so many texts come back from Spark or a database."""
_PRIME = 2**31 - 1
_NO_TEXTS = pa.array([], pa.large_string())


@dataclass(frozen=True, kw_only=True, eq=False)
class TextSample(NullSample):
    """The distinct texts of a sample of rows, and the drawn rows that hold each."""

    texts: pa.Array
    counts: Ints
    rate: float = 1.0
    thinned: bool = False
    """It was cut down for holding many texts, so it is only nearly a Bernoulli sample."""


@dataclass(frozen=True)
class Texts(Aggregate, Reduction[TextSample]):
    """Draw rows of text. Gives a TextSample."""

    column: Label
    rate: Rate
    limit: int | None = 2**14
    """Past so many distinct texts, fewer rows are drawn."""
    listed: int = 0
    """In a table of up to so many rows there is no limit."""
    salt: int = 0
    """Decides which texts Spark or a database names."""

    work = 0.5

    @property
    def bounded(self) -> bool:
        return self.limit is not None

    @property
    def cached(self) -> bool:
        # Its texts are cells.
        return False

    def chunk(self, sampler: Sampler) -> TextSample:
        part, asked = sampler.part, sampler.rate(self.rate)
        rows = max(part.rows, sampler.table_rows)
        rate, limit = asked, self._limit(rows)
        with naming(self.column):
            if limit and asked * part.rows > 4 * limit:
                # Where the first rows already hold too many texts, the rest need not be counted.
                head, _, _ = _counted(part.take(self.column, np.arange(2 * limit)))
                rate = min(asked, limit / rows) if len(head) > limit else asked
            texts, counts, missing = _counted(part.take(self.column, sampler.positions(rate)))
        sample = TextSample(
            rows=part.rows,
            sampled_rows=missing + int(counts.sum()),
            missing=missing,
            texts=texts,
            counts=counts,
            rate=rate,
        )
        return _within(sample, limit, sampler.rng)

    def combine(self, states: Sequence[TextSample], rng: np.random.Generator) -> TextSample:
        rows = sum(state.rows for state in states)
        rate = min(self.rate.at(rows), *(state.rate for state in states))
        states = [_at_rate(state, rate, rng) for state in states]
        coded = pc.dictionary_encode(pa.concat_arrays([state.texts for state in states]))
        counts = np.concatenate([state.counts for state in states])
        sample = TextSample(
            rows=rows,
            sampled_rows=sum(state.sampled_rows for state in states),
            missing=sum(state.missing for state in states),
            texts=coded.dictionary,
            counts=np.bincount(np.asarray(coded.indices), counts).astype(np.int64),
            rate=rate,
            thinned=any(state.thinned for state in states),
        )
        return _within(sample, self._limit(rows), rng)

    def _limit(self, rows: int) -> int | None:
        return self.limit if rows > self.listed else None

    def size(self, state: TextSample) -> int:
        return 4 * len(state.counts)

    def form(self, rows: Rows) -> Form:
        """Among many texts, the engine names each with a chance in proportion to its rows."""
        if (family := rows.family(self.column)) not in (*TEXTS, Family.NULL):
            raise DataError(f"column {self.column!r}: its values are not text, but {family}")
        lines = min(self.limit or _LINES, _LINES)
        # A text's rank tells it from the others, and squaring scatters the ranks.
        word = f"(((upto % {_PRIME}) * 1103515245 + {self.salt % _PRIME}) % {_PRIME})"
        chance = f"(({word} * {word}) % {_PRIME}) * {rows.real(1 / _PRIME)}"
        return KeyedForm(
            {},
            lambda found: _read(found, lines),
            keys=[rows.ordered(self.column)],
            named=1,
            picked=f"all_keys <= {lines} OR {chance} * all_rows < times * {lines}",
        )


def _counted(values: Values) -> tuple[pa.Array, Ints, int]:
    """The distinct texts, the rows of each, and the rows that have none."""
    array = to_arrow(values)
    if array.null_count == len(array):
        return _NO_TEXTS, np.empty(0, np.int64), len(array)
    # `to_arrow` writes periods as text.
    if family_of(kind := getattr(values, "type", array.type)) is not Family.TEXT:
        raise DataError(f"its values are not text, but of type {kind}")
    texts, counts = pc.value_counts(array).flatten()
    texts = decoded(texts).cast(pa.large_string())
    counts = np.asarray(counts.filter(texts.is_valid()))
    return texts.drop_null(), counts, len(array) - int(counts.sum())


def _within(sample: TextSample, limit: int | None, rng: np.random.Generator) -> TextSample:
    while limit and len(sample.counts) > limit:
        rate = sample.rate * 0.8 * limit / len(sample.counts)
        sample = replace(_at_rate(sample, rate, rng), thinned=True)
    return sample


def _at_rate(sample: TextSample, rate: float, rng: np.random.Generator) -> TextSample:
    if rate >= sample.rate:
        return sample
    counts = rng.binomial(sample.counts, rate / sample.rate)
    missing, kept = int(rng.binomial(sample.missing, rate / sample.rate)), np.flatnonzero(counts)
    return replace(
        sample,
        sampled_rows=missing + int(counts.sum()),
        missing=missing,
        texts=sample.texts.take(kept),
        counts=counts[kept],
        rate=rate,
    )


def _read(found: Found, lines: int) -> TextSample:
    valued = [line for line in found.lines if not line.missing]
    # SQLite's columns may hold numbers and bytes among their texts.
    named = sorted((str(line.key[0]), line.rows) for line in valued if line.key)
    counts = np.array([rows for _, rows in named], np.int64)
    present = sum(line.rows for line in valued)
    missing = found.sampled_rows - present
    if thinned := counts.sum() < present:
        # As a sample of about `lines` rows, in which a text that was named by chance has one.
        share = lines / present
        upto = np.maximum(counts * share, 1).cumsum().round().astype(np.int64)
        counts = np.maximum(np.diff(upto, prepend=0), 1)
        missing = round(missing * counts.sum() / present)
    return TextSample(
        rows=found.rows,
        sampled_rows=min(missing + int(counts.sum()), found.rows - bool(thinned)),
        missing=missing,
        texts=pa.array([text for text, _ in named], pa.large_string()),
        counts=counts,
        thinned=bool(thinned),
    )
