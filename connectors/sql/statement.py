"""One statement that draws a sample and answers several requests from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ...estimators.errors import DataError
from ..base import Result
from .dialects.session import Hints, Row, Session
from .dialects.tables import Table

SAMPLE = "dfestimate_sample"


@dataclass(frozen=True)
class Select:
    """A branch of the statement's UNION ALL. Its rows come back as (*integers, *reals, text)."""

    source: str
    """All that follows FROM."""
    integers: Sequence[str] = ()
    reals: Sequence[str] = ()
    text: str | None = None


@dataclass(frozen=True)
class Query:
    selects: Sequence[Select]
    read: Callable[[Sequence[Sequence[Row]], int | None], Result]
    """Takes the rows of each select, and the size of the table if it was counted."""


class Statement:
    """Queries add the columns that they need, and read them from SAMPLE."""

    def __init__(
        self, session: Session, table: Table, rate: float, seed: int, rows: int | None = None
    ) -> None:
        self.session, self.table, self.rate, self.seed = session, table, rate, seed
        self.rows = rows
        """Of the table, if they were counted."""
        self._columns: dict[str, str] = {}
        self._needs_chance = False

    def column(self, value: str) -> str:
        """The name in SAMPLE of an expression on the table `t`."""
        return self._columns.setdefault(value, f"c{len(self._columns)}")

    def draw(self) -> str:
        """The uniform number that decides whether a row enters SAMPLE. Use it only once."""
        return self.session.uniform(self.seed, 1)

    def chance(self) -> str:
        """The name in SAMPLE of a uniform number that is independent of the draw."""
        self._needs_chance = True
        return "chance"

    def drawn(self, rate: float) -> str:
        """The condition that thins SAMPLE to `rate`."""
        if rate >= self.rate:
            return "1 = 1"
        return f"{self.chance()} < {self.session.real(rate / self.rate)}"

    def answer(self, queries: Sequence[Query | Result], rows: int | None) -> list[Any]:
        """Each query's result or DataError. What is already a result is passed on."""
        selects = [s for query in queries if isinstance(query, Query) for s in query.selects]
        # Plain counts over all of SAMPLE share one branch, and so one scan.
        counters = [n for select in selects if select.source == SAMPLE for n in select.integers]
        branches = [select for select in selects if select.source != SAMPLE]
        branches += [Select(SAMPLE, counters)] if counters else []
        answered = self.run(branches) if branches else []
        found, counts = iter(answered), iter(answered[-1][0] if counters else ())

        def rows_of(select: Select) -> Sequence[Row]:
            shared = select.source == SAMPLE
            return [(*islice(counts, len(select.integers)), None)] if shared else next(found)

        def read(query: Query) -> Result | DataError:
            try:
                return query.read(list(map(rows_of, query.selects)), rows)
            except DataError as error:
                return error

        return [read(query) if isinstance(query, Query) else query for query in queries]

    def answer_and_count(self, query: Query) -> tuple[Result, int]:
        """Count the table's rows in the same statement, so that one process can do each."""
        count = Select(self.session.source(self.table), ("count(*)",))
        *found, [(rows, _)] = self.run([*query.selects, count], hints=Hints(side_by_side=True))
        return query.read(found, rows), rows

    def run(
        self, selects: Sequence[Select], where: str | None = None, hints: Hints | None = None
    ) -> list[list[Row]]:
        """The rows of each select. At a rate of 1, `where` may pick the rows of SAMPLE."""
        session = self.session
        integers = max(len(select.integers) for select in selects)
        reals = max(len(select.reals) for select in selects)
        branches = []
        for tag, select in enumerate(selects):
            columns = [str(tag), *map(session.whole, _padded(select.integers, integers))]
            columns += map(session.real, _padded(select.reals, reals))
            columns.append(select.text or session.text("NULL"))
            branches.append(f"SELECT {', '.join(columns)} FROM {select.source}")
        body = "\nUNION ALL ".join(branches)
        random = self.rate < 1 or self._needs_chance or where is not None
        sample = self._sample(where) if random else self._rows()
        # A whole table is cheaper to read twice than to copy.
        shared = body.count(SAMPLE) > (1 if random else 2)
        head = session.materialized(SAMPLE, sample) if shared else f"WITH {SAMPLE} AS ({sample})"
        hints = hints or Hints(len(selects), ordered=random and not self.table.addressed)
        found = session.attempt(f"{head}\n{body}", hints)
        tagged: list[list[Row]] = [[] for _ in selects]
        for tag, *row in found:
            select = selects[tag]
            wholes = (int(number or 0) for number in row[: len(select.integers)])
            tagged[tag].append((*wholes, *row[integers : integers + len(select.reals)], row[-1]))
        return tagged

    def fetch(self, body: str) -> list[Row]:
        """The rows of any query that reads SAMPLE once."""
        sample = self._sample(None) if self.rate < 1 else self._rows()
        hints = Hints(ordered=self.rate < 1 and not self.table.addressed)
        return self.session.attempt(f"WITH {SAMPLE} AS ({sample})\n{body}", hints)

    def _rows(self, *more: str, sampling: str = "") -> str:
        values = [f"{value} AS {name}" for value, name in self._columns.items()]
        return (
            f"SELECT {', '.join([*values, *more])} FROM {self.session.source(self.table, sampling)}"
        )

    def _sample(self, where: str | None) -> str:
        session, table = self.session, self.table
        clause = session.tablesample(table, self.rate, self.seed) if self.rate < 1 else ""
        if self.rate < 1 and not clause:
            where = f"{self.draw()} < {session.real(self.rate)}"
        rows = f"{self._rows(f'{session.place(table)} AS place', sampling=clause)} {session.fence}"
        columns = list(self._columns.values())
        if self._needs_chance:
            columns.append(f"{session.uniform(self.seed, 0)} AS chance")
        kept = "" if where is None else f"WHERE {where}"
        return f"SELECT {', '.join(columns)} FROM ({rows}) r {kept} {session.fence}"


def count_where(condition: str) -> str:
    return f"count(CASE WHEN {condition} THEN 1 END)"


def _padded(columns: Sequence[str], width: int) -> list[str]:
    return [*columns, *["0"] * (width - len(columns))]
