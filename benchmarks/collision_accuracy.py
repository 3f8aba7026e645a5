"""How often the collision norm is within rtol, and the rows that it draws beside an oracle's."""

import argparse

import numpy as np
from collision_columns import FAMILIES, Profiled
from common import print_table

from dfestimate import estimate


def trials(profile, args, first_seed):
    """Per trial: within rtol, bounds held, likely held, exact, rows / oracle, passes, rows."""
    column = Profiled(profile, in_memory=not args.stored)
    options = {"rtol": args.rtol, "confidence": args.confidence}
    least, truth, slack = column.oracle(**options), column.q, 1e-9 * column.q
    for seed in range(first_seed, first_seed + args.trials):
        column.drawn = column.passes = 0
        found = estimate(column).collision_norm("x", **options, method=args.method, seed=seed)
        yield (
            abs(found.value / truth - 1) <= args.rtol,
            found.low - slack <= truth <= found.high + slack,
            found.likely[0] - slack <= truth <= found.likely[1] + slack,
            found.exact,
            column.drawn / least,
            column.passes,
            column.drawn,
        )


def summary(name, results):
    shares = [f"{share:.1%}" for share in results[:, :4].mean(axis=0)]
    ratios = [f"{ratio:.2f}" for ratio in np.percentile(results[:, 4], [50, 90])]
    return name, len(results), *shares, *ratios, f"{results[:, 5].mean():.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--trials", type=int, default=100, help="per column")
    parser.add_argument("--rtol", type=float, default=0.05)
    parser.add_argument("--confidence", type=float, default=0.95)
    parser.add_argument("--family", choices=FAMILIES, action="append")
    parser.add_argument("--stored", action="store_true", help="plan as if each pass read a file")
    parser.add_argument("--each", action="store_true", help="one line per column too")
    args = parser.parse_args()
    table, growth = [], []
    for family in args.family or FAMILIES:
        results = []
        for place, (name, profile) in enumerate(FAMILIES[family]()):
            results.append(np.array(list(trials(profile, args, place * args.trials)), float))
            if args.each:
                table.append(summary(name, results[-1]))
            if family == "uniform":
                growth.append((profile[0][1], round(np.median(results[-1][:, 6]))))
        table.append(summary(family, np.concatenate(results)))
    header = ["Columns", "Trials", "Within rtol", "Bounds held", "`likely` held", "Ended exact"]
    print_table([*header, "Rows / oracle, median", "90th percentile", "Passes"], table)
    if growth:
        print_table(["Values, uniform", "Rows drawn, median"], growth)
        print(f"The rows grow as the values to the power {np.polyfit(*np.log(growth).T, 1)[0]:.2f}")


if __name__ == "__main__":
    main()
