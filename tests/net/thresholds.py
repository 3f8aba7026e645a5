"""Lowers the sizes from which work is cut, spilled and sharded, so small tables go those ways."""

import math
import pkgutil
from contextlib import contextmanager
from functools import cache
from importlib import import_module

import pytest

# No answer may depend on these. A float is a share of the rows in one of the table's row groups.
LOWERED = {
    "ROWS_PER_PART": 1.0,
    "_ROWS_PER_PART": 1.0,
    "_ROWS_PER_BATCH": 1.0,
    "_ROWS_PER_LOOK": 1.0,
    "_LIGHT_SLICE": 1.0,
    "_MOST_ROWS_PER_SLICE": 1.0,
    "_LARGEST_GROUP": 5,
    "_RANGE": 1 / 32,
    "BATCH": 1.0,
    "_INDEXED": 2,
    "SHORT_RUN": 2,
    "_TALLY_FROM": 2,
    "_BROADCAST": 0,
    "_SMALL_TABLE": 0,
    "_DENSE_FROM_BYTES": 0,
    "_BACKLOG": 1,
    "_LEAST_BACKLOG": 1,
    "_MOST_WAITING": 1,
    "_FAN_IN": 2,
    "_FILES_AT_ONCE": 2,
}


@cache
def modules():
    names = (f"dfestimate.connectors.{name}" for name in ("aggregates", "dask", "files", "local"))
    found = (pkgutil.walk_packages(import_module(name).__path__, f"{name}.") for name in names)
    return [import_module(module.name) for package in found for module in package]


def holders(name):
    return [module for module in modules() if name in vars(module)]


@contextmanager
def lowered(rng, group_rows):
    """Most of them, in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DFESTIMATE_KEY_MEMORY", rng.choice(["0", "256"]))
        for name, value in LOWERED.items():
            size = math.ceil(value * group_rows) if isinstance(value, float) else value
            for module in holders(name) * (rng.random() < 0.75):
                patch.setattr(module, name, size)
        for module in holders("cut_groups")[:1]:
            patch.setattr(module.cut_groups, "__defaults__", (group_rows,))
        yield
