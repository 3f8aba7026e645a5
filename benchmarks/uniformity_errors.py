"""The uniformity tester's error rates at the edges of its promise: epsilon / 2 and 2 epsilon."""

import argparse
import math

import numpy as np
from collision_columns import Profiled
from common import print_table

from dfestimate import estimate

ROWS = 10**9


def shapes(domain, distance):
    """Columns with domain * Q - 1 = distance, where some of the values are raised or lowered."""
    for moved, sign in ((1, 1), (domain // 2, 1), (max(domain // 100, 1), 1), (domain // 3, -1)):
        rest = domain - moved
        change = sign * math.sqrt(distance * rest / moved) if moved else math.inf
        shares = np.array([1 + change, 1 - change * moved / rest]) / domain
        if (shares > 0).all():
            yield list(zip(np.round(shares * ROWS), (moved, rest), strict=True))


def wrong_share(profile, expected, trials, rng, **options):
    column, seeds = Profiled(profile), rng.integers(2**48, size=trials).tolist()
    verdicts = [estimate(column).uniformity("x", **options, seed=seed).uniform for seed in seeds]
    return np.mean(np.array(verdicts) != expected), column.drawn / trials


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="per shape")
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--confidence", type=float, default=0.95)
    args = parser.parse_args()
    table, rng = [], np.random.default_rng(0)
    for domain in (2, 10, 1000, 1_000_000):
        options = {"domain_size": domain, "epsilon": args.epsilon, "confidence": args.confidence}
        worst = [
            max(wrong_share(p, expected, args.trials, rng, **options) for p in shapes(domain, edge))
            for edge, expected in ((args.epsilon / 2, True), (2 * args.epsilon, False))
        ]
        table.append((f"{domain:,}", f"{worst[0][1]:,.0f}", *(f"{w:.1%}" for w, _ in worst)))
    print_table(["Domain", "Rows drawn", "Wrongly not uniform", "Wrongly uniform"], table)


if __name__ == "__main__":
    main()
