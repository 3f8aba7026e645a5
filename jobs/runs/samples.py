"""The folder of the job key `failing_rows`: a Parquet sample for each table that has some."""

import os
import re
from collections.abc import Collection
from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...connectors.aggregates.failures import failing_rows
from ...connectors.base import Selection
from ...connectors.state.store import digest
from ...estimators.errors import DataError, DfEstimateError, OptionError
from ..checks.blame import blaming
from ..checks.job_report import FailingRows
from ..checks.results import CheckReport
from ..checks.settings import Settings
from ..checks.skew import hide_values
from ..jobfile.loading import JobFile
from ..jobfile.schema import Job
from ..reports import replacing

_MOST_ROWS = 100
_JOB, _TABLE, _STARTED = b"dfestimate.job", b"dfestimate.table", b"dfestimate.started"
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


class Samples:
    """Each file's metadata names its job, and no other file is ever replaced or removed."""

    def __init__(self, file: JobFile[Job], started: datetime) -> None:
        self.file, self.started, job = file, started, file.job
        self.folder = Path(file.locate(job.failing_rows)) if job.failing_rows else None
        checked = [name for name, table in job.tables.items() if table.checks]
        self.paths = {name: self.folder / _file_name(name) for name in checked if self.folder}
        self.errors: list[str] = []

    def clear(self, names: Collection[str]) -> None:
        """Before any work, so that not even a run that breaks off leaves the last one's rows."""
        if self.folder is None or not os.path.lexists(self.folder):
            return
        wanted = [self.paths[name] for name in names]
        for path in wanted:
            if os.path.lexists(path) and not self._is_ours(path):
                raise OptionError(
                    f"{path} is no sample of this job; give failing_rows a folder of its own"
                )
        try:
            for path in [path for path in self.folder.iterdir() if path.suffix == ".parquet"]:
                if (path in wanted or path not in self.paths.values()) and self._is_ours(path):
                    path.unlink(missing_ok=True)
        except OSError as error:
            raise OptionError(f"cannot use the folder {self.folder}: {error.strerror}") from None

    def write(
        self, name: str, rows: Selection, report: CheckReport, settings: Settings
    ) -> FailingRows | None:
        """The rows of the checks that failed or warned. If that fails, their verdicts stand."""
        broken = {r.name for r in report if r.status in ("failed", "warned") and r.estimate}
        checks = [c for c in self.file.job.tables[name].checks if c.title in broken and c.blames]
        if not (checks and self.paths):
            return None
        try:
            with blaming(rows, checks, settings) as blames:
                table = failing_rows(rows, blames, _MOST_ROWS)
            return self._save(name, table) if table.num_rows else None
        except Exception as error:
            self.errors.append(
                f"cannot write the failing rows of {name}: {self._cause(error, settings)}"
            )
            return None

    def _save(self, name: str, table: pa.Table) -> FailingRows:
        own = {_JOB: self.file.name, _TABLE: name, _STARTED: self.started.isoformat()}
        with replacing(self.paths[name]) as draft:
            pq.write_table(table.replace_schema_metadata(own), draft)
        return FailingRows(os.path.normpath(self.paths[name]), table.num_rows)

    def _is_ours(self, path: Path) -> bool:
        try:
            own = (pq.read_metadata(path).metadata or {}) if path.is_file() else {}
        except (OSError, pa.ArrowException):
            return False
        # A copy that somebody has kept under another name is theirs.
        named = _file_name(own.get(_TABLE, b"").decode(errors="replace")) == path.name
        return named and own.get(_JOB) == self.file.name.encode()

    def _cause(self, error: Exception, settings: Settings) -> str:
        """In words that quote no cell and no password."""
        if not isinstance(error, DfEstimateError):
            return getattr(error, "strerror", None) or type(error).__name__
        hidden = isinstance(error, DataError) and not settings.show_values
        return self.file.environment.scrub(hide_values(str(error), []) if hidden else str(error))


def _file_name(table: str) -> str:
    """The table's name, with a hash unless every file system keeps it apart from others."""
    plain = re.sub(r"[^a-z0-9_-]+", "_", table.lower()).lstrip("_-")[:60] or "table"
    safe = plain == table and not _DEVICES.fullmatch(plain)
    return f"{plain}.parquet" if safe else f"{plain}-{digest(table)[:12]}.parquet"
