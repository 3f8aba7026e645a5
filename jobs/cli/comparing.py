"""`dfestimate compare`."""

import argparse
from functools import reduce
from typing import Any

from ..expressions import parse_predicate
from .estimates import FLAGS
from .source import add_source_arguments, open_other, open_source

_EXIT_CODES = {"equal": 0, "different": 1, "undecided": 2}
_OPTIONS: dict[str, dict[str, Any]] = {
    "key": {"action": "append", "metavar": "COLUMN", "help": "names a row; once for each column"},
    "cols": {
        "flag": "--column",
        "action": "append",
        "metavar": "COLUMN",
        "help": "compare only this column and the key; may be repeated",
    },
    **{name: FLAGS[name] for name in ("fraction", "rtol", "confidence", "seed")},
    "show_values": {"action": "store_true", "help": "print some keys of the rows that differ"},
}


def add_commands(commands: "argparse._SubParsersAction[Any]") -> None:
    parser = commands.add_parser(
        "compare",
        help="find how another table differs from this one",
        description="Compare the columns, the distributions and, with a key, the rows of two "
        "tables. Only --key with --rtol 0 can show that large tables are equal.",
        epilog="Exit codes: 0 equal, 1 different, 2 no difference seen but not all rows were "
        "compared, 3 error.",
    )
    add_source_arguments(parser)
    other = "the other table's source (default: the same database)"
    parser.add_argument("other", metavar="OTHER", nargs="?", help=other)
    parser.add_argument("--other-table", metavar="TABLE", help="its name in a database or catalog")
    for name, given in _OPTIONS.items():
        settings = {**given, "dest": name, "default": argparse.SUPPRESS}
        parser.add_argument(settings.pop("flag", f"--{name.replace('_', '-')}"), **settings)
    only = "only the rows of both tables for which this is true; may be repeated"
    parser.add_argument("--where", action="append", default=[], metavar="PREDICATE", help=only)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(handler=_run)


def _run(args: argparse.Namespace) -> int:
    from ..accessor import Estimator

    options = {name: value for name, value in vars(args).items() if name in _OPTIONS}
    for predicate in args.where:
        parse_predicate(predicate)
    with open_source(args) as ours, open_other(args) as theirs:
        a, b = (reduce(Estimator.where, args.where, Estimator(own)) for own in (ours, theirs))
        found = a.compare(b, **options)
    print(found.to_json() if args.json else found)
    return _EXIT_CODES[found.verdict]
