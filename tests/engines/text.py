"""CSV and JSON Lines, one file per partition."""

import json

import pyarrow as pa
from pyarrow import csv

import dfestimate
from engines import Engine


def _folder(request):
    return request.getfixturevalue("tmp_path_factory").mktemp("text")


def _load_csv(request, parts, **options):
    folder = _folder(request)
    for number, part in enumerate(parts):
        csv.write_csv(part, folder / f"{number:05}.csv")
    return dfestimate.estimate(folder, header=True, blank_rows="keep", **options)


def _load_json_lines(request, parts, **options):
    folder = _folder(request)
    for number, part in enumerate(parts):
        (folder / f"{number:05}.jsonl").write_text(_json_lines(part))
    return dfestimate.estimate(folder, **options)


def _json_lines(part):
    if any(pa.types.is_floating(kind) for kind in part.schema.types):
        # Polars would write NaN and the infinities as null.
        return "".join(json.dumps(row) + "\n" for row in part.to_pylist())
    import polars as pl

    return pl.DataFrame(part).write_ndjson()


_NEITHER = {"binary", "blocks", "decimals", "timestamps"}

ENGINES = [
    Engine("csv", _load_csv, frozenset(_NEITHER | {"drift", "nan", "nested", "typed"})),
    Engine("jsonl", _load_json_lines, frozenset(_NEITHER | {"fields", "schema"})),
]
