"""Runs a job file: every table's checks, then the history, then the reports."""

import os
import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ...connectors.sources import open_connector
from ...estimators.errors import DfEstimateError, OptionError
from ...estimators.options import check_choice, resolve_seed
from ..checks.baseline import Baseline
from ..checks.job_report import JobReport, TableReport
from ..checks.results import CheckReport, CheckResult
from ..checks.table import Settings, run_checks
from ..history.store import History
from ..jobfile.loading import JobFile, load_header, load_job
from ..jobfile.schema import Job, check_report_path
from ..reports import write_report

PathLike = str | os.PathLike[str]


def run_job(
    path: PathLike,
    *,
    tables: Collection[str] = (),
    reports: Sequence[PathLike] = (),
    seed: int | None = None,
    rebaseline: bool = False,
    record: bool = True,
) -> JobReport:
    """Run a job file, as ``dfestimate run`` does.

    A job that is not valid, or whose history cannot be opened, raises before any work. After
    that nothing raises: a table's error is in the report, and the other tables go on.

    Args:
        tables: Run only these. The default is all.
        reports: Files to write besides the job's own, relative to the working folder.
        seed: Replays the run that reported it.
        rebaseline: Accept the tables as they are: ``max_change`` starts again from this run.
        record: Whether to add the run to the history.
    """
    started, clock = datetime.now(UTC).replace(microsecond=0), time.perf_counter()
    file = load_job(path)
    job = file.job
    seed = resolve_seed(job.seed if seed is None else seed)
    names = _chosen(job, [tables] if isinstance(tables, str) else tables)
    outputs = _outputs(file, [reports] if isinstance(reports, str | os.PathLike) else reports)
    if rebaseline and not record:
        raise OptionError("a new baseline must be recorded; choose one of the two options")
    history, baselines = None, {}
    if job.history is not None:
        with file.environment.scrubbing():
            history = History(file.locate(job.history))
            if record:
                history.create()
            for name in () if rebaseline or not history.exists() else names:
                baselines[name] = history.baselines(file.name, name, job.tables[name].checks)
    done = {name: _run_table(file, name, baselines.get(name), seed) for name in names}
    seconds = time.perf_counter() - clock
    report = JobReport(job=file.name, started=started, seconds=seconds, seed=seed, tables=done)
    if history is not None and record:
        report = _record(file, history, report)
    for output in outputs:
        try:
            write_report(report, output)
        except OSError as error:
            report = _with_error(report, f"cannot write the report {output}: {error.strerror}")
    return report


def read_history(where: str, **filters: Any) -> list[dict[str, Any]]:
    """The results of a job file's runs, or of all runs in a history given by its path or URL."""
    if "://" in where or Path(where).suffix.lower() not in (".yaml", ".yml", ".json"):
        return History(where).read(**filters)
    file = load_header(where)
    if file.job.history is None:
        raise OptionError(f"{where} keeps no history")
    with file.environment.scrubbing():
        return History(file.locate(file.job.history)).read(job=file.name, **filters)


def _chosen(job: Job, wanted: Collection[str]) -> list[str]:
    for name in wanted:
        check_choice("table", name, job.tables)
    return [name for name in job.tables if not wanted or name in wanted]


def _outputs(file: JobFile[Job], extra: Sequence[PathLike]) -> list[Path]:
    job = file.job
    sources = [source for table in job.tables.values() for source in table.source]
    inputs = [
        os.path.realpath(file.locate(i)) for i in (file.path.name, job.history, *sources) if i
    ]
    outputs = [Path(check_report_path(str(o))) for o in (*map(file.locate, job.reports), *extra)]
    for output in outputs:
        real = Path(os.path.realpath(output))
        for used in map(Path, inputs):
            matches = used.parent == real.parent and fnmatchcase(real.name, used.name)
            if matches or used in (real, *real.parents):
                raise OptionError(f"the report {output} would be among the job's inputs; move it")
    return outputs


def _run_table(
    file: JobFile[Job], name: str, baselines: Sequence[Baseline | None] | None, seed: int
) -> TableReport:
    clock, table = time.perf_counter(), file.job.settle(file.job.tables[name])
    sources, options = [file.locate(source) for source in table.source], table.options()
    if table.in_database or table.in_catalog:
        options.setdefault("table", name)
    if table.in_catalog and "uri" in (properties := options.get("storage_options", {})):
        properties["uri"] = file.locate(properties["uri"])
    options |= {"engine": table.engine, "address": table.address}
    settings = Settings(
        table.confidence, table.max_fraction, seed, table.show_values, table.sampling
    )
    failure = None
    try:
        with open_connector(sources if len(sources) > 1 else sources[0], **options) as connector:
            starts = baselines or [None] * len(table.checks)
            checks = run_checks(connector, table.checks, starts, settings)
        results = [
            replace(result, message=file.environment.scrub(result.message))
            if not result.estimate
            else result
            for result in checks
        ]
    except Exception as error:
        # Whatever an engine raises, the other tables still run and the failure is recorded.
        ours = isinstance(error, DfEstimateError)
        failure = file.environment.scrub(str(error) if ours else f"{type(error).__name__}: {error}")
        results = [CheckResult(check=c, status="error", message=failure) for c in table.checks]
        checks = CheckReport(results=(), seed=seed)
    checks = replace(checks, results=tuple(results))
    return TableReport(name=name, checks=checks, seconds=time.perf_counter() - clock, error=failure)


def _record(file: JobFile[Job], history: History, report: JobReport) -> JobReport:
    """A history that fails now must not hide the verdicts."""
    try:
        history.record(report)
        tables = {
            name: replace(t, trends=history.trends(report.job, name, file.job.tables[name].checks))
            for name, t in report.tables.items()
        }
    except DfEstimateError as error:
        return _with_error(report, file.environment.scrub(str(error)))
    return replace(report, tables=tables)


def _with_error(report: JobReport, message: str) -> JobReport:
    return replace(report, errors=(*report.errors, message))
