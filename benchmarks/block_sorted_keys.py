"""Bounds by blocks on sorted integer keys whose runs have skewed lengths.

Each family is a law for the run lengths, a law for the gaps between keys, and an order of the runs.
"real" takes the lengths from the real columns' value counts. Seed 0 served in the tuning.
"""

import argparse
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import column_profiles, print_table, q_error

import dfestimate

ROWS, BLOCKS = 400_000, 200
PROFILES = [c["profile"] for c in column_profiles() if c["distinct"] > 500 and c["rows"] < 3e6]


def real(rng):
    sizes, values = np.array(PROFILES[rng.integers(len(PROFILES))]).T
    return rng.permutation(np.repeat(sizes, values))


LENGTHS = {
    "Pareto": lambda rng: np.ceil(rng.pareto(rng.uniform(0.6, 1.5), ROWS) * rng.choice([1, 10])),
    "lognormal": lambda rng: np.ceil(rng.lognormal(rng.uniform(0, 3), rng.uniform(1, 3), ROWS)),
    "Zipf": lambda rng: rng.zipf(rng.uniform(1.4, 2.5), ROWS),
    "real": real,
}
GAPS = {
    "none": lambda rng, n: np.ones(n, int),
    "even": lambda rng, n: rng.integers(1, 200, n),
    "skewed": lambda rng, n: np.ceil(rng.lognormal(2, 2, n)).astype(int),
}
ORDERS = {"random": lambda runs: runs, "longest first": lambda runs: np.sort(runs)[::-1]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tables", type=int, default=4, help="per family")
    parser.add_argument("--draws", type=int, default=10)
    args = parser.parse_args()
    rng, results = np.random.default_rng(args.seed), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "key.parquet")
        for lengths, gaps, order, _ in product(LENGTHS, GAPS, ORDERS, range(args.tables)):
            runs = np.minimum(LENGTHS[lengths](rng), ROWS // 10).astype(int)
            runs = ORDERS[order](runs[: np.searchsorted(runs.cumsum(), ROWS) + 1])
            key = np.repeat(GAPS[gaps](rng, len(runs)).cumsum(), runs)
            for footers in (True, False):
                options = {"row_group_size": -(-len(key) // BLOCKS), "write_statistics": footers}
                pq.write_table(pa.table({"x": key}), path, **options)
                for seed in rng.integers(2**32, size=args.draws).tolist():
                    e = dfestimate.estimate(path).distinct(
                        "x", sampling="blocks", fraction=0.1, seed=seed
                    )
                    held, by_blocks = e.low <= len(runs) <= e.high, e.sampling == "blocks"
                    line = held, by_blocks, q_error(e.value, len(runs)), e.high / e.low
                    results["with" if footers else "without", gaps, order].append(line)
    lines = []
    for family, trials in sorted(results.items()):
        held, by_blocks, errors, widths = np.array(trials).T
        shares = (f"{share.mean():.1%}" for share in (held, by_blocks))
        lines.append((*family, *shares, f"{errors.mean():.3f}", f"{np.median(widths):.2f}"))
    header = ["Footers", "Gaps", "Order", "Bounds hold", "Stayed with blocks", "Mean q-error"]
    print_table([*header, "Median high/low"], lines)


if __name__ == "__main__":
    main()
