"""Runs checks before `init` writes them, so that a new job passes on today's data."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from ...connectors.base import Connector, Selection
from ..checks.memory import Memory
from ..checks.results import CheckResult
from ..checks.settings import FALSE_ALARMS, Settings, share_risk
from ..checks.spec import Check, parse_checks
from ..checks.table import run_checks


class Line(NamedTuple):
    why: str
    check: dict[str, Any] | None = None
    on: bool = True
    """If not, it is written as a comment."""
    fails: bool = False


@dataclass(frozen=True)
class Trial:
    table: Connector
    others: Mapping[str, Connector]
    seed: int
    as_of: dt.datetime
    zone: dt.tzinfo
    recent: Selection | None = None
    """Fewer rows, which hold all that a check with `latest` looks at."""

    def run(self, *checks: dict[str, Any]) -> list[CheckResult]:
        every, parsed = Selection(self.table), parse_checks(checks)
        scopes = [self.recent if self.recent and c.latest is not None else every for c in parsed]
        results = {}
        for rows in dict.fromkeys(scopes):
            own = [check for check, scope in zip(parsed, scopes, strict=True) if scope is rows]
            found = run_checks(rows, own, [Memory()] * len(own), self._settings(parsed))
            results[rows] = iter(found)
        return [next(results[rows]) for rows in scopes]

    def _settings(self, checks: Sequence[Check]) -> Settings:
        """Among a whole job's checks each has less of the false alarms, and so wider limits."""
        return Settings(
            confidence=0.95,
            max_fraction=1,
            seed=self.seed,
            as_of=self.as_of,
            risks=share_risk(FALSE_ALARMS, checks),
            open_other=lambda name: nullcontext(Selection(self.others[name])),
            time_zone=str(self.zone),
        )

    def passing(self, lines: Sequence[Line]) -> list[Line]:
        """The lines, and after them, switched off, whatever part of them does not pass."""
        settled = self._tried(lines, lambda check: True)
        # With fewer anomaly checks, those that are left have narrower limits.
        while _anomalies(settled) < _anomalies(lines):
            lines, settled = settled, self._tried(settled, lambda check: "anomaly" in check)
        return sorted(settled, key=lambda line: line.fails)

    def _tried(self, lines: Sequence[Line], wanted: Callable[[dict[str, Any]], bool]) -> list[Line]:
        checks = {i: c for i, (_, c, on, _) in enumerate(lines) if c and on and wanted(c)}
        results, settled = iter(self.run(*checks.values()) if checks else ()), list[Line]()
        for place, line in enumerate(lines):
            if check := checks.get(place):
                settled += _parts(line.why, check, list(islice(results, len(parse_checks(check)))))
            else:
                settled.append(line)
        return settled


def _anomalies(lines: Sequence[Line]) -> int:
    return sum(len(parse_checks(c)) for _, c, on, _ in lines if c and on and "anomaly" in c)


def _parts(why: str, check: dict[str, Any], results: Sequence[CheckResult]) -> Iterator[Line]:
    """A check of each of several columns stays on for those that pass."""
    passed = [each for each in results if each.status == "passed"]
    failed = [each for each in results if each.status != "passed"]

    def of(some: Sequence[CheckResult]) -> dict[str, Any]:
        all_of_them = len(some) == len(results)
        return check if all_of_them else check | {next(iter(check)): [r.check.key for r in some]}

    if passed:
        yield Line(why, of(passed))
    if failed:
        first = f"{failed[0].check.key}: " * (len(results) > 1) + failed[0].message
        yield Line(f"Switched off, since it does not pass today: {first}", of(failed), False, True)
