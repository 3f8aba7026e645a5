"""Mean q-error of the distinct count beside other estimators, all on the same samples."""

import argparse

import numpy as np
from common import print_table, q_error
from distinct_columns import COLLECTIONS, RATES, draw
from estndv import ndvEstimator

from dfestimate.estimators.cardinality import METHODS, estimate_distinct


def measure(columns, rate, draws):
    """Mean q-errors by estimator, then figures on the default method's ranges."""
    rng, learned, lines = np.random.default_rng(0), ndvEstimator(), []
    for column in columns:
        truth = column["distinct"]
        for _ in range(draws):
            sample = draw(column, rate(column["rows"]), rng)
            estimates = [estimate_distinct(sample, method=method) for method in METHODS]
            pairs = np.array(sorted(sample.counts.items()))
            peer = float(learned.profile_predict_batch([pairs], [sample.rows], is_sparse=True))
            # The peer gets the clamp that our own named methods have.
            peer = np.clip(peer, pairs[:, 1].sum(), sample.rows)
            e = estimates[0]
            errors = [q_error(value, truth) for value in (*map(float, estimates), peer)]
            held, likely = e.low <= truth <= e.high, e.likely[0] <= truth <= e.likely[1]
            lines.append([*errors, held, likely, e.high / e.low, e.likely[1] / e.likely[0]])
    *errors, held, likely, width, likely_width = np.array(lines).T
    return (
        *(f"{error.mean():.3f}" for error in errors),
        f"{held.mean():.1%}",
        f"{np.median(width):.2f}",
        f"{likely.mean():.1%}",
        f"{np.median(likely_width):.2f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="*", default=list(COLLECTIONS))
    parser.add_argument("--draws", type=int, default=3)
    args = parser.parse_args()
    results = {}
    for name in args.collections:
        columns = COLLECTIONS[name]()
        for label, rate in RATES.items():
            results[f"{name} ({len(columns)}), {label}"] = measure(columns, rate, args.draws)
    ranges = ("Bounds hold", "Median high/low", "`likely` holds", "Median `likely` high/low")
    labels = (*(f"`{method}`" for method in METHODS), "estndv", *ranges)
    print_table(("", *results), zip(labels, *results.values(), strict=True))


if __name__ == "__main__":
    main()
