"""The columns that the newest files must have, and their types."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ....connectors.aggregates import Keys
from ....connectors.base import Connector, Selection, count_pass, counting_passes
from ....connectors.expressions.literals import family_of_value, parse_text
from ....connectors.expressions.tree import LOOSE, NUMBERS, TIMES, Computed, Family
from ....connectors.key_values import listed
from ....connectors.plan import Label, Rate, Steps
from ....estimators.errors import ColumnError, DataError
from ....estimators.result import exact_estimate
from ...arguments import declared_of, family_of, resolve_column
from ...sampling.passes import drive
from ..instants import Calendar, OpenOrder, read
from ..kinds import TYPES, Finding
from ..scopes import Scopes
from ..spec import Check
from .newest import newest_files

_SAMPLE = Rate(rows=10_000)
_NAMED = 5


def find_schema(check: Check, scopes: Scopes, memo: object) -> Steps[Finding]:
    table, settings, wanted = scopes.table.connector, scopes.settings, check.key
    newest = newest_files(table, calendar := settings.calendar(check))
    faults: dict[str, str] = {}
    sampled = False
    found = {} if newest else {"the table": (yield from _faults(scopes.table, wanted, calendar))}
    with counting_passes() as passes:
        for place, own in newest.items():
            found[place] = drive(_faults(Selection(own), wanted, calendar), own, settings.seed)
    if passes.count:
        count_pass()
    for place, (named, guessed) in found.items():
        faults = {str(name): f"{place} {fault}" for name, fault in named.items()} | faults
        sampled |= guessed
    estimate = exact_estimate(
        len(faults), rows=scopes.table.rows() or 0, confidence=settings.confidence
    )
    if sampled:
        estimate = replace(estimate, exact=False, guaranteed=False, method="sample")
    if faults:
        rest = [f"and {len(faults) - _NAMED} more"] * (len(faults) > _NAMED)
        text = "; ".join([*list(faults.values())[:_NAMED], *rest])
    else:
        where = " in the newest files" * bool(newest) + ", as far as a sample shows" * sampled
        text = f"{len(wanted)} of {len(wanted)} columns are as expected{where}"
    return Finding(estimate, text, faulty=tuple(faults))


def _faults(
    rows: Selection, wanted: Mapping[Any, str], calendar: Calendar
) -> Steps[tuple[dict[Any, str], bool]]:
    """What is wrong with each column, and whether a type was judged from some rows only."""
    table = rows.connector
    labels = {name: _label(table, name) for name in wanted}
    new = [repr(c.label) for c in table.columns() if c.profiled and c.label not in labels.values()]
    hint = f" (it has {', '.join(new)} instead)" if 0 < len(new) <= _NAMED else ""
    faults, open_types = {}, {}
    for name, label in labels.items():
        if label is None:
            faults[name] = f"has no column {name!r}{hint}"
        elif (family := family_of(table, label)) in (Family.NULL, *TYPES[wanted[name]]):
            continue
        elif family not in (None, Family.UNTYPED, Family.NUMERAL):
            if (declared := declared_of(table, label)) not in TYPES[wanted[name]]:
                faults[name] = f"has column {name!r} as {declared}, not {wanted[name]}"
        elif not _goes_without_saying(family, wanted[name]):
            open_types[name] = Keys((label,), _SAMPLE)
    sampled = False
    answers = (yield list(map(rows.measure, open_types.values()))) if open_types else []
    for (name, request), sample in zip(open_types.items(), answers, strict=True):
        loose = family_of(table, request.columns[0]) in LOOSE
        if isinstance(sample, DataError) or not _all_fit(
            list(_values(sample)), wanted[name], loose, calendar
        ):
            faults[name] = f"has values in column {name!r} that are not {wanted[name]}"
        else:
            sampled |= sample.sampled_rows < sample.rows
    return faults, sampled


def _label(table: Connector, name: Any) -> Label | None:
    for columns in (table.columns, table.search_columns):
        if (label := table.label_of(name)) in [column.label for column in columns()]:
            return label
    with suppress(ColumnError):
        label = resolve_column(table, name)
        return label if isinstance(label, Computed) or not table.pruned_column(label) else None
    return None


def _goes_without_saying(family: Family | None, wanted: str) -> bool:
    numeral = family is Family.NUMERAL and wanted in ("number", "float", "decimal")
    return wanted == "any" or (family in LOOSE and wanted == "text") or numeral


def _values(sample: Any) -> Iterator[Any]:
    return (value for [values] in sample.pieces for value in listed(values))


def _all_fit(values: list[Any], wanted: str, loose: bool, calendar: Calendar) -> bool:
    """Text files have no types, and JSON has no times, so their text is read as what is wanted."""
    if TYPES[wanted][0] in TIMES and (texts := {v for v in values if isinstance(v, str)}):
        try:
            reading = read(texts, [""], calendar)
        except OpenOrder as error:
            reading = error.readings[0]
        except DataError:
            return False
        if len(reading.times) < len(texts) or (reading.epoch and not calendar.epoch):
            return False
        timed = reading.grain in ("second", "hour")
        times = (time if timed else time.date() for time in reading.times.values())
        values = [value for value in values if not isinstance(value, str)]
        values += times if timed or wanted != "timestamp" else ()
    return all(_fits(value, wanted, loose) for value in values)


def _fits(value: Any, wanted: str, loose: bool) -> bool:
    families = TYPES[wanted]
    if isinstance(value, str) and loose:
        try:
            value = parse_text(value, families[0]).value
        except ValueError:
            return False
        if wanted == "integer":
            return bool(value == int(value))
    family = family_of_value(value)
    return family in families or (wanted != "integer" and {family, families[0]} <= set(NUMBERS))
