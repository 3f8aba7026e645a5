"""Compares the distinct counts that PostgreSQL's planner believes with ours."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..connectors.base import Selection
from ..connectors.plan import Rate
from ..connectors.sql import SqlConnector
from ..connectors.sql.database import TIMEOUT, Database, Source
from ..connectors.sql.planner import PlannedTable, beliefs, planned_tables
from ..estimators.errors import SourceError
from ..estimators.options import check_confidence, check_number, resolve_seed
from ..estimators.result import Estimate
from .sampling.call import rate_of
from .sampling.loop import Loop, Measurement
from .sampling.rules import StoppingRule
from .statistics.distinct import Distinct

# The share of changed rows at which autovacuum would analyse a table again.
_STALE_SHARE = 0.1


@dataclass(frozen=True)
class Comparison:
    table: str
    column: str
    planner: int
    """The planner's `n_distinct` as a count."""
    estimate: Estimate
    statements: tuple[str, ...]
    """What mends the planner's count; empty if it needs no mending."""

    @property
    def factor(self) -> float:
        """How many times too high or too low the planner is."""
        counts = max(self.planner, 1), max(self.estimate.value, 1)
        return max(counts) / min(counts)

    def to_dict(self) -> dict[str, Any]:
        return {
            "table": self.table,
            "column": self.column,
            "planner": self.planner,
            "estimate": self.estimate.to_dict(),
            "factor": self.factor,
            "wrong": bool(self.statements),
            "statements": list(self.statements),
        }


@dataclass
class Audit:
    seed: int
    columns: list[Comparison] = field(default_factory=list)
    """The wrong ones first, and the worst of them at the top."""
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @property
    def wrong(self) -> list[Comparison]:
        return [column for column in self.columns if column.statements]

    def to_dict(self) -> dict[str, Any]:
        columns = [column.to_dict() for column in self.columns]
        return {"seed": self.seed, "columns": columns, "notes": self.notes, "errors": self.errors}


def audit(
    source: Source,
    tables: Sequence[str] = (),
    *,
    schema: str | None = None,
    fraction: float | None = None,
    confidence: float = 0.95,
    tolerance: float = 0.1,
    timeout: float | None = TIMEOUT,
    seed: int | None = None,
) -> Audit:
    """A column is wrong if the planner's count lies more than `tolerance` outside our bounds.

    Nothing is changed. A table that cannot be read is listed in `errors`, and the rest go on.
    """
    rate, confidence = rate_of(fraction), check_confidence(confidence)
    tolerance = check_number("tolerance", tolerance, 0, ends="[)")
    report = Audit(resolve_seed(seed))
    database = Database(source, timeout)
    for table in planned_tables(database, schema, list(tables)):
        if not table.readable:
            report.notes.append(f"{table}: skipped, as this user may not read all its rows")
            continue
        connector = SqlConnector(source, table.name, schema=table.schema, timeout=timeout)
        try:
            with connector.snapshot():
                _compare(connector, table, report, rate, confidence, tolerance)
        except SourceError as error:
            report.errors.append(f"{table}: {error}")
    report.columns.sort(key=lambda column: (not column.statements, -column.factor))
    return report


def _compare(
    connector: SqlConnector,
    table: PlannedTable,
    report: Audit,
    rate: Rate,
    confidence: float,
    tolerance: float,
) -> None:
    believed = beliefs(connector.database, table)
    if not believed:
        if table.analysed_rows:
            report.notes.append(f"{table}: has no statistics; run ANALYZE on it")
        return
    if table.changed_rows > _STALE_SHARE * table.analysed_rows + 50:
        report.notes.append(
            f"{table}: {table.changed_rows:,} rows changed since the last ANALYZE; run it first"
        )
    counts = [
        Measurement(Distinct(columns=(c,)), Selection(connector), StoppingRule(), confidence, rate)
        for c in believed
    ]
    Loop(report.seed).run(counts)
    for (column, n_distinct), count in zip(believed.items(), counts, strict=True):
        if count.error:
            report.errors.append(f"{table}: {count.error}")
            continue
        estimate = replace(count.result, seed=report.seed)
        planner = round(n_distinct if n_distinct > 0 else -n_distinct * estimate.rows)
        # The planner counts NaN as one more value.
        plausible = estimate.low / (1 + tolerance) <= planner <= estimate.high * (1 + tolerance) + 1
        # An n_distinct of 0 would only lift the override.
        mend = not plausible and estimate.value > 0
        statements = table.mend(column, estimate.value, estimate.rows) if mend else ()
        report.columns.append(Comparison(str(table), column, planner, estimate, statements))
