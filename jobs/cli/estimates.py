"""The commands that print one estimate or a profile."""

import argparse
from dataclasses import MISSING
from functools import reduce
from pathlib import Path
from typing import Any

from ...connectors.passwords import redact
from ...estimators.errors import OptionError
from ..expressions import parse_predicate
from ..statistics import STATISTICS
from ..statistics.base import Property, Statistic
from ..statistics.by_group import can_group
from ..text import printable, to_json
from .source import add_other_arguments, add_source_arguments, open_other, open_source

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
            _add(commands, name, kind.__doc__ or "", _columns(kind), flags, kind)
    chosen = {"nargs": "*", "help": "default: all"}
    flags = {key: FLAGS[key] for key in ("fraction", "sampling")}
    parser = _add(commands, "profile", "Profile every column in one pass.", chosen, flags)
    page = "write a page with histograms to this file"
    parser.add_argument("-o", "--output", type=_page_path, metavar="PAGE.html", help=page)


def _page_path(text: str) -> Path:
    """No table has this suffix, so none can be overwritten."""
    if (path := Path(text)).suffix.lower() not in (".html", ".htm"):
        raise argparse.ArgumentTypeError("the page's name must end in .html; for JSON use --json")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")
    return path


def _columns(kind: type[Statistic]) -> dict[str, Any] | None:
    if kind.argument == "predicate":
        return {"nargs": 1, "metavar": "PREDICATE", "help": "a condition such as 'amount >= 0'"}
    several = {"nargs": "+", "help": "the column; several make one composite key"}
    return None if kind.argument == "nothing" else several if kind.composite else {"nargs": 1}


def _add(
    commands: Any,
    name: str,
    about: str,
    columns: dict[str, Any] | None,
    flags: dict[str, Any],
    kind: type[Statistic] | None = None,
) -> Any:
    summary = (about[0].lower() + about[1:]).splitlines()[0].rstrip(".").replace("%", "%%")
    parser = commands.add_parser(name.replace("_", "-"), help=summary, description=about)
    add_source_arguments(parser)
    if columns is not None:
        parser.add_argument("columns", **{"metavar": "COLUMN", "default": [], **columns})
    only = "only the rows for which this is true; may be repeated"
    parser.add_argument("--where", action="append", default=[], metavar="PREDICATE", help=only)
    if kind is None or can_group(kind):
        each = "one result for each value of this column; may be repeated"
        parser.add_argument("--by", action="append", metavar="COLUMN", help=each)
    if kind and kind.argument == "keys":
        add_other_arguments(parser)
    flags |= {key: FLAGS[key] for key in ("confidence", "seed")}
    for key, given in flags.items():
        settings = {**given, "dest": key, "default": argparse.SUPPRESS}
        parser.add_argument(settings.pop("flag", f"--{key.replace('_', '-')}"), **settings)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(handler=_run, statistic=name, options=list(flags), columns=[], by=None)
    return parser


def _run(args: argparse.Namespace) -> int:
    from ..accessor import Estimator

    options = {name: value for name, value in vars(args).items() if name in args.options}
    for predicate in args.where:
        parse_predicate(predicate)
    given = [args.columns or None] if args.columns or args.statistic == "profile" else []
    with open_source(args) as connector, open_other(args) as other:
        table: Any = reduce(Estimator.where, args.where, Estimator(connector))
        given += [] if other is None else [other, args.other_column]
        result = getattr(table.by(args.by) if args.by else table, args.statistic)(*given, **options)
    if args.statistic == "profile":
        _show_profile(result, args)
    elif args.json:
        print(to_json({"statistic": args.statistic, "columns": args.columns, **result.to_dict()}))
    elif args.by:
        title = f"{args.statistic}({', '.join(args.columns)}) by {', '.join(args.by)}"
        print(printable(f"{title} [seed {result.seed}]"), *result.lines(), sep="\n")
    else:
        line = f"{args.statistic}({', '.join(args.columns)}): {result} [seed {result.seed}]"
        print(printable(line))
    return 0


def _show_profile(result: Any, args: argparse.Namespace) -> None:
    print(result.to_json() if args.json else result.to_text())
    if args.output:
        title = ", where ".join([args.table or redact(args.source), *args.where])
        try:
            args.output.write_text(result.to_html(title), encoding="utf-8", newline="\n")
        except OSError as error:
            raise OptionError(f"cannot write the page {args.output}: {error.strerror}") from None
