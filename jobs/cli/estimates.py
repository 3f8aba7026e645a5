"""The commands that print one estimate or a profile."""

import argparse
from dataclasses import MISSING
from typing import Any

from ..statistics import STATISTICS
from ..statistics.base import Property
from ..text import printable, to_json
from .source import add_source_arguments, open_source

FLAGS: dict[str, dict[str, Any]] = {
    "fraction": {"type": float, "help": "the share of the table to sample"},
    "rtol": {"type": float, "help": "sample until the relative error is within this; 0 is exact"},
    "sampling": {
        "choices": ("auto", "rows", "blocks"),
        "help": "auto takes the best route; rows always samples; blocks reads part of the source",
    },
    "confidence": {"type": float, "help": "the chance that the bounds hold (default: 0.95)"},
    "seed": {"type": int, "help": "repeats an earlier run"},
}


def add_commands(commands: Any) -> None:
    for name, kind in STATISTICS.items():
        if not issubclass(kind, Property):
            shared = ("fraction", "rtol", "sampling") * kind.rated
            flags = {key: FLAGS[key] for key in shared} | {
                key: {**option.metadata["flag"], "required": option.default is MISSING}
                for key, option in kind.options().items()
            }
            several = {"nargs": "+", "help": "the column; several make one composite key"}
            columns = several if kind.composite else {"nargs": 1}
            _add(commands, name, kind.__doc__ or "", columns, flags)
    chosen = {"nargs": "*", "help": "default: all"}
    flags = {key: FLAGS[key] for key in ("fraction", "sampling")}
    _add(commands, "profile", "Profile every column in one pass.", chosen, flags)


def _add(
    commands: Any, name: str, about: str, columns: dict[str, Any], flags: dict[str, Any]
) -> None:
    summary = (about[0].lower() + about[1:]).splitlines()[0].rstrip(".").replace("%", "%%")
    parser = commands.add_parser(name.replace("_", "-"), help=summary, description=about)
    add_source_arguments(parser)
    parser.add_argument("columns", metavar="COLUMN", default=[], **columns)
    flags |= {key: FLAGS[key] for key in ("confidence", "seed")}
    for key, given in flags.items():
        settings = {**given, "dest": key, "default": argparse.SUPPRESS}
        parser.add_argument(settings.pop("flag", f"--{key.replace('_', '-')}"), **settings)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(handler=_run, statistic=name, options=list(flags))


def _run(args: argparse.Namespace) -> int:
    from ..accessor import Estimator

    options = {name: value for name, value in vars(args).items() if name in args.options}
    with open_source(args) as connector:
        result = getattr(Estimator(connector), args.statistic)(args.columns or None, **options)
    if args.statistic == "profile":
        print(result.to_json() if args.json else result)
    elif args.json:
        print(to_json({"statistic": args.statistic, "columns": args.columns, **result.to_dict()}))
    else:
        line = f"{args.statistic}({', '.join(args.columns)}): {result} [seed {result.seed}]"
        print(printable(line))
    return 0
