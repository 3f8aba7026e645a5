"""Each statistic of a list of rows, in plain Python and from the manual's words alone."""

import datetime as dt
import math
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from functools import cache

TIMES_AS_TEXT = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S UTC", "%Y/%m/%d"]
TIMES_AS_TEXT += ["%Y-%m-%d %H:%M:%S +0000", "%d %b %Y", "%b %d, %Y %I:%M:%S %p"]
AS_OF = dt.datetime(2024, 3, 10, 6, tzinfo=dt.UTC)


def _hashable(value):
    if isinstance(value, dict):
        return tuple(value.items())
    return tuple(value) if isinstance(value, list) else value


def counts(rows, columns, dropna=True):
    keys = (tuple(_hashable(row[name]) for name in columns) for row in rows)
    return Counter(key for key in keys if not (dropna and None in key))


def present(rows, columns):
    return [row[columns[0]] for row in rows if row[columns[0]] is not None]


def share(part, total):
    return part / total if total else 0


@cache
def instant(value):
    """A date starts at midnight, and a time without a zone is in UTC."""
    for pattern in TIMES_AS_TEXT if isinstance(value, str) else ():
        with suppress(ValueError):
            return dt.datetime.strptime(value, pattern).replace(tzinfo=dt.UTC)
    return dt.datetime.fromisoformat(str(value)).replace(tzinfo=dt.UTC)


def newest(rows, column):
    """The rows of the last day."""
    days = [row[column] and instant(row[column]).date() for row in rows]
    last = max(filter(None, days), default=None)
    return [row for row, day in zip(rows, days, strict=True) if last and day == last]


def groups(rows, columns):
    found = {}
    for row in rows:
        found.setdefault(tuple(row[name] for name in columns), []).append(row)
    return found


def _of_counts(statistic):
    def count(rows, columns, **options):
        found = counts(rows, columns, **options)
        return statistic(list(found.values()), found.total())

    return count


def _sum(rows, columns):
    values = present(rows, columns)
    floats = any(isinstance(value, float) for value in values)
    return math.fsum(values) if floats else sum(map(Fraction, values))


def _gaps(rows, columns):
    values = present(rows, columns)
    members = {v if isinstance(v, int) else instant(v).toordinal() for v in values}
    return max(members) - min(members) + 1 - len(members) if members else 0


def _freshness(rows, columns):
    ages = ((AS_OF - instant(value)).total_seconds() for value in present(rows, columns))
    return min(ages, default=math.nan)


def _orphan_ratio(rows, columns, others):
    return share(_orphans(rows, columns, others), counts(rows, columns).total())


def _join_size(rows, columns, others):
    return sum(times * others[key] for key, times in counts(rows, columns).items())


def _orphans(rows, columns, others):
    return sum(times for key, times in counts(rows, columns).items() if key not in others)


ROW_CHECKS = {
    "not_null": lambda rows, columns: len(rows) - len(present(rows, columns)),
    "accepted_values": lambda rows, key, values: sum(v not in values for v in present(rows, key)),
    "expect": lambda rows, rule: sum(rule.holds(row) is False for row in rows),
    "foreign_key": _orphans,
}
"""Each gives the rows that fail."""
STATISTICS = {
    **ROW_CHECKS,
    "row_count": lambda rows, _: len(rows),
    "null_ratio": lambda rows, key: share(len(rows) - counts(rows, key).total(), len(rows)),
    "match_ratio": lambda rows, rule: share(sum(rule.holds(r) is True for r in rows), len(rows)),
    "distinct": _of_counts(lambda times, total: len(times)),
    "distinct_ratio": _of_counts(lambda times, total: share(len(times), total)),
    "duplicates": _of_counts(lambda times, total: total - len(times)),
    "unique": _of_counts(lambda times, total: total - len(times)),
    "singleton_ratio": _of_counts(lambda times, total: share(times.count(1), total)),
    "collision_norm": _of_counts(lambda times, total: share(sum(n * n for n in times), total**2)),
    "sum": _sum,
    "minimum": lambda rows, columns: min(present(rows, columns), default=math.nan),
    "maximum": lambda rows, columns: max(present(rows, columns), default=math.nan),
    "gaps": _gaps,
    "freshness": _freshness,
    "orphan_ratio": _orphan_ratio,
    "join_size": _join_size,
}
