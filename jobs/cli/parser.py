"""The argument parser that all commands hang on."""

import argparse
from typing import Any, NoReturn

from . import audit, comparing, estimates, keys, runs


class UsageError(Exception):
    """The arguments do not parse."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**{"allow_abbrev": False, **options})

    def error(self, message: str) -> NoReturn:
        # argparse would exit with 2, which means "warned or undecided" here.
        raise UsageError(f"{message}; see {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"dfestimate {version('dfestimate')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dfestimate",
        description="Distinct counts, collision norms and sums from a sample, with bounds.",
        epilog="Exit codes: 0 done or passed, 1 failed, 2 warned or undecided, 3 error.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (estimates, keys, comparing, runs, audit):
        module.add_commands(commands)
    return parser
