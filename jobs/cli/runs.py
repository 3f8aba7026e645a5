"""The commands of scheduled checks: run, history and schema."""

import argparse
import json
import sys
from typing import Any

from ...estimators.options import check_integer
from ..text import printable
from . import init
from .source import progress_bar, write_utf8

_LISTED_RUNS = 10


def add_commands(commands: Any) -> None:
    run = commands.add_parser(
        "run",
        help="run a job file's checks",
        description="Run a job file's checks.",
        epilog="Exit codes: 0 passed, 1 failed, 2 warned or undecided, 3 error.",
    )
    run.add_argument("job", metavar="JOB", help="the job file")
    run.add_argument("--table", action="append", default=[], help="run only this table; repeatable")
    run.add_argument(
        "--report",
        action="append",
        default=[],
        metavar="PATH",
        help="also write a .html, .json, .xml (JUnit) or .prom (Prometheus) file; repeatable",
    )
    run.add_argument("--json", action="store_true", help="print JSON instead of a table")
    run.add_argument("--seed", type=int, help="replay the run that reported this seed")
    init.add_clock(run)
    mode = run.add_mutually_exclusive_group()
    mode.add_argument("--validate", action="store_true", help="only validate the job file")
    mode.add_argument("--no-record", action="store_true", help="leave the run out of the history")
    mode.add_argument("--rebaseline", action="store_true", help="accept the tables as they are")
    run.set_defaults(handler=_run)

    init.add_commands(commands)

    history = commands.add_parser(
        "history", help="list or export past runs", description="List or export past runs."
    )
    history.add_argument("history", metavar="WHERE", help="a job file, or a history's path or URL")
    history.add_argument("--table", help="only this table")
    history.add_argument("--check", help="only the check of this name")
    history.add_argument(
        "--last",
        type=int,
        metavar="N",
        help=f"only N runs (default: list {_LISTED_RUNS}, export all)",
    )
    export = history.add_mutually_exclusive_group()
    export.add_argument("--json", action="store_true", help="export as JSON")
    export.add_argument("--csv", action="store_true", help="export as CSV")
    export.add_argument("--profiles", action="store_true", help="export the profiles, as JSON")
    history.set_defaults(handler=_history)

    about = "print the JSON Schema of a job file"
    commands.add_parser("schema", help=about, description=about).set_defaults(handler=_schema)


def _run(args: argparse.Namespace) -> int:
    from ..jobfile.loading import load_job
    from ..reports import terminal
    from ..runs.run import run_job

    if args.validate:
        tables = load_job(args.job).job.tables
        framed = printable(", ".join(name for name in tables if not tables[name].source))
        print(f"{args.job} is valid" + f", if run_job is given frames for {framed}" * bool(framed))
        return 0
    with progress_bar():
        report = run_job(
            args.job,
            tables=args.table,
            reports=args.report,
            seed=args.seed,
            rebaseline=args.rebaseline,
            record=not args.no_record,
            as_of=args.as_of,
        )
    if args.json:
        sys.stdout.write(report.to_json())
    else:
        terminal.print_run(report)
    for error in report.errors:
        print(f"dfestimate: error: {printable(error)}", file=sys.stderr)
    return report.exit_code


def _history(args: argparse.Namespace) -> int:
    from ..history.store import DETAILS, EXPORTED
    from ..reports import spreadsheet, terminal
    from ..runs.run import read_history

    last = None if args.last is None else check_integer("--last", args.last, 1)
    filters = {"table": args.table, "check": args.check, "last": last, "profiled": args.profiles}
    results = read_history(args.history, **filters)
    if args.json or args.profiles:
        print(json.dumps(results, indent=2))
    elif args.csv:
        write_utf8()
        more = [column for column in DETAILS if any(column.name in row for row in results)]
        spreadsheet.write_csv(sys.stdout, [column.name for column in (*EXPORTED, *more)], results)
    elif results:
        terminal.print_history(results, last or _LISTED_RUNS)
    else:
        print("no run matches")
    return 0


def _schema(args: argparse.Namespace) -> int:
    from ..jobfile.schema import job_schema

    print(json.dumps(job_schema(), indent=2))
    return 0
