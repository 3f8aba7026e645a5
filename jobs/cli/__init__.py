"""The command line. Its modules import the engines late, so that --help is instant."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from ...connectors.passwords import redact
from ...estimators.errors import DfEstimateError
from ..text import printable
from .parser import UsageError, build_parser

ERROR = 3
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        args = build_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say("warning", str(message))
            return int(args.handler(args))
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ERROR
    except Exception as error:
        # Python's own exit code for a crash is 1, which would read as a failed check.
        ours = isinstance(error, DfEstimateError | UsageError)
        _say("error", str(error) if ours else f"unexpected {type(error).__name__}: {error}")
        return ERROR


def _say(kind: str, message: str) -> None:
    line = " ".join(part.strip() for part in redact(message).splitlines())
    print(f"dfestimate: {kind}: {printable(line)}", file=sys.stderr)
