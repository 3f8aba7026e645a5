"""How often the bounds of `sum` hold on the numeric columns of real tables."""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
from common import print_table
from real_tables import real_tables

from dfestimate import estimate


def numeric_columns(paths):
    for table in real_tables(paths):
        for field in table.schema:
            if pa.types.is_integer(field.type) or pa.types.is_floating(field.type):
                values = table[field.name].cast(pa.float64()).to_numpy(zero_copy_only=False)
                yield field.name, values


def settings(values):
    yield "default rate", {}
    yield "`fraction=0.01`", {"fraction": 0.01}
    yield "`fraction=0.001`", {"fraction": 0.001}
    known = (np.nanmin(values), np.nanmax(values))
    yield "`fraction=0.01`, `value_range`", {"fraction": 0.01, "value_range": known}
    yield "`fraction=0.01`, `weights`", {"fraction": 0.01, "weights": "size"}
    yield "`fraction=0.001`, `rtol=0.02`", {"fraction": 0.001, "rtol": 0.02}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", type=Path, help="Parquet files, in place of ours")
    parser.add_argument("--trials", type=int, default=40, help="per column and setting")
    args = parser.parse_args()
    results, rng = defaultdict(dict), np.random.default_rng(0)
    for place, (name, values) in enumerate(numeric_columns(args.tables)):
        truth, magnitude = np.nansum(values), np.abs(np.nan_to_num(values))
        # A size that is right to within a factor of about two, as last year's value might be.
        size = (magnitude + 0.1 * magnitude.mean()) * rng.lognormal(0, 0.5, len(values))
        source = estimate(pa.table({"x": values, "size": size}))
        slack, seeds = 1e-9 * abs(truth), range(place * args.trials, (place + 1) * args.trials)
        for setting, options in settings(values):
            found = [source.sum("x", **options, sampling="rows", seed=seed) for seed in seeds]
            results[setting][f"{place}, {name}"] = np.array(
                [
                    (e.low - slack <= truth <= e.high + slack, e.value - truth, e.high - e.low)
                    for e in found
                ]
            ) / [1, abs(truth), 2 * abs(truth)]
    table = []
    for setting, columns in results.items():
        every = np.abs(np.concatenate(list(columns.values())))
        held, worst = min((trials[:, 0].mean(), name) for name, trials in columns.items())
        medians = [f"{median:.2%}" for median in np.median(every[:, 1:], axis=0)]
        table.append((setting, f"{every[:, 0].mean():.1%}", f"{held:.0%} ({worst})", *medians))
    print(f"{len(columns)} columns, {args.trials} trials each")
    header = ["Setting", "Bounds held", "On the worst column", "Median error", "Median half-width"]
    print_table(header, table)


if __name__ == "__main__":
    main()
