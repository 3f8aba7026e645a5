"""Opens a job's tables, each with its state, and runs their checks."""

import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ...connectors.base import Selection
from ...connectors.sources import open_connector
from ...connectors.state.connector import remembering
from ...connectors.state.store import Store, clear, digest
from ...estimators.errors import DfEstimateError
from ..accessor import Estimator
from ..checks.job_report import TableReport
from ..checks.memory import Memory
from ..checks.results import CheckReport, CheckResult
from ..checks.settings import Settings, share_risk
from ..checks.table import run_checks
from ..jobfile.loading import JobFile
from ..jobfile.schema import Job
from ..profile import profile
from ..profile_result import Profile
from .samples import Samples


@dataclass(frozen=True)
class Tables:
    file: JobFile[Job]
    frames: Mapping[str, Estimator]
    samples: Samples
    seed: int
    as_of: datetime
    rebaseline: bool

    def run(self, name: str, memories: Sequence[Memory] | None) -> TableReport:
        clock, job, scrub = time.perf_counter(), self.file.job, self.file.environment.scrub
        table, store, failure, sample = job.settle(job.tables[name]), None, None, None
        settings = Settings(
            confidence=table.confidence,
            max_fraction=table.max_fraction,
            seed=self.seed,
            as_of=self.as_of,
            risks=share_risk(job.false_alarms, (c for t in job.tables.values() for c in t.checks)),
            open_other=lambda other: self._open(other, store),
            show_values=table.show_values,
            sampling=table.sampling,
            time_zone=table.time_zone,
            date_format=table.date_format,
            rebaseline=self.rebaseline,
        )
        if settings.routed and (folder := self._folder()):
            store = Store(folder / digest(name), job.state_limit * 10**6)
        try:
            with self._open(name, store) as rows:
                known = memories or [Memory()] * len(table.checks)
                checks = run_checks(rows, table.checks, known, settings)
                sample = self.samples.write(name, rows, checks, settings)
            results = [r if r.estimate else replace(r, message=scrub(r.message)) for r in checks]
            # Only now: a run that broke off has not used the entries that are still good.
            if store is not None:
                store.close()
        except Exception as error:
            # Whatever an engine raises, the other tables still run and the failure is recorded.
            ours = isinstance(error, DfEstimateError)
            failure = scrub(str(error) if ours else f"{type(error).__name__}: {error}")
            results = [CheckResult(check=c, status="error", message=failure) for c in table.checks]
            checks = CheckReport(results=(), seed=self.seed)
        checks, seconds = replace(checks, results=tuple(results)), time.perf_counter() - clock
        return TableReport(
            name=name, checks=checks, seconds=seconds, error=failure, failing_rows=sample
        )

    def profile(self, name: str) -> Profile:
        """Past the state, which would keep the ends of each column, and those are cells."""
        table = self.file.job.settle(self.file.job.tables[name])
        with self._open(name, None) as rows:
            found = profile(rows, None, None, table.confidence, self.seed, table.sampling)
        return found if table.show_values else found.without_values()

    def forget_others(self) -> None:
        """Remove the state of the tables that the job no longer has."""
        folder, kept = self._folder(), set(map(digest, self.file.job.tables))
        with suppress(OSError):
            for path in list(folder.iterdir()) if folder else ():
                if re.fullmatch("[0-9a-f]{32}", path.name) and path.name not in kept:
                    clear(path, set())
                    with suppress(OSError):
                        os.rmdir(path)

    def _folder(self) -> Path | None:
        """Jobs may share a state, so each has a folder of its own in it."""
        file = self.file
        return Path(file.locate(file.job.state), digest(file.name)) if file.job.state else None

    @contextmanager
    def _open(self, name: str, store: Store | None) -> Iterator[Selection]:
        if name in self.frames:
            with self.frames[name]._open() as rows:
                yield rows
            return
        file = self.file
        table = file.job.settle(file.job.tables[name])
        sources, options = [file.locate(source) for source in table.source], table.options()
        if table.in_database or table.in_catalog:
            options.setdefault("table", name)
        if table.in_catalog and "uri" in (properties := options.get("storage_options", {})):
            properties["uri"] = file.locate(properties["uri"])
        options |= {"engine": table.engine, "address": table.address, "shortcuts": table.shortcuts}
        with open_connector(sources if len(sources) > 1 else sources[0], **options) as connector:
            yield Selection(connector if store is None else remembering(connector, store))
