"""What footers show of a condition in row groups, and of a column's ends."""

import datetime as dt
from collections.abc import Sequence

from ....estimators.samples import Ends, Route
from ...expressions.literals import literal_of
from ...expressions.pruning import Outcomes, outcomes
from ...expressions.tree import TIMES, Family, Node
from ...local.families import family_of
from ..parquet.file import ParquetFile

_EXACT_ENDS = (Family.INTEGER, Family.DECIMAL, *TIMES)


def in_group(file: ParquetFile, group: int, condition: Node) -> Outcomes:
    return outcomes(condition, lambda ref: file.footer(str(ref.label), group, False))


def ends_in(file: ParquetFile, groups: Sequence[int], label: str) -> Ends | None:
    """For the types whose bounds no writer cuts short."""
    stored = file.columns.get(label)
    if stored is None or stored.int96 or (family := family_of(stored.type)) not in _EXACT_ENDS:
        return None
    footers = [file.footer(label, group, False) for group in groups if file.group_rows[group]]
    held = [footer for footer in footers if footer.missing != footer.rows]
    ends = [end for footer in held for end in (footer.minimum, footer.maximum)]
    if any(each.missing is None for each in footers) or any(
        literal_of(end).family is not family for end in ends
    ):
        return None
    ends = [_to_microseconds(end) if isinstance(end, dt.datetime) else end for end in ends]
    rows = sum(footer.rows for footer in footers)
    return Ends(
        rows=rows,
        sampled_rows=rows,
        missing=sum(footer.missing or 0 for footer in footers),
        least=min(ends, default=None),
        greatest=max(ends, default=None),
        route=Route.METADATA,
    )


def _to_microseconds(time: dt.datetime) -> dt.datetime:
    """As the rows would give it."""
    time = time.astimezone(dt.UTC) if time.tzinfo else time
    return dt.datetime.combine(time.date(), time.timetz())
