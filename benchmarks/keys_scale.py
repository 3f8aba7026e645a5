"""Time and peak memory of exact checks on text keys: here, on two Dask workers, and with state.

Each case runs in a new process. Memory is resident memory in all, imports included.
"""

import argparse
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import yaml
from common import CACHE, print_table, timed
from memory import megabytes

import dfestimate

FILE_ROWS = 500_000
WORKER_MEMORY = "800MB"
CHECKS = {
    "unique": {"unique": "key"},
    "duplicates": {"duplicates": "key", "max": 0},
    "orphan_ratio": {
        "orphan_ratio": "key",
        "references": {"table": "r", "columns": "key"},
        "max": 0,
    },
}
# The keys of the job file. Frames take no job.
PLACES = {
    "local": {},
    "state": {"state": "state"},
    "dask-frames": None,
    "dask": {"engine": "dask"},
    "dask-state": {"engine": "dask", "state": "state"},
}


def keys(rows, seed):
    """A folder with the same keys of 28 characters for any seed, in an order of its own."""
    folder = CACHE / f"keys-{rows}-{seed}"
    if not folder.exists():
        unfinished = folder.with_suffix(".unfinished")
        unfinished.mkdir(exist_ok=True)
        numbers = np.random.default_rng(seed).permutation(rows).astype(np.uint64)
        for start in range(0, rows, FILE_ROWS):
            # An odd factor maps 64-bit numbers one to one.
            spread = pa.array(numbers[start : start + FILE_ROWS] * np.uint64(0x9E3779B97F4A7C15))
            digits = pc.utf8_lpad(spread.cast(pa.string()), 20, "0")
            key = pc.binary_join_element_wise("invoice", digits, "-")
            pq.write_table(pa.table({"key": key}), unfinished / f"{start:010}.parquet")
        unfinished.rename(folder)
    return folder


def by_method(name, table, referred):
    if name == "unique":
        return table.check(CHECKS[name])[0].estimate
    others = [referred] if name == "orphan_ratio" else []
    return getattr(table, name)("key", *others, rtol=0)


def by_job(name, path, table, referred, keys):
    tables = {"t": {"source": str(table), "checks": [CHECKS[name]]}}
    if name == "orphan_ratio":
        tables["r"] = {"source": str(referred)}
    path.write_text(yaml.safe_dump({"tables": tables, "history": None, **keys}))
    [result] = dfestimate.run_job(path).tables["t"].checks
    assert result.status == "passed", result.message
    return result.estimate


def computed_frame(folder):
    import dask.dataframe as dd

    # A frame that only reads Parquet would be answered from its files.
    return dd.read_parquet(folder).map_partitions(lambda frame: frame)


def start_cluster(stack):
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 40}
    size = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": WORKER_MEMORY}
    return stack.enter_context(Client(stack.enter_context(LocalCluster(**size, **settings))))


def worker_peak():
    return multiprocessing.current_process().pid, megabytes("VmHWM")


def measure(place, name, table, referred):
    with ExitStack() as stack:
        client, keys = start_cluster(stack) if "dask" in place else None, PLACES[place]
        before = dict(client.run(worker_peak).values()) if client else {}
        if keys is None:
            call = partial(
                by_method, name, computed_frame(table).estimate, computed_frame(referred)
            )
        elif not keys:
            call = partial(by_method, name, dfestimate.estimate(table), referred)
        else:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=CACHE))) / "job.yaml"
            keys = keys | ({"address": client.scheduler.address} if client else {})
            call = partial(by_job, name, path, table, referred, keys)
        runs = [timed(call, 1) for _ in range(2 if "state" in place else 1)]
        workers = dict(client.run(worker_peak).values()) if client else {}
    assert all((found.value, found.exact) == (0, True) for _, found in runs), runs
    assert workers.keys() == before.keys(), "a worker was restarted"
    seconds = ", then ".join(f"{seconds:.1f} s" for seconds, _ in runs)
    return (
        seconds,
        f"{megabytes('VmHWM'):.0f} MB",
        f"{max(workers.values()):.0f} MB" if client else "",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="?", type=int, default=30_000_000, help="in each table")
    parser.add_argument("--places", nargs="+", choices=PLACES, default=list(PLACES))
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=list(CHECKS))
    options = parser.parse_args()
    folders = keys(options.rows, 0), keys(options.rows, 1)
    fresh = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}
    with ProcessPoolExecutor(1, **fresh) as pool:

        def row(place, name):
            run = pool.submit(measure, place, name, *folders)
            if error := run.exception():
                failures.append(error)
                return place, name, f"failed: {error!r:.200}", "", ""
            return place, name, *run.result()

        failures = []
        print(f"{options.rows:,} keys in each table\n")
        header = ["Where", "Check", "Time", "Peak of this process", "Peak of a worker"]
        print_table(
            header, [row(place, name) for place in options.places for name in options.checks]
        )
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
