"""A bug in one check costs no other its verdict, and reaches no caller as a bare exception."""

import importlib
import sys
from pathlib import Path

import cloudpickle
import pytest

from dfestimate import DataError
from dfestimate.extensions import register
from dfestimate.jobs.statistics import STATISTICS

STEPS = ["plan", "read", "estimate"]


@pytest.fixture(autouse=True)
def faulty(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    module = importlib.import_module("faulty")
    cloudpickle.register_pickle_by_value(module)
    register(module.Faulty)
    yield
    cloudpickle.unregister_pickle_by_value(module)
    del STATISTICS["faulty"], sys.modules["faulty"]


def test_the_other_checks_keep_their_verdicts(engine):
    checks = [{"faulty": "x", "step": step, "min": 3} for step in (*STEPS, "none")]
    *broken, sound, unique = engine({"x": [1, 2, 2]}).check(
        [*checks, {"unique": "x"}], sampling="rows"
    )
    assert (sound.status, unique.status) == ("passed", "failed")
    for result in broken:
        assert result.status == "error"
        assert "unexpected OverflowError" in result.message
        assert "secret" not in result.message


def test_a_call_raises_our_error(engine):
    table = engine({"x": [1, 2, 2]})
    for step in STEPS:
        with pytest.raises(DataError, match="unexpected OverflowError"):
            table.faulty("x", step=step, sampling="rows")
