"""The frames that a caller gives a job in place of its tables' sources."""

import os
from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

from ...estimators.errors import OptionError
from ...estimators.options import check_choice
from ..accessor import Estimator, estimate
from ..checks.validation import format_place
from ..jobfile.loading import JobFile
from ..jobfile.schema import Job


def given_frames(
    file: JobFile[Job], frames: Mapping[str, Any], chosen: Collection[str]
) -> dict[str, Estimator]:
    """Each as an Estimator. Raises unless the chosen tables, and those referred to, have rows."""
    if not isinstance(frames, Mapping):
        raise OptionError(
            "frames gives each frame by its table's name, as in frames={'sales': df}; "
            f"it is not a {type(frames).__name__}"
        )
    tables = file.job.tables
    for name in frames:
        check_choice("the name of a frame", name, tables)
    checks = (check for name in chosen for check in tables[name].checks)
    for name in (*chosen, *(check.references.table for check in checks if check.references)):
        if not tables[name].source and name not in frames:
            place = ("tables", name, "source")
            raise OptionError(
                f"{file.where(place)}{format_place(place)}: is required, "
                "unless run_job is given a frame of that name"
            )
    return {
        name: _estimator(name, frame, file.job.settle(tables[name]).shortcuts)
        for name, frame in frames.items()
    }


def paths_of(frame: Estimator) -> list[str]:
    """The local paths that it was opened with, if any."""
    listed = frame._source if isinstance(frame._source, list | tuple) else [frame._source]
    paths = (os.fspath(each) for each in listed if isinstance(each, str | os.PathLike))
    return [os.path.abspath(os.path.expanduser(path)) for path in paths if "://" not in path]


def _estimator(name: str, frame: Any, shortcuts: bool) -> Estimator:
    try:
        table = copy(frame) if isinstance(frame, Estimator) else estimate(frame)
    except OptionError as error:
        raise OptionError(f"frames[{name!r}]: {error}") from None
    if not shortcuts:
        table._options = table._options | {"shortcuts": False}
    return table
