"""What an earlier report, or its saved `to_dict()`, tells the next call's checks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...estimators.errors import OptionError
from ...estimators.result import exact_estimate
from .baseline import Baseline
from .memory import Memory, Observation
from .results import CheckReport, CheckResult
from .spec import Check, identity_of

_ENDS = ("value", "low", "high")


def recall(previous: object, checks: Sequence[Check]) -> list[Memory]:
    if previous is None:
        return [Memory() for _ in checks]
    saved = previous.to_dict() if isinstance(previous, CheckReport) else previous
    wanted = "previous must be an earlier CheckReport or its to_dict()"
    if not isinstance(saved, Mapping):
        raise OptionError(f"{wanted}, not {type(previous).__name__}")
    try:
        results = {_identity(result): result for result in saved["checks"]}
        return [
            _memory(check, results[check.identity]) if check.identity in results else Memory()
            for check in checks
        ]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else "a value has another type"
        raise OptionError(f"{wanted}, but {problem}") from None


def _identity(result: Mapping[str, Any]) -> tuple[str, ...]:
    scope = {key: result[key] for key in ("q", "by", "where", "latest") if key in result}
    return identity_of(result["name"], result["statistic"], result["columns"], scope)


def _memory(check: Check, saved: Mapping[str, Any]) -> Memory:
    estimate = baseline = None
    if found := saved["estimate"]:
        facts = {**_numbers(found), "guaranteed": found["guaranteed"]}
        estimate = replace(exact_estimate(0, rows=0, confidence=1), **facts)
    if saved["baseline"]:
        baseline = Baseline(**_numbers(saved["baseline"]))
    then = check.model_copy(update={"max_change": saved["limits"].get("max_change")})
    result = CheckResult(
        check=then, status=saved["status"], message="", estimate=estimate, baseline=baseline
    )
    past = tuple(
        Observation(
            each["name"], **_numbers(each), failed=each["failed"], accepted=each["accepted"]
        )
        for each in saved.get("past", ())
    )
    return Memory(result.new_baseline or baseline, past, saved.get("memo"))


def _numbers(saved: Mapping[str, Any]) -> dict[str, Any]:
    """Strict JSON holds an infinity as text."""
    return {end: float(saved[end]) for end in _ENDS}
