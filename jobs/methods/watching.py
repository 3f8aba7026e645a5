"""Checks that are counted during the job's own write."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

from ...connectors.observed import Coverage
from ...connectors.sources import cluster_of
from ...estimators.errors import OptionError
from ..public import public
from .checks import Checks
from .source import Source

if TYPE_CHECKING:
    from ..checks import CheckReport
    from ..checks.spec import Check


class WatchMethods(Source):
    @public
    def observe(
        self,
        checks: Checks,
        *,
        confidence: float = 0.95,
        previous: CheckReport | Mapping[str, Any] | None = None,
        seed: int | None = None,
        as_of: date | str | None = None,
        time_zone: str = "UTC",
        date_format: str | None = None,
        false_alarms: float = 0.01,
        rebaseline: bool = False,
        show_values: bool = False,
    ) -> Watch:
        """Count checks while a Spark or Dask frame is written, and not in a pass of their own.

        The arguments are those of `check`, and no row is read yet. On Spark, write the result's
        `frame` and then ask for its `report()`. On Dask, give the write to `report`.

        >>> import dask.dataframe as dd, tempfile
        >>> users = dd.from_dict({"email": ["a", None]}, npartitions=2)
        >>> watch = users.estimate.observe({"not_null": "email"})
        >>> with tempfile.TemporaryDirectory() as staging:
        ...     watch.report(alongside=users.to_parquet(staging, compute=False)).status
        'failed'
        """
        kinds = {"spark": _SparkWatch, "dask": _DaskWatch}
        if (engine := cluster_of(self._source)) is None:
            raise OptionError(
                "observe counts while a Spark or Dask frame is written; "
                f"for a {type(self._source).__name__}, use check"
            )
        if engine == "spark" and self._source.isStreaming:
            raise OptionError("a stream has no last row; observe each batch in foreachBatch")
        return kinds[engine](
            self,
            checks,
            previous,
            confidence=confidence,
            seed=seed,
            as_of=as_of,
            time_zone=time_zone,
            date_format=date_format,
            false_alarms=false_alarms,
            rebaseline=rebaseline,
            show_values=show_values,
        )


class Watch(ABC):
    """Checks that wait for a write. `Estimator.observe` makes one.

    Attributes:
        frame: The frame to write. It has the same rows and columns as the one that is observed.
    """

    def __init__(self, table: Source, checks: Checks, previous: object, **options: Any) -> None:
        # Late, since their validation library is slow to import.
        from ..checks.call import settings_of
        from ..checks.previous import recall
        from ..checks.spec import parse_checks
        from ..checks.table import exact_measures

        self.frame: Any = table._source
        self._table, self._checks = table, parse_checks(checks)
        names = (check.title for check in self._checks)
        self._memories = dict(zip(names, recall(previous, self._checks), strict=True))
        self._settings = settings_of(
            self._checks, lambda other: table._other(other)._open(), **options
        )
        with self._settings.clock(), self._of(self.frame, shortcuts=False)._open() as rows:
            self._measures = exact_measures(rows, self._checks, self._settings)
        self._start()

    @public
    def report(self, *, written: Any = None, alongside: Any = None) -> CheckReport:
        """The verdicts, as `check` gives them.

        Args:
            written: On Spark, the table as it was written: a frame, or any other source. The
                checks that could not be counted during the write, or not exactly, run on it.
            alongside: On Dask, the write that has yet to run, or a list of them. It is computed
                in one graph with the checks.
        """
        return self._report(written, alongside)

    def __repr__(self) -> str:
        return f"<dfestimate.Watch of {len(self._checks)} checks>"

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _report(self, written: Any, alongside: Any) -> CheckReport: ...

    def _of(self, source: Any, **options: Any) -> Source:
        """Another source, under the filter of the table that is observed."""
        table = copy(source if isinstance(source, Source) else self._table._other(source))
        table._where, table._options = (
            (*table._where, *self._table._where),
            table._options | options,
        )
        return table

    def _run(
        self,
        table: Source,
        checks: Sequence[Check],
        given: Mapping[str, Any] | None = None,
        **changed: Any,
    ) -> CheckReport:
        from ..checks.table import run_checks

        settings = replace(self._settings, **changed)
        with settings.clock(), table._open() as rows:
            memories = [self._memories[check.title] for check in checks]
            return run_checks(rows, checks, memories, settings, given)


class _SparkWatch(Watch):
    def _start(self) -> None:
        from ...connectors.spark.observing import Observer

        self._observer = Observer(self.frame, list(self._measures.values()))
        self.frame = self._observer.frame

    def _report(self, written: Any, alongside: Any) -> CheckReport:
        from ..checks.doubts import doubted, uncounted

        if alongside is not None:
            raise OptionError("alongside is for Dask; on Spark, write watch.frame and then report")
        found = self._observer.observed()
        given = {n: found.summaries[m] for n, m in self._measures.items() if m in found.summaries}
        if written is not None:
            # Rows that were there before, or came later, were not observed.
            same = found.coverage is Coverage.ONCE and self._rows(written) == found.rows
            return self._run(self._of(written), self._checks, given if same else None)
        able = [c for c in self._checks if c.title in given or c.kind.argument == "types"]
        # Examples would take a pass over the frame.
        report = self._run(
            self._of(self._table._source, shortcuts=False), able, given, show_values=False
        )
        own = {r.name: doubted(r, found.coverage) if r.name in given else r for r in report}
        results = tuple(own.get(check.title) or uncounted(check) for check in self._checks)
        rows = report.rows if found.coverage <= Coverage.CORRECTED else None
        return replace(report, results=results, rows=rows)

    def _rows(self, written: Any) -> int:
        table: Any = written if isinstance(written, Source) else self._table._other(written)
        return int(table.row_count().value)


class _DaskWatch(Watch):
    def _start(self) -> None:
        self._last: CheckReport | None = None

    def _report(self, written: Any, alongside: Any) -> CheckReport:
        from ...connectors.dask.alongside import AlongsideConnector

        if written is not None:
            raise OptionError("written is for Spark; on Dask every check runs alongside the write")
        if alongside is not None:
            self._last, connector = None, AlongsideConnector(self.frame, alongside)
            report = self._run(self._of(connector), self._checks)
            connector.finish()
            self._last = report
        if self._last is None:
            raise OptionError(
                "on Dask the report runs the write: "
                "call report(alongside=df.to_parquet(path, compute=False))"
            )
        return self._last
