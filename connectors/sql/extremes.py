"""The least and greatest value, from one statement."""

from ...estimators.samples import Ends
from ..requests import Extremes
from .statement import Statement


def extremes_query(statement: Statement, request: Extremes, rate: float) -> Ends:
    session, table = statement.session, statement.table
    value = session.value(table.fields[str(request.column)])
    totals = f"count(*), count({value}), min({value}), max({value})"
    [(rows, present, least, greatest)] = session.fetch(
        f"SELECT {totals} FROM {session.source(table)}"
    )
    return Ends(
        rows=rows, sampled_rows=rows, missing=rows - present, least=least, greatest=greatest
    )
