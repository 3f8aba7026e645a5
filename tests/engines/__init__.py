"""Each module here lists its `ENGINES` and holds the fixtures that start them."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

import dfestimate

FEATURES = {
    "binary",
    "blocks",  # each partition given is one block
    "calendar",  # timestamps from year 1 to 9999
    "categories",  # dictionary columns
    "decimals",  # exact decimals
    "dotted",  # a column "a.b" beside field b of a struct a
    "drift",  # partitions whose types differ
    "fields",  # a struct column whose rows are all null still has fields
    "infinity",
    "nan",  # NaN apart from null
    "nested",  # lists and structs
    "replay",  # a seed repeats the sample
    "schema",  # a table with no rows still has columns
    "timestamps",
    "typed",  # values have types, unlike a CSV's
    "unsigned",  # whole numbers up to 2^64
    "zones",  # instants, and their days in any time zone
}


@dataclass(frozen=True)
class Engine:
    name: str
    load: Callable  # (pytest request, list of Arrow tables, options of `estimate`) -> accessor
    lacks: frozenset = frozenset()
    group: str = "local"  # engines of one group share a test process, and so their server


def as_table(part):
    return part if isinstance(part, pa.Table) else pa.table(part)


def accessor(frame, **options):
    return dfestimate.estimate(frame, **options) if options else frame.estimate


def unified(parts):
    """The partitions under one schema, for engines that have one."""
    schema = pa.unify_schemas([part.schema for part in parts], promote_options="permissive")
    return [part.cast(schema) for part in parts]
