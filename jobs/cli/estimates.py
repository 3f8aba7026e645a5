"""The commands that print one estimate or a profile."""

import argparse
from typing import Any

from .source import add_source_arguments, open_source

_FLAGS: dict[str, dict[str, Any]] = {
    "fraction": {"type": float, "help": "the share of the table to sample"},
    "rtol": {"type": float, "help": "sample until the relative error is within this; 0 is exact"},
    "method": {"help": "the estimator (default: auto)"},
    "sampling": {"choices": ("rows", "blocks"), "help": "blocks reads only part of the source"},
    "dropna": {"action": "store_false", "help": "count missing values as one value"},
    "domain_size": {"type": int, "required": True, "metavar": "N", "help": "the possible values"},
    "epsilon": {"type": float, "help": "the departure from uniform to detect (default: 0.1)"},
    "weights": {"metavar": "COLUMN", "help": "draw rows in proportion to this column"},
    "value_range": {
        "type": float,
        "nargs": 2,
        "metavar": ("MIN", "MAX"),
        "help": "limits on every value, which make the bounds guaranteed",
    },
    "id": {"required": True, "metavar": "COLUMN", "help": "names the row that was drawn"},
    "probability": {"required": True, "help": "the stated probability: a column, or one number"},
    "gamma": {"type": float, "required": True, "help": "how far off that may be, relatively"},
    "order": {"type": int, "help": "the order of the bias correction (default: the best)"},
    "confidence": {"type": float, "help": "the chance that the bounds hold (default: 0.95)"},
    "seed": {"type": int, "help": "repeats an earlier run"},
}
_KEY = ("+", "the column; several make one composite key")
_NUMBERS = (1, "a numeric column")
_COUNTING = ("fraction", "rtol", "method", "sampling", "dropna")
# The accessor's method, then what the command says of itself, its columns and its flags.
_COMMANDS = {
    "distinct": ("estimate the number of distinct values", _KEY, _COUNTING),
    "collision_norm": ("estimate the chance that two rows agree", _KEY, _COUNTING),
    "uniformity": ("test whether values are spread evenly", _KEY, ("domain_size", "epsilon")),
    "sum": (
        "estimate a column's total",
        _NUMBERS,
        ("fraction", "rtol", "weights", "value_range", "sampling"),
    ),
    "biased_sum": (
        "estimate a total from the draws of a biased sampler",
        _NUMBERS,
        ("id", "probability", "gamma", "order"),
    ),
    "profile": ("profile every column in one pass", ("*", "default: all"), ("fraction",)),
}


def add_commands(commands: Any) -> None:
    for statistic, (summary, (count, about), flags) in _COMMANDS.items():
        parser = commands.add_parser(statistic.replace("_", "-"), help=summary, description=summary)
        add_source_arguments(parser)
        parser.add_argument("columns", metavar="COLUMN", nargs=count, default=[], help=about)
        for name in (*flags, "confidence", "seed"):
            flag = "--keep-missing" if name == "dropna" else f"--{name.replace('_', '-')}"
            parser.add_argument(flag, dest=name, default=argparse.SUPPRESS, **_FLAGS[name])
        parser.add_argument("--json", action="store_true", help="print JSON")
        parser.set_defaults(handler=_run, statistic=statistic)


def _run(args: argparse.Namespace) -> int:
    from ..accessor import Estimator
    from ..profile_result import to_json

    options = {name: value for name, value in vars(args).items() if name in _FLAGS}
    with open_source(args) as connector:
        if "probability" in options:
            labels = [column.label for column in connector.columns()]
            options["probability"] = _column_or_number(args.probability, labels)
        result = getattr(Estimator(connector), args.statistic)(args.columns or None, **options)
    if args.statistic == "profile":
        print(result.to_json() if args.json else result)
    elif args.json:
        print(to_json({"statistic": args.statistic, "columns": args.columns, **result.to_dict()}))
    else:
        print(f"{args.statistic}({', '.join(args.columns)}): {result} [seed {result.seed}]")
    return 0


def _column_or_number(text: str, labels: list[Any]) -> str | float:
    try:
        return text if text in labels else float(text)
    except ValueError:
        return text
