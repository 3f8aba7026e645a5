"""The collision norm of a 30M-row pandas column beside the exact answer from `value_counts`."""

import argparse
import statistics
from functools import partial

import pandas as pd
from common import lineitem, print_table, timed

import dfestimate


def exact(column):
    shares = column.value_counts(sort=False).to_numpy() / len(column)
    return shares @ shares


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = ["l_partkey", "l_orderkey", "l_suppkey", "l_linenumber", "l_comment"]
    parser.add_argument("columns", nargs="*", default=default)
    table = []
    for name in parser.parse_args().columns:
        column = pd.read_parquet(lineitem(), columns=[name])[name]
        peer, truth = timed(partial(exact, column), repeats=2)
        estimate = dfestimate.estimate(column).collision_norm
        runs = [timed(partial(estimate, None, seed=seed), repeats=1) for seed in range(11)]
        ours = statistics.median(seconds for seconds, _ in runs)
        rows = statistics.median(found.sampled_rows for _, found in runs)
        error = max(abs(found.value / truth - 1) for _, found in runs)
        times = f"{peer * 1000:,.0f} ms", f"{ours * 1000:.1f} ms", f"{peer / ours:.0f}x"
        table.append((name, *times, f"{rows:,}", f"{error:.1%}"))
    header = ["Column", "`value_counts`", "`collision_norm`", "Ratio", "Rows drawn", "Worst error"]
    print_table(header, table)


if __name__ == "__main__":
    main()
