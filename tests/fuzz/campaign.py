"""Runs seeded cases in a process of their own, under a cap on memory and on each one's time."""

import faulthandler
import multiprocessing
import os
import random
import resource
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest

EXAMPLES = int(os.environ.get("DFESTIMATE_EXAMPLES", 0))
FIRST_SEED = int(os.environ.get("DFESTIMATE_FIRST_SEED", 0))

# Threads and allocators reserve far more than they touch, so there are two caps.
MOST_RESERVED, MOST_TOUCHED = 2**33, 2**30
MOST_SECONDS = 30
# Varints and words that are sizes at their limits, and the heads of nested structs and lists.
EXTREMES = (b"\xfe\xff\xff\xff\x07", b"\xff" * 10, bytes(8), b"\x1c" * 20, b"\x19\xfc\xff\xff\x7f")


def campaign(cases, quick, folder):
    """How often each outcome came. `cases(folder)` gives a function of a random generator."""
    seeds = range(FIRST_SEED, FIRST_SEED + (EXAMPLES or quick))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            outcomes, faults = pool.submit(_run, cases, seeds, folder).result()
        except BrokenProcessPool:
            pytest.fail(f"seed {(folder / 'seed').read_text()} crashed the process or hung it")
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)
    return outcomes


def _run(cases, seeds, folder):
    case, outcomes, faults = cases(folder), Counter(), []
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_RESERVED, MOST_RESERVED))
    before = _touched()
    for seed in seeds:
        (folder / "seed").write_text(str(seed))
        faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
        try:
            outcomes.update(case(random.Random(seed)))
        except Exception:
            faults.append(f"seed {seed}: {traceback.format_exc(-3)}")
        if _touched() - before >= MOST_TOUCHED:
            return outcomes, [*faults, f"seed {seed} took more than {MOST_TOUCHED:,} bytes"]
    return outcomes, faults


def _touched():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def overwritten(rng, data, start=0, stop=None):
    """The bytes with a few changes that begin between `start` and `stop`, and move nothing."""
    changed, stop = bytearray(data), len(data) if stop is None else stop
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at = rng.randrange(start, stop)
        flipped, swapped = (
            [data[at] ^ 1 << rng.randrange(8)],
            data[at + 8 : at + 16] + data[at : at + 8],
        )
        new = rng.choice([rng.randbytes(1), bytes(flipped), rng.choice(EXTREMES), swapped])
        changed[at : at + len(new)] = new
    return bytes(changed[: len(data)])


def damaged(rng, data):
    """The same, or cut short, or with a piece dropped or repeated."""
    a, b = rng.randrange(len(data)), rng.randrange(len(data))
    return (
        overwritten(rng, data)
        if rng.random() < 0.7
        else rng.choice([data[:a], data[:a] + data[b:]])
    )
