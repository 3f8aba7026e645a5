"""Runs a job file: every table's checks, then the history, the reports and the webhook."""

import os
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ...estimators.errors import DfEstimateError, OptionError
from ...estimators.options import check_choice, check_flag, resolve_seed
from ..accessor import Estimator
from ..checks.job_report import JobReport, TableReport
from ..checks.times import resolve_as_of
from ..history.store import History
from ..jobfile.loading import JobFile, load_header, load_job
from ..jobfile.schema import Job, check_report_path
from ..public import public
from ..reports import write_report
from ..reports.webhook import post_failures
from .frames import given_frames, paths_of
from .samples import Samples
from .tables import Tables

PathLike = str | os.PathLike[str]


@public
def run_job(
    path: PathLike,
    *,
    frames: Mapping[str, Any] | None = None,
    tables: Collection[str] = (),
    reports: Sequence[PathLike] = (),
    seed: int | None = None,
    rebaseline: bool = False,
    record: bool = True,
    as_of: date | str | None = None,
) -> JobReport:
    """Run a job file, as ``dfestimate run`` does.

    A job that is not valid, or whose history cannot be opened, raises before any work. After
    that nothing raises: a table's error is in the report, and the other tables go on.

    Args:
        frames: By a table's name, the frame or Estimator to check in place of its ``source``.
        tables: Run only these. The default is all.
        reports: Files to write besides the job's own, relative to the working folder.
        seed: Replays the run that reported it.
        rebaseline: Accept the tables as they are: ``max_change`` and ``anomaly`` go on from here.
        record: Whether to add the run to the history.
        as_of: The clock for freshness and the history. Without an offset it is in UTC.
    """
    started, clock = resolve_as_of(as_of), time.perf_counter()
    file = load_job(path)
    job = file.job
    seed = resolve_seed(job.seed if seed is None else seed)
    names = _chosen(job, [tables] if isinstance(tables, str) else tables)
    given = given_frames(file, {} if frames is None else frames, names)
    extra = [reports] if isinstance(reports, str | os.PathLike) else reports
    samples = Samples(file, started)
    outputs = _outputs(file, extra, given, samples.paths.values())
    rebaseline = rebaseline is not None and check_flag("rebaseline", rebaseline)
    record = record is not None and check_flag("record", record)
    if rebaseline and not record:
        raise OptionError("a new baseline must be recorded; choose one of the two options")
    history, memories = None, {}
    if job.history is not None:
        with file.environment.scrubbing():
            history = History(file.locate(job.history))
            if record:
                history.create()
            until = None if as_of is None else started
            for name in names if history.version() else ():
                memories[name] = history.memories(file.name, name, job.tables[name].checks, until)
    samples.clear(names)
    runner = Tables(file, given, samples, seed, started, rebaseline)
    done = {name: runner.run(name, memories.get(name)) for name in names}
    runner.forget_others()
    problems = [problem for name in names if (problem := _add_profile(runner, done, name))]
    seconds = time.perf_counter() - clock
    report = JobReport(
        job=file.name,
        started=started,
        seconds=seconds,
        seed=seed,
        tables=done,
        errors=(*samples.errors, *problems),
    )
    if history is not None and record:
        report = _record(file, history, report)
    for output in outputs:
        try:
            write_report(report, output)
        except OSError as error:
            report = _with_error(report, f"cannot write the report {output}: {error.strerror}")
    if job.webhook and (problem := post_failures(report, job.webhook)):
        report = _with_error(report, f"cannot post to the webhook: {problem}")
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
    checked = [name for name, table in job.tables.items() if table.checks]
    for name in wanted:
        check_choice("table", name, checked)
    return [name for name in checked if not wanted or name in wanted]


def _outputs(
    file: JobFile[Job],
    extra: Sequence[PathLike],
    frames: Mapping[str, Estimator],
    samples: Collection[Path],
) -> list[Path]:
    job = file.job
    sources = [source for table in job.tables.values() for source in table.source]
    sources += [path for frame in frames.values() for path in paths_of(frame)]
    inputs = [
        Path(os.path.realpath(file.locate(i))) for i in (file.path.name, job.history, *sources) if i
    ]
    outputs = [Path(check_report_path(str(o))) for o in (*map(file.locate, job.reports), *extra)]
    written = [("report", output) for output in outputs]
    written += [("sample of failing rows", path) for path in samples]
    # No reader looks into a hidden folder.
    if job.state and not (state := Path(file.locate(job.state))).name.startswith("."):
        written.append(("state", state))
    for what, path in written:
        real = Path(os.path.realpath(path))
        if any(_covers(used.parts, real.parts) for used in inputs):
            raise OptionError(f"the {what} {path} would be among the job's inputs; move it")
    return outputs


def _covers(pattern: Sequence[str], path: Sequence[str]) -> bool:
    """Whether a source, which may be a glob, names the path or a folder above it."""
    if not (pattern and path):
        return not pattern
    if pattern[0] == "**":
        return _covers(pattern[1:], path) or _covers(pattern, path[1:])
    matches = pattern[0] == path[0] or fnmatchcase(path[0], pattern[0])
    return matches and _covers(pattern[1:], path[1:])


def _add_profile(runner: Tables, done: dict[str, TableReport], name: str) -> str | None:
    """Gives the error, if there is one. A profile that fails must not hide the verdicts."""
    table = runner.file.job.settle(runner.file.job.tables[name])
    if not table.profile or done[name].error:
        return None
    try:
        done[name] = replace(done[name], profile=runner.profile(name))
    except Exception as error:
        # An engine's own message may quote a cell.
        said = str(error) if table.show_values else type(error).__name__
        return runner.file.environment.scrub(f"cannot profile the table {name!r}: {said}")
    return None


def _record(file: JobFile[Job], history: History, report: JobReport) -> JobReport:
    """A history that fails now must not hide the verdicts."""
    try:
        history.record(report)
        tables = dict(report.tables)
        for name, table in tables.items():
            trends = history.trends(report.job, name, file.job.tables[name].checks, report.started)
            tables[name] = replace(table, trends=trends)
    except DfEstimateError as error:
        return _with_error(report, file.environment.scrub(str(error)))
    return replace(report, tables=tables)


def _with_error(report: JobReport, message: str) -> JobReport:
    return replace(report, errors=(*report.errors, message))
