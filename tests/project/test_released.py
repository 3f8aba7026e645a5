"""What was written against the released version still works. released/ was made by that version."""

import json
import pickle
import runpy
from pathlib import Path

import jsonschema
import pyarrow as pa

import dfestimate
from dfestimate.connectors.base import Column, Connector
from dfestimate.connectors.local.frames.arrow import ArrowConnector
from dfestimate.jobs.jobfile.schema import job_schema

RELEASED = Path(__file__).with_name("released")


def test_names_arguments_and_flags():
    now = set(runpy.run_path(RELEASED.with_name("surface.py"))["surface"]())
    # The default now takes the best route, and "rows" remains a choice.
    released = (RELEASED / "surface.json").read_text().replace("sampling='rows'", "sampling='auto'")
    assert set(json.loads(released)) - now == set()


def test_job_keys():
    schema, keys = job_schema(), json.loads((RELEASED / "job-keys.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    for section, names in keys.items():
        assert set(names) <= set(schema["$defs"].get(section, schema)["properties"])


def test_the_example_of_an_engine():
    found = runpy.run_path(RELEASED / "example.txt")
    table = dfestimate.estimate(found["BatchesConnector"](found["batches"]))
    assert table.require({"null_ratio": "x", "max": 0})
    assert table.profile()["x"].sum.value == 8


def test_a_connector_gets_only_the_requests_that_it_knew():
    class Counting(Connector):
        def columns(self):
            return [Column("x", False)]

        def scan(self, requests, seed):
            assert {type(request).__name__ for request in requests} == {"Count"}
            return ArrowConnector(pa.table({"x": [1, None]})).scan(requests, seed)

    table = dfestimate.estimate(Counting())
    assert table.require([{"null_ratio": "x", "max": 0.5}, {"distinct": "x", "min": 1}])
    assert table.null_ratio("x").value == table.profile()["x"].null_share.value == 0.5


def test_pickled_results_open_whole():
    results = pickle.loads((RELEASED / "results.pickle").read_bytes())
    found = json.dumps({name: result.to_dict() for name, result in results.items()}, default=float)
    assert json.loads(found) == json.loads((RELEASED / "results.json").read_text())
    assert all(repr(result) for result in results.values())
