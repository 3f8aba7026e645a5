"""Lowers the sizes from which work is cut, spilled and sharded, so small tables go those ways."""

import pkgutil
from contextlib import contextmanager
from functools import cache
from importlib import import_module

import pytest

# No answer may depend on these. None stands for the rows of one of the table's row groups.
LOWERED = {
    "ROWS_PER_PART": None,
    "_ROWS_PER_PART": None,
    "_ROWS_PER_BATCH": None,
    "_ROWS_PER_LOOK": None,
    "_LIGHT_SLICE": None,
    "_MOST_ROWS_PER_SLICE": None,
    "_LARGEST_GROUP": 5,
    "_RANGE": None,
    "BATCH": None,
    "_INDEXED": 2,
    "_SHORT_RUN": 2,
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
            for module in holders(name) * (rng.random() < 0.75):
                patch.setattr(module, name, group_rows if value is None else value)
        for module in holders("cut_groups")[:1]:
            patch.setattr(module.cut_groups, "__defaults__", (group_rows,))
        yield
