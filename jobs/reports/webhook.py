"""Posts a run's failures as JSON that Slack's incoming webhooks accept."""

import json
import urllib.request
from concurrent.futures import Future
from http.client import HTTPException
from threading import Thread
from typing import Any
from urllib.error import HTTPError

from ..checks.job_report import JobReport
from ..text import printable, shorten

TIMEOUT = 10.0
_MOST_LINES, _LONGEST_LINE = 10, 350


def post_failures(report: JobReport, address: str) -> str | None:
    """Why it could not be posted, in words that never hold the address. Other runs post nothing."""
    if report.status not in ("failed", "error"):
        return None
    body = json.dumps({"text": message(report)}).encode()
    outcome: Future[str | None] = Future()
    # A socket's timeout starts again with every byte, so a thread keeps the deadline.
    Thread(target=lambda: outcome.set_result(_post(address, body)), daemon=True).start()
    try:
        return outcome.result(TIMEOUT)
    except TimeoutError:
        return f"no answer in {TIMEOUT:g} seconds"


def message(report: JobReport) -> str:
    lines = [f"{table.name}: {table.error}" for table in report.tables.values() if table.error]
    lines += [
        f"{table.name}, {result.name}: {result.message}"
        for table, result in report.results()
        if result.status in ("failed", "error") and not table.error
    ]
    lines += report.errors
    rest = [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
    head = f"{report.job}: {report.summary} at {report.started:%Y-%m-%d %H:%M} UTC"
    shown = (f"• {shorten(line, _LONGEST_LINE)}" for line in lines[:_MOST_LINES])
    text = "\n".join(map(printable, [head, *shown, *rest, *report.samples[:_MOST_LINES]]))
    # Slack reads <...> as a link or a mention.
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _post(address: str, body: bytes) -> str | None:
    try:
        request = urllib.request.Request(address, body, {"Content-Type": "application/json"})
        with urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT + 1):
            return None
    except HTTPError as error:
        error.close()
        return f"it answered with status {error.code}"
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        # A certificate's error, which is a ValueError too, would quote the host.
        if isinstance(cause, OSError) and cause.strerror and not isinstance(cause, ValueError):
            return cause.strerror
        return type(cause).__name__
