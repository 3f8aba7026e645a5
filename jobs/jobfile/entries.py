"""Turns the sources that `init` is given into a job's tables, each with a name of its own."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...connectors.blame import free_name
from ...connectors.sources import CATALOG, is_database
from ...connectors.sql.catalogue import stored_tables
from ...connectors.sql.database import TIMEOUT, Database
from ...estimators.errors import OptionError, SourceError
from ..discovery.tables import find_tables, shared_start
from .writing import Entry, name_of


def find_entries(
    sources: Sequence[str], where: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[str, dict[str, Entry]]:
    """The job's name and its tables. `where` may name a table, an engine and its address."""
    first, settings = sources[0], {**where, **options}
    served = any(is_database(each) or each.startswith(CATALOG) for each in sources)
    if served and sources[1:]:
        raise OptionError("a database or catalog is the only source; name one table with --table")
    if "table" in where or first.startswith(CATALOG):
        name = where.get("table") or name_of(first)
        return name, {name: Entry(sources, settings)}
    if served:
        return _of_database(first, options)
    entries: dict[str, Entry] = {}
    for paths in find_tables(sources, options):
        entries[free_name(_name(paths), entries)] = Entry(paths, settings)
    return (next(iter(entries)) if len(entries) == 1 else _folder_name(sources)), entries


def _of_database(url: str, options: Mapping[str, Any]) -> tuple[str, dict[str, Entry]]:
    database, schema = Database(url, options.get("timeout", TIMEOUT)), options.get("schema")
    if not (tables := stored_tables(database, schema)):
        within = f" in the schema {schema!r}" * bool(schema)
        raise SourceError(f"{database.shown} has no table{within}; name a view with --table")
    copies, entries = Counter(name.lower() for _, name in tables), dict[str, Entry]()
    for place, table in tables:
        name = free_name(table if copies[table.lower()] == 1 else f"{place}.{table}", entries)
        entries[name] = Entry([url], {"table": table, **options, "schema": place})
    return schema or name_of(database.url.database or "database"), entries


def _name(paths: Sequence[str]) -> str:
    if not paths[1:]:
        return name_of(paths[0])
    return name_of(shared_start(paths).rstrip("0123456789-_") + "*")


def _folder_name(sources: Sequence[str]) -> str:
    full = [each if "://" in each else os.path.abspath(each) for each in sources]
    return name_of(shared_start(full).rpartition("/")[0] if full[1:] else full[0])
