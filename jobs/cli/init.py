"""The command that writes a first job."""

import argparse
import os
import shlex
import sys
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...estimators.errors import DfEstimateError, OptionError, SourceError
from .source import add_source_arguments, progress_bar, source_options, write_utf8

if TYPE_CHECKING:
    from ..discovery.survey import Survey
    from ..jobfile.writing import Entry


def add_commands(commands: Any) -> None:
    init = commands.add_parser(
        "init",
        help="write a nightly job from the tables' own past",
        description="Study a table, a folder of tables or a database, and write the job that "
        "watches them.",
    )
    add_source_arguments(init)
    init.add_argument("more", nargs="*", metavar="PATH", help="more files or folders")
    add_clock(init)
    init.add_argument(
        "--no-values",
        dest="values",
        action="store_false",
        help="write no accepted_values, which would put cells in the job",
    )
    init.add_argument(
        "--time-zone", default="UTC", metavar="ZONE", help="of the table's dates (default: UTC)"
    )
    init.add_argument(
        "-o", "--output", default="job.yaml", help="a new file, or - to print (default: job.yaml)"
    )
    init.set_defaults(handler=_init)


def add_clock(parser: argparse.ArgumentParser) -> None:
    about = "the clock, in ISO 8601 and without an offset in UTC (default: now)"
    parser.add_argument("--as-of", metavar="TIME", help=about)


def _init(args: argparse.Namespace) -> int:
    from ..checks.times import resolve_as_of, zone_of
    from ..jobfile.advice import advise
    from ..jobfile.entries import find_entries
    from ..jobfile.writing import write_job

    output, as_of, zone = Path(args.output), resolve_as_of(args.as_of), zone_of(args.time_zone)
    if args.output != "-" and output.exists():
        raise OptionError(f"{output} exists; remove it, or name another file with --output")
    if not output.parent.is_dir():
        raise OptionError(f"there is no folder {output.parent} to write the job in")
    where = {k: getattr(args, k) for k in ("table", "engine", "address") if getattr(args, k)}
    name, entries = find_entries([args.source, *args.more], where, source_options(args))
    if args.output != "-":
        _check_outside(output, entries)
    with progress_bar(), ExitStack() as opened:
        advice = advise(_surveys(entries, opened), as_of, zone, args.values)
    text = write_job(name, entries, advice, as_of, zone, output.parent)
    if failing := sum(line.fails for own in advice.values() for line in own.lines):
        are = (
            "1 check does not pass today, and is"
            if failing == 1
            else f"{failing} checks do not pass today, and are"
        )
        warnings.warn(f"{are} written as a comment with the reason", stacklevel=1)
    if args.output == "-":
        write_utf8()
        sys.stdout.write(text)
        return 0
    try:
        with output.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise OptionError(f"cannot write {output}: {error.strerror}") from None
    print(f"wrote {output}; try it with: dfestimate run {shlex.quote(str(output))}")
    return 0


def _check_outside(output: Path, entries: Mapping[str, "Entry"]) -> None:
    """The job, its history and its report would be read as the table's files."""
    folders = Path(os.path.realpath(output)).parents
    for source in (source for entry in entries.values() for source in entry.sources):
        if Path(os.path.realpath(os.path.expanduser(source))) in folders:
            raise OptionError(f"{output} would lie in the table {source}; move it with --output")


def _surveys(entries: Mapping[str, "Entry"], opened: ExitStack) -> list["Survey"]:
    """A table that cannot be read costs the others nothing."""
    from ...connectors.sources import open_connector
    from ..discovery.survey import Survey

    found = []
    for name, (sources, settings) in entries.items():
        try:
            table = open_connector(sources if sources[1:] else sources[0], **settings)
            found.append(Survey(name, opened.enter_context(table)))
        except DfEstimateError as error:
            if len(entries) == 1:
                raise
            warnings.warn(f"the table {name!r} is left out: {error}", stacklevel=1)
    if not found:
        raise SourceError("no table could be read")
    return found
