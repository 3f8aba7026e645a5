"""Keeps every run, each in one transaction, in SQLite, PostgreSQL or MySQL."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ...connectors.passwords import redact, refuse_connection_string, scrub, show
from ...connectors.sql.dialects import DIALECTS
from ...connectors.sql.dialects.session import EmbeddedSession
from ...connectors.sql.urls import open_engine, parse_url
from ...estimators.errors import OptionError, SourceError
from ..checks.baseline import Baseline
from ..checks.job_report import JobReport, Point
from ..checks.results import CheckResult
from ..checks.spec import Check
from ..text import printable
from .schema import VERSION, formats, metadata, results, runs

TREND_RUNS = 60
LONGEST_MESSAGE = 2000

EXPORTED = (
    runs.c.run,
    runs.c.job,
    runs.c.started,
    runs.c.seed,
    *(column for column in results.c if column.name not in ("run", "position", "series")),
)


class History:
    """Every method raises SourceError if the database fails or is of a newer format."""

    def __init__(self, location: str) -> None:
        if not (is_url := "://" in location):
            refuse_connection_string(location, "history")
        self._url = parse_url(location) if is_url else sa.URL.create("sqlite", database=location)
        self._name = show(self._url) if is_url else redact(location)
        dialect = DIALECTS.get(self._url.get_backend_name())
        self._lock = dialect.write_lock if dialect else ()
        self._is_file = dialect is not None and issubclass(dialect, EmbeddedSession)
        if not self._lock or (self._is_file and self._url.database in (None, "", ":memory:")):
            raise OptionError(f"a history is a SQLite file, PostgreSQL or MySQL, not {self._name}")
        self._engine = open_engine(self._url)

    def exists(self) -> bool:
        if self._is_file and not Path(self._url.database or "").exists():
            return False
        with self._connect("open") as connection:
            return self._is_set_up(connection)

    def create(self) -> None:
        """Set the history up, unless it is there."""
        if self._is_file:
            with self._failing("create"):
                Path(self._url.database or "").parent.mkdir(parents=True, exist_ok=True)
        if self.exists():
            return
        with self._writing("create") as connection:
            if not self._is_set_up(connection):
                metadata.create_all(connection)
                # Last, since MySQL commits each table as it is created.
                connection.execute(formats.insert().values(version=VERSION))

    def record(self, report: JobReport) -> None:
        with self._writing("save the run in") as connection:
            self._is_set_up(connection)
            run = runs.insert().values(
                job=printable(report.job),
                started=report.started.isoformat(),
                seconds=report.seconds,
                seed=str(report.seed),
            )
            key: Any = connection.execute(run).inserted_primary_key
            rows = [
                {"run": key.run, "position": position, **_row(report.job, table.name, result)}
                for position, (table, result) in enumerate(report.results())
            ]
            connection.execute(results.insert(), rows)

    def baselines(self, job: str, table: str, checks: Sequence[Check]) -> list[Baseline | None]:
        latest = (
            sa.select(results.c.value, results.c.low, results.c.high)
            .where(results.c.series == sa.bindparam("series"), results.c.is_baseline)
            .order_by(results.c.run.desc())
            .limit(1)
        )
        with self._connect("read") as connection:
            found = [
                connection.execute(latest, {"series": _series(job, table, check)}).first()
                if check.max_change is not None
                else None
                for check in checks
            ]
        return [Baseline(*row) if row else None for row in found]

    def trends(self, job: str, table: str, checks: Sequence[Check]) -> dict[str, tuple[Point, ...]]:
        """Each check's latest runs, oldest first."""
        latest = (
            sa.select(runs.c.started, *results.c["status", "value", "low", "high"])
            .join_from(results, runs)
            .where(results.c.series == sa.bindparam("series"))
            .order_by(results.c.run.desc())
            .limit(TREND_RUNS)
        )
        trends = {}
        with self._connect("read") as connection:
            for check in checks:
                rows = connection.execute(latest, {"series": _series(job, table, check)}).all()
                points = (Point(datetime.fromisoformat(row[0]), *row[1:]) for row in rows[::-1])
                trends[check.title] = tuple(points)
        return trends

    def read(
        self,
        *,
        job: str | None = None,
        table: str | None = None,
        check: str | None = None,
        last: int | None = None,
    ) -> list[dict[str, Any]]:
        """The results that match, oldest first, from the `last` runs that have any."""
        if self._is_file:
            EmbeddedSession.existing_file(self._url)
        wanted = {runs.c.job: job, results.c.table_name: table, results.c.check_name: check}
        matches = [key == printable(name) for key, name in wanted.items() if name is not None]
        query = sa.select(*EXPORTED).join_from(results, runs).where(*matches)
        with self._connect("read") as connection:
            if not self._is_set_up(connection):
                raise SourceError(f"{self._name} holds no history; `dfestimate run` starts one")
            if last is not None:
                numbers = query.with_only_columns(runs.c.run).distinct()
                newest = connection.scalars(numbers.order_by(runs.c.run.desc()).limit(last)).all()
                query = query.where(runs.c.run >= min(newest, default=0))
            rows = connection.execute(query.order_by(runs.c.run, results.c.position)).mappings()
            return [
                {**row, **{key: json.loads(row[key]) for key in ("column_names", "limits")}}
                for row in rows
            ]

    def _is_set_up(self, connection: sa.Connection) -> bool:
        if not sa.inspect(connection).has_table(formats.name):
            return False
        version = connection.scalar(sa.select(sa.func.max(formats.c.version)))
        if version not in (None, VERSION):
            raise SourceError(
                f"the history {self._name} has format {version}, and this dfestimate reads format "
                f"{VERSION}; upgrade dfestimate, or name another history"
            )
        return version is not None

    @contextmanager
    def _writing(self, action: str) -> Iterator[sa.Connection]:
        with self._connect(action) as connection:
            connection.begin()
            # A program may have hooked every engine to begin a transaction, which takes no lock.
            driver: Any = connection.connection.driver_connection
            if self._is_file and driver.in_transaction:
                driver.execute("ROLLBACK")
            for statement in self._lock:
                connection.exec_driver_sql(statement)
            yield connection
            connection.commit()

    @contextmanager
    def _connect(self, action: str) -> Iterator[sa.Connection]:
        with self._failing(action), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def _failing(self, action: str) -> Iterator[None]:
        try:
            yield
        except (sa.exc.SQLAlchemyError, OSError) as error:
            cause = scrub(" ".join(str(getattr(error, "orig", None) or error).split()), self._url)
            raise SourceError(f"cannot {action} the history {self._name}: {cause}") from None


def _series(job: str, table: str, check: Check) -> str:
    return hashlib.sha256(json.dumps([job, table, *check.identity]).encode()).hexdigest()


def _row(job: str, table: str, result: CheckResult) -> dict[str, Any]:
    check, estimate = result.check, result.estimate
    numbers = {key: float(getattr(estimate, key, math.nan)) for key in ("value", "low", "high")}
    return {
        "series": _series(job, table, check),
        "table_name": printable(table),
        "check_name": printable(check.title),
        "statistic": check.statistic,
        "column_names": json.dumps(check.columns),
        "limits": json.dumps(check.limits),
        "status": result.status,
        # MySQL has no infinity.
        **{key: number if math.isfinite(number) else None for key, number in numbers.items()},
        "exact": estimate.exact if estimate else None,
        "table_rows": estimate.rows if estimate else None,
        "rows_drawn": result.rows_drawn,
        "is_baseline": result.new_baseline is not None,
        "message": printable(result.message)[:LONGEST_MESSAGE],
    }
