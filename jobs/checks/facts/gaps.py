"""The days or numbers that a sequence skips."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ....connectors.aggregates import Count
from ....connectors.expressions.tree import Call, Family, Literal
from ....connectors.plan import EVERY_ROW, MOST_GROUPS, Steps, answered
from ....estimators.errors import DataError
from ....estimators.result import exact_estimate
from ...arguments import family_of, resolve_columns
from ..kinds import Finding, Gaps
from ..scopes import Scopes
from ..spec import Check
from ..timeline import Partition, computed, ends_of, listing, ref_to
from ..times import WEEKDAYS, time_of

_NAMED = 8
_ZERO = Literal(0, Family.INTEGER)


class Step(NamedTuple):
    """Numbers a sequence's members, and names them again."""

    number: Callable[[Any], int]
    member: Callable[[int], Any]


STEPS = {
    "day": Step(dt.date.toordinal, dt.date.fromordinal),
    "week": Step(lambda day: (day.toordinal() - 1) // 7, lambda i: dt.date.fromordinal(7 * i + 1)),
    "month": Step(
        lambda day: 12 * day.year + day.month - 1, lambda i: dt.date(i // 12, i % 12 + 1, 1)
    ),
    "number": Step(int, int),
}


def find_gaps(check: Check, scopes: Scopes, memo: Mapping[str, Any] | None) -> Steps[Finding]:
    settings, named = scopes.settings, ", ".join(check.columns)

    def finding(count: int, unit: str, rows: int, where: str, memo: Any = None) -> Finding:
        estimate = exact_estimate(count, rows=rows, confidence=settings.confidence)
        text = f"{named} lacks {count:,} {unit}{'s' * (count != 1)}{where}, which"
        return Finding(estimate, text, memo)

    if counted := (yield from _count_unlisted(check, scopes)):
        return finding(counted[0], "number", counted[1], " from its least to its greatest")
    timeline = yield from scopes.timeline(scopes.rows_of(check), check.key, settings.zone(check))
    if not timeline.partitions:
        return finding(0, "value", timeline.rows, ", as it has none")
    unit = _unit(check, timeline.partitions)
    missing, first, last = holes(check, timeline.partitions, unit)
    known: list[int] = []
    if check.once:
        memo = _remember(memo, unit, missing, last, settings.rebaseline)
        known = memo["known"]
    new, member = sorted(set(missing) - set(known)), STEPS[unit].member
    where = f" from {member(first)} to {member(last)}"
    where += f" ({_listing([*map(member, new)])})" if new else ""
    where += f", besides {len(known):,} reported before" if known else ""
    return finding(len(new), unit, timeline.rows, where, memo)


def holes(check: Check, partitions: Sequence[Partition], unit: str) -> tuple[list[int], int, int]:
    """The indices of the missing members, of the first and of the last."""
    step = STEPS[unit]
    present = {step.number(each.day or each.place[0][1]) for each in partitions}
    last = max(present)
    first = min(present) if check.since is None else _index(check.since, unit)
    present |= {_index(each, unit) for each in check.except_ or ()}
    if last - first > 200 * MOST_GROUPS:
        raise DataError(f"column {check.columns[0]!r} spans too many values to list its gaps")
    missing = [index for index in range(first, last) if index not in present]
    if unit == "day" and check.closed:
        missing = [index for index in missing if WEEKDAYS[(index - 1) % 7] not in check.closed]
    return missing, first, last


def _unit(check: Check, partitions: Sequence[Partition]) -> str:
    if partitions[0].day:
        monthly = partitions[2:] and all(each.place.day == 1 for each in partitions)
        return check.every or ("month" if monthly else "day")
    numbers = (part for each in partitions for part in each.place)
    if partitions[0].place[1:] or any(len(p) != 2 or p[1] != int(p[1]) for p in numbers):
        raise DataError(f"column {check.columns[0]!r} holds neither dates nor whole numbers")
    if check.every or check.closed:
        raise DataError(f"every and closed need dates, and column {check.columns[0]!r} has numbers")
    return "number"


def _index(written: Any, unit: str) -> int:
    member = written if unit == "number" else time_of(written)
    try:
        return STEPS[unit].number(member)
    except (AttributeError, TypeError, ValueError):
        raise DataError(f"since and except must each name a {unit}, as the column does") from None


def _count_unlisted(check: Check, scopes: Scopes) -> Steps[tuple[int, int] | None]:
    """The gaps and the rows, where whole numbers span too many to list."""
    rows, reader, table = scopes.rows_of(check), scopes.reader, scopes.table.connector
    label, *others = resolve_columns(table, check.key)
    family = family_of(table, label)
    if others or family not in (None, Family.INTEGER, Family.NUMERAL):
        return None
    listed = listing(rows, (label,))
    if family is Family.NUMERAL:
        label = computed(table, f"number in {label}", Call("+", (ref_to(label), _ZERO)))
    count = rows.measure(Count((label,), EVERY_ROW, limit=None, frequencies=False), routed=True)
    ends = yield from ends_of(reader, rows, label, listed, count)
    if not all(type(end) is int for end in (ends.least, ends.greatest)):
        return None
    span = ends.greatest - ends.least + 1
    if span <= MOST_GROUPS or (time_of(ends.least) and time_of(ends.greatest)):
        return None
    if set(Gaps.keys[2:]) & check.given:
        raise DataError(
            f"column {label!r} spans over {MOST_GROUPS:,} numbers, so it takes only limits"
        )
    [found] = map(answered, (yield from reader.fetch([count])))
    return span - sum(found.counts.values()), ends.rows


def _remember(
    memo: Mapping[str, Any] | None, unit: str, missing: list[int], last: int, accept: bool
) -> dict[str, Any]:
    """A member that never came is known once a later load has followed its report.

    One that was there and went is never excused, and a rerun gives the same verdict.
    """
    known, fresh = set(missing if accept else ()), set[int]()
    if memo and memo.get("unit") == unit:
        known.update(memo["known"], memo["fresh"] if last > memo["last"] else ())
        fresh = {*memo["fresh"], *(index for index in missing if index > memo["last"])}
        last = max(last, memo["last"])
    still = set(missing)
    lists = {"known": sorted(known & still), "fresh": sorted(fresh & still - known)}
    return {"unit": unit, "last": last, **lists}


def _listing(members: Sequence[Any]) -> str:
    rest = f" and {len(members) - _NAMED:,} earlier" if len(members) > _NAMED else ""
    return ", ".join(map(str, members[-_NAMED:])) + rest
