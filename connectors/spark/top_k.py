"""The most frequent values of a sample, the only values that ever reach the client."""

from collections.abc import Sequence
from typing import Any

from ..requests import Count
from .engine import aggregate
from .running import collect
from .sample import Table, below, expand
from .values import MISSING, Field

TopK = tuple[tuple[Any, int], ...]


def top_k(table: Table, requests: Sequence[Count]) -> list[TopK]:
    chances = [table.chance(request) for request in requests]
    fields = [table.fields[request.columns[0]] for request in requests]
    # Columns of one type share a slot, so a wide table does not make wide rows.
    slots: dict[str, Field] = {}
    entries = []
    for request, field, chance in zip(requests, fields, chances, strict=True):
        slot = slots.setdefault(field.type.json(), Field(f"v{len(slots)}", field.type))
        key, drawn = table.key(request), below("u", chance)
        value = f"nullif({key.hash}, {MISSING})" if request.dropna else key.hash
        entries.append({"h": f"IF({drawn}, {value}, NULL)", **key.groups, slot.sql: field.sql})
    rows = expand(table.drawn(chances), entries).where("h IS NOT NULL")
    groups = list(table.key(requests[0]).groups)
    # min() would be the same for any order of rows, but not every type has one.
    pick = "min" if groups and fields[0].kind == "string" else "first"
    values = aggregate(
        table.spread(rows, chances),
        ["h", "r", *groups],
        times="count(1)",
        **{slot.sql: f"{pick}({slot.sql})" for slot in slots.values()},
    )
    order = ", ".join(["times DESC", "h", *(groups if pick == "min" else ())])
    ranked = values.selectExpr("*", f"row_number() OVER (PARTITION BY r ORDER BY {order}) AS place")
    best = ranked.where(f"place <= {max(request.top for request in requests)}").selectExpr(
        "r", "place", "h", "times", *(f"{slot.portable()} AS {slot.sql}" for slot in slots.values())
    )
    found: list[list[tuple[Any, int]]] = [[] for _ in requests]
    for row in sorted(collect(best), key=lambda row: row.place):
        slot = slots[fields[row.r].type.json()]
        found[row.r].append((None if row.h == MISSING else slot.restore(row[slot.sql]), row.times))
    return [tuple(pairs[: request.top]) for pairs, request in zip(found, requests, strict=True)]
