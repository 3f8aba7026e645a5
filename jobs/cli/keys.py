"""The command that lists a table's keys."""

import argparse
from functools import reduce
from typing import Any

from ..text import printable, to_json
from .source import add_source_arguments, open_source


def add_commands(commands: Any) -> None:
    if "keys" in commands.choices:
        # A program's own statistic has the name.
        return
    parser = commands.add_parser(
        "keys",
        help="list the minimal sets of columns that are unique",
        description="List the minimal sets of columns in which no two rows agree, one a line.",
    )
    add_source_arguments(parser)
    parser.add_argument("columns", nargs="*", metavar="COLUMN", help="to search (default: all)")
    most = "the most columns in a key: 1, 2 or 3 (default: 2)"
    parser.add_argument("--max-columns", type=int, default=2, metavar="N", help=most)
    only = "only the rows for which this is true; may be repeated"
    parser.add_argument("--where", action="append", default=[], metavar="PREDICATE", help=only)
    parser.add_argument("--seed", type=int, help="repeats an earlier run's samples")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    from ..accessor import Estimator

    with open_source(args) as connector:
        table = reduce(Estimator.where, args.where, Estimator(connector))
        keys = table.keys(args.max_columns, cols=args.columns or None, seed=args.seed)
    if args.json:
        print(to_json({"max_columns": args.max_columns, "keys": list(map(list, keys))}))
    else:
        none = f"no key of up to {args.max_columns} column{'s' * (args.max_columns > 1)}"
        print("\n".join(printable(", ".join(map(str, key))) for key in keys) or none)
    return 0
