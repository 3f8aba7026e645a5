"""Keeps every run, each in one transaction, in SQLite, PostgreSQL or MySQL."""

import json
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
from ..checks.memory import WINDOW, Memory
from ..checks.spec import Check
from ..text import printable
from .profiles import profile_rows, profiles, read_profiles
from .records import details_row, past_of, result_row, series_of
from .schema import VERSION, details, formats, metadata, results, runs

TREND_RUNS = 60
_REMEMBERED_RUNS = 8 * WINDOW
"""Enough to reach back through the window when a job runs several times a day."""

EXPORTED = (
    runs.c.run,
    runs.c.job,
    runs.c.started,
    runs.c.seed,
    *(column for column in results.c if column.name not in ("run", "position", "series")),
)
DETAILS = tuple(details.c["partition_name", "usual_low", "usual_high"])
"""Exported only for the results that have them."""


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

    def version(self) -> int | None:
        """The format, or None if there is no history yet."""
        if self._is_file and not Path(self._url.database or "").exists():
            return None
        with self._connect("open") as connection:
            return self._version(connection)

    def create(self) -> None:
        """Set the history up, or bring it to this format. A kill leaves it as it was."""
        if self._is_file:
            with self._failing("create"):
                Path(self._url.database or "").parent.mkdir(parents=True, exist_ok=True)
        if self.version() != VERSION:
            with self._writing("create") as connection:
                self._migrate(connection)

    def record(self, report: JobReport) -> None:
        if profiled := profile_rows(report):
            # Apart, since MySQL commits when it creates a table.
            with self._writing("save the run in") as connection:
                self._migrate(connection)
                profiles.create(connection, checkfirst=True)
        with self._writing("save the run in") as connection:
            self._migrate(connection)
            run = runs.insert().values(
                job=printable(report.job),
                started=report.started.isoformat(),
                seconds=report.seconds,
                seed=str(report.seed),
            )
            key: Any = connection.execute(run).inserted_primary_key
            rows, more = [], []
            for position, (table, result) in enumerate(report.results()):
                place = {"run": key.run, "position": position}
                rows.append(place | result_row(report.job, table.name, result))
                more += [place | row] if (row := details_row(result)) else []
            connection.execute(results.insert(), rows)
            if more:
                connection.execute(details.insert(), more)
            if profiled:
                connection.execute(profiles.insert(), [{"run": key.run} | row for row in profiled])

    def memories(
        self, job: str, table: str, checks: Sequence[Check], until: datetime | None
    ) -> list[Memory]:
        """What the runs that started by `until` tell each check."""
        with self._connect("read") as connection:
            columns = (runs.c.started, *results.c["status", "value", "low", "high"])
            query = self._select(
                connection, *columns, *details.c["partition_name", "accepted", "memo"]
            )

            def recall(check: Check) -> Memory:
                own = _newest_first(query, series_of(job, table, check), until)
                baseline, rows = None, []
                if check.max_change is not None:
                    row = connection.execute(own.where(results.c.is_baseline).limit(1)).first()
                    baseline = Baseline(row.value, row.low, row.high) if row else None
                if check.anomaly or check.once:
                    most = _REMEMBERED_RUNS if check.anomaly else WINDOW
                    rows = list(connection.execute(own.limit(most)))
                memo = next((json.loads(row.memo) for row in rows if row.memo), None)
                return Memory(baseline, past_of(check, rows[::-1]) if check.anomaly else (), memo)

            return list(map(recall, checks))

    def trends(
        self, job: str, table: str, checks: Sequence[Check], until: datetime
    ) -> dict[str, tuple[Point, ...]]:
        """Each check's latest runs, oldest first."""
        columns = (runs.c.started, *results.c["status", "value", "low", "high"])
        query, trends = sa.select(*columns).join_from(results, runs).limit(TREND_RUNS), {}
        with self._connect("read") as connection:
            for check in checks:
                own = _newest_first(query, series_of(job, table, check), until)
                rows: Sequence[Any] = connection.execute(own).all()[::-1]
                points = (Point(datetime.fromisoformat(row[0]), *row[1:]) for row in rows)
                trends[check.title] = tuple(points)
        return trends

    def read(
        self,
        *,
        job: str | None = None,
        table: str | None = None,
        check: str | None = None,
        last: int | None = None,
        profiled: bool = False,
    ) -> list[dict[str, Any]]:
        """The results or profiles that match, oldest first, from the `last` runs with any."""
        if self._is_file:
            EmbeddedSession.existing_file(self._url)
        wanted = {runs.c.job: job, results.c.table_name: table, results.c.check_name: check}
        matches = [key == printable(name) for key, name in wanted.items() if name is not None]
        with self._connect("read") as connection:
            if self._version(connection) is None:
                raise SourceError(f"{self._name} holds no history; `dfestimate run` starts one")
            if profiled:
                return read_profiles(connection, job, table, last)
            query = self._select(connection, *EXPORTED, *DETAILS).where(*matches)
            if last is not None:
                numbers = query.with_only_columns(runs.c.run).distinct()
                newest = connection.scalars(numbers.order_by(runs.c.run.desc()).limit(last)).all()
                query = query.where(runs.c.run >= min(newest, default=0))
            rows = connection.execute(query.order_by(runs.c.run, results.c.position)).mappings()
            return list(map(_exported, rows))

    def _select(self, connection: sa.Connection, *columns: sa.Column[Any]) -> sa.Select[Any]:
        """Reading changes nothing, so in format 1 the details are null."""
        tables = results.join(runs)
        if self._version(connection) == 1:
            shown = (sa.null().label(c.name) if c.table is details else c for c in columns)
            return sa.select(*shown).select_from(tables)
        same = (details.c.run == results.c.run) & (details.c.position == results.c.position)
        return sa.select(*columns).select_from(tables.outerjoin(details, same))

    def _migrate(self, connection: sa.Connection) -> None:
        if self._version(connection) != VERSION:
            metadata.create_all(connection)
            # Last, since MySQL commits each table as it is created.
            connection.execute(formats.delete())
            connection.execute(formats.insert().values(version=VERSION))

    def _version(self, connection: sa.Connection) -> int | None:
        if not sa.inspect(connection).has_table(formats.name):
            return None
        version: int | None = connection.scalar(sa.select(sa.func.max(formats.c.version)))
        if version not in (None, 1, VERSION):
            raise SourceError(
                f"the history {self._name} has format {version}, and this dfestimate reads formats "
                f"up to {VERSION}; upgrade dfestimate, or name another history"
            )
        return version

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


def _exported(row: sa.RowMapping) -> dict[str, Any]:
    absent = {column.name for column in DETAILS if row[column.name] is None}
    found = {key: value for key, value in row.items() if key not in absent}
    return found | {key: json.loads(row[key]) for key in ("column_names", "limits")}


def _newest_first(query: sa.Select[Any], series: str, until: datetime | None) -> sa.Select[Any]:
    """By their clocks, so that a backfill neither sees nor follows later runs."""
    earlier = [] if until is None else [runs.c.started <= until.isoformat()]
    own = query.where(results.c.series == series, *earlier)
    return own.order_by(runs.c.started.desc(), runs.c.run.desc())
