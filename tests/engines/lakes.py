"""Delta and Iceberg tables with one commit per partition, and ORC and Feather files."""

import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyarrow import feather, orc
from pyiceberg.catalog.sql import SqlCatalog

import dfestimate
from engines import Engine, unified
from engines.local import write_parts


def open_catalog(folder):
    catalog = SqlCatalog("lake", uri=f"sqlite:///{folder}/catalog.db", warehouse=folder.as_uri())
    catalog.create_namespace("shop")
    return catalog


@pytest.fixture
def catalog(tmp_path):
    with open_catalog(tmp_path) as opened:
        yield opened


def _decoded(part):
    kinds = [f.type.value_type if pa.types.is_dictionary(f.type) else f.type for f in part.schema]
    return part.cast(pa.schema(zip(part.column_names, kinds, strict=True)))


def _delta(request, parts, **options):
    folder = request.getfixturevalue("tmp_path_factory").mktemp("delta")
    for part in unified(parts):
        write_deltalake(folder, _decoded(part), mode="append")
    return dfestimate.estimate(folder, **options)


def _iceberg(request, parts, **options):
    parts = [_decoded(part) for part in unified(parts)]
    with open_catalog(request.getfixturevalue("tmp_path_factory").mktemp("iceberg")) as catalog:
        table = catalog.create_table("shop.t", parts[0].schema)
        for part in parts:
            table.append(part)
    return dfestimate.estimate(table, **options)


def _orc(request, parts, **options):
    folder = write_parts(request, map(_decoded, parts), orc.write_table, "orc")
    return dfestimate.estimate(folder, **options)


def _feather(request, parts, **options):
    folder = write_parts(request, parts, feather.write_feather, "feather")
    return dfestimate.estimate(folder, **options)


ENGINES = [
    Engine("delta", _delta, frozenset({"drift", "unsigned"})),
    Engine("iceberg", _iceberg, frozenset({"drift", "dotted", "unsigned"})),
    Engine("orc", _orc, frozenset({"blocks", "calendar", "unsigned"})),
    Engine("feather", _feather, frozenset({"blocks"})),
]
