"""`dfestimate audit`. Its report is an SQL script: all but the statements are comments."""

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..text import printable
from .estimates import FLAGS
from .source import progress_bar, write_utf8

if TYPE_CHECKING:
    from ..audit import Audit, Comparison

_OPTIONS: dict[str, dict[str, Any]] = {
    "schema": {"help": "audit only this schema"},
    **{key: FLAGS[key] for key in ("fraction", "confidence", "seed")},
    "tolerance": {
        "type": float,
        "help": "how far outside the bounds the planner may be, as a share (default 0.1)",
    },
    "timeout": {"type": float, "metavar": "SECONDS", "help": "limit on each SQL statement"},
}


def add_commands(commands: "argparse._SubParsersAction[Any]") -> None:
    parser = commands.add_parser(
        "audit",
        help="find the distinct counts that PostgreSQL's planner has wrong",
        description="Compare the planner's n_distinct for each column with an estimate, and "
        "print the statements that mend the wrong ones. Nothing is changed.",
        epilog="Exit codes: 0 none is wrong, 1 some are, 3 error.",
    )
    parser.add_argument("url", metavar="URL", help="postgresql://user:password@host/name")
    parser.add_argument(
        "--table", action="append", default=[], help="audit only this table; may be repeated"
    )
    for name, settings in _OPTIONS.items():
        parser.add_argument(f"--{name}", **settings)
    parser.add_argument("--json", action="store_true", help="print every column, as JSON")
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    from ..audit import audit

    options = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    with progress_bar():
        report = audit(args.url, args.table, **options)
    if args.json:
        print(json.dumps(report.to_dict(), indent=2))
    else:
        write_utf8()
        for line in _comments(report):
            # A line end in a name would end the comment.
            print(f"-- {printable(line)}".rstrip())
        for column in report.wrong:
            print("", *column.statements, sep="\n")
    return 3 if report.errors else 1 if report.wrong else 0


def _comments(report: "Audit") -> Iterator[str]:
    yield (
        f"The planner's distinct count is wrong for {len(report.wrong):,} of "
        f"{len(report.columns):,} columns (seed {report.seed})."
    )
    rows = [_cells(column) for column in report.wrong]
    if rows:
        rows.insert(0, ("column", "planner", "estimate", "bounds", "planner is"))
        first, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
        yield ""
        for name, *cells in rows:
            yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
    if report.notes or report.errors:
        yield ""
    yield from (f"note: {note}" for note in report.notes)
    yield from (f"error: {error}" for error in report.errors)


def _cells(column: "Comparison") -> tuple[str, ...]:
    ours = column.estimate
    return (
        f"{column.table}.{column.column}",
        f"{column.planner:,}",
        f"{ours.value:,}",
        "exact" if ours.exact else f"{ours.low:,} to {ours.high:,}",
        f"{column.factor:,.1f}x too {'low' if column.planner < ours.value else 'high'}",
    )
