"""The command that writes a first job."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Any

from ...estimators.errors import OptionError
from .source import add_source_arguments, open_source, source_options, write_utf8


def add_commands(commands: Any) -> None:
    init = commands.add_parser(
        "init",
        help="write a nightly job from a table's own past",
        description="Study a table and write the job that watches it.",
    )
    add_source_arguments(init)
    add_clock(init)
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
    from ..jobfile.writing import write_job

    output, as_of, zone = Path(args.output), resolve_as_of(args.as_of), zone_of(args.time_zone)
    if args.output != "-" and output.exists():
        raise OptionError(f"{output} exists; remove it, or name another file with --output")
    if not output.parent.is_dir():
        raise OptionError(f"there is no folder {output.parent} to write the job in")
    with open_source(args) as connector:
        advice = advise(connector, as_of, zone)
    where = {
        key: getattr(args, key) for key in ("table", "engine", "address") if getattr(args, key)
    }
    text = write_job(advice, args.source, where | source_options(args), output.parent)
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
