"""One statement that draws a sample and answers several requests from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...estimators.errors import DataError
from ..base import Result
from .session import Row, Session
from .tables import Table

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
    read: Callable[[Sequence[Sequence[Row]]], Result]
    """Takes the rows of each select."""


class Statement:
    """Queries add the columns that they need, and read them from SAMPLE."""

    def __init__(self, session: Session, table: Table, rate: float, seed: int) -> None:
        self.session, self.table, self.rate, self.seed = session, table, rate, seed
        self._columns: dict[str, str] = {}
        self._needs_chance = False

    def column(self, value: str) -> str:
        """The name in SAMPLE of an expression on the table `t`."""
        return self._columns.setdefault(value, f"c{len(self._columns)}")

    def chance(self) -> str:
        """The name in SAMPLE of a uniform number that is independent of the draw."""
        self._needs_chance = True
        return "chance"

    def drawn(self, rate: float) -> str:
        """The condition that thins SAMPLE to `rate`."""
        if rate >= self.rate:
            return "1 = 1"
        return f"{self.chance()} < {self.session.real(rate / self.rate)}"

    def answer(self, queries: Sequence[Query]) -> list[Result | DataError]:
        rows = iter(self.run([select for query in queries for select in query.selects]))
        results: list[Result | DataError] = []
        for query in queries:
            try:
                results.append(query.read([next(rows) for _ in query.selects]))
            except DataError as error:
                results.append(error)
        return results

    def run(self, selects: Sequence[Select], where: str | None = None) -> list[list[Row]]:
        """The rows of each select. Only rows that meet `where` enter SAMPLE."""
        session = self.session
        integers = max(len(select.integers) for select in selects)
        reals = max(len(select.reals) for select in selects)
        branches = []
        for tag, select in enumerate(selects):
            columns = [str(tag), *_padded(select.integers, integers)]
            columns += map(session.real, _padded(select.reals, reals))
            columns.append(select.text or session.text("NULL"))
            branches.append(f"SELECT {', '.join(columns)} FROM {select.source}")
        body = "\nUNION ALL ".join(branches)
        sample = self._sample()
        if where is not None:
            sample = f"SELECT * FROM ({sample}) s WHERE {where}"
        random = self.rate < 1 or self._needs_chance
        # A whole table is cheaper to read twice than to copy.
        shared = body.count(SAMPLE) > (1 if random else 2)
        head = session.materialized(SAMPLE, sample) if shared else f"WITH {SAMPLE} AS ({sample})"
        found = session.attempt(
            f"{head}\n{body}",
            groupings=len(selects),
            ordered=random and not self.table.addressed,
        )
        tagged: list[list[Row]] = [[] for _ in selects]
        for tag, *row in found:
            select = selects[tag]
            wholes = (int(number or 0) for number in row[: len(select.integers)])
            tagged[tag].append((*wholes, *row[integers : integers + len(select.reals)], row[-1]))
        return tagged

    def _sample(self) -> str:
        session, table = self.session, self.table
        values = [f"{value} AS {name}" for value, name in self._columns.items()]
        source = f"{session.quote(*table.name)} t"
        if self.rate >= 1 and not self._needs_chance:
            return f"SELECT {', '.join(values)} FROM {source}"
        clause = session.tablesample(table, self.rate, self.seed) if self.rate < 1 else ""
        values.append(f"{session.place(table)} AS place")
        rows = f"SELECT {', '.join(values)} FROM {source} {clause} {session.fence}"
        columns = list(self._columns.values())
        if self._needs_chance:
            columns.append(f"{session.uniform(self.seed, 0)} AS chance")
        where = ""
        if self.rate < 1 and not clause:
            where = f"WHERE {session.uniform(self.seed, 1)} < {session.real(self.rate)}"
        return f"SELECT {', '.join(columns)} FROM ({rows}) r {where} {session.fence}"


def count_where(condition: str) -> str:
    return f"count(CASE WHEN {condition} THEN 1 END)"


def _padded(columns: Sequence[str], width: int) -> list[str]:
    return [*columns, *["0"] * (width - len(columns))]
