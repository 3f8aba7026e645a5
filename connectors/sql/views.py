"""Filters and computed columns, pushed down to the database."""

import re
from dataclasses import replace

from ..base import Column
from ..expressions.tree import Family, Ref, View
from .dialects.session import Session
from .dialects.tables import NUMERIC, Field, Kind, Table

_BY_KIND = {
    **dict.fromkeys((Kind.INTEGER, Kind.WIDE_INTEGER), Family.INTEGER),
    **{Kind.DECIMAL: Family.DECIMAL, Kind.FLOAT: Family.FLOAT, Kind.BOOLEAN: Family.BOOLEAN},
    **{Kind.DATE: Family.DATE, Kind.TIMESTAMP: Family.TIMESTAMP, Kind.TEXT: Family.TEXT},
    **{Kind.BINARY: Family.BINARY, Kind.UNDECLARED: Family.UNTYPED},
}


def column_of(session: Session, table: Table, field: Field) -> Column:
    members = session.members(table, field)
    inner = None if members is None else tuple(column_of(session, table, each) for each in members)
    return Column(
        field.name, field.kind in NUMERIC, family=family_of(session, field), members=inner
    )


def family_of(session: Session, field: Field) -> Family:
    named = (family for pattern, family in session.families if re.search(pattern, field.type, re.I))
    return next(named, _BY_KIND.get(field.kind, Family.OTHER))


def apply_view(session: Session, table: Table, view: View) -> Table:
    def field_of(ref: Ref) -> Field:
        field = table.fields[str(ref.label)]
        for name in ref.path:
            field = next(each for each in session.members(table, field) or () if each.name == name)
        return field

    def column(ref: Ref) -> str:
        return session.operand(field_of(ref), ref.family)

    fields = dict(table.fields)
    for label in view.computed:
        if isinstance(node := label.node, Ref):
            fields[label] = replace(field_of(node), name=str(label))
        else:
            sql = session.spelling.write(node, column)
            fields[label] = Field(str(label), "expression", Kind.OTHER, sql=sql)
    where = "" if view.where is None else f"WHERE {session.spelling.write(view.where, column)}"
    return replace(table, fields=fields, where=where)
