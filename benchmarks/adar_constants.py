"""Calibrates Adar's constants: what a quarter of each, and four times each, does to the result."""

import argparse
from dataclasses import fields, replace

import numpy as np
from common import print_table

from dfestimate.estimators.collision.adar import CALIBRATED, adar_estimate, find_advice
from dfestimate.estimators.collision.adar_stages import Stages
from dfestimate.estimators.collision.source import Source

RTOL, CONFIDENCE = 0.05, 0.95
ETA = (1 - CONFIDENCE) / 4

# Each of the advice's branches is taken by at least two of these.
WEIGHTS = {
    "small: uniform": np.ones(1000),
    "small: Zipf": np.arange(1.0, 201) ** -0.6,
    "medium: uniform": np.ones(18),
    "medium: Zipf": np.arange(1.0, 51) ** -0.9,
    "large: uniform": np.ones(4),
    "large: uniform and dust": np.append(np.full(4, 220.0), np.ones(100)),
    "large: one heavy value": np.append(700.0, np.ones(1000)),
}


def trial(shares, constants, rng):
    """Whether the value is within rtol, whether the advice reached t, and the draws."""
    edges, q = np.cumsum(shares), shares @ shares
    source = Source(lambda size: edges.searchsorted(rng.random(size)), np.inf)
    stages = Stages(source, constants)
    advice = find_advice(stages, ETA, RTOL)
    found = adar_estimate(source, stages.base_size(ETA, RTOL, advice), CONFIDENCE)
    return abs(found.value / q - 1) <= RTOL, advice >= np.sum(shares**3) / q**2 - 1, source.drawn


def measure(constants, trials, rng):
    results = np.array(
        [
            np.mean([trial(weights / weights.sum(), constants, rng) for _ in range(trials)], axis=0)
            for weights in WEIGHTS.values()
        ]
    )
    within, advised = results[:, :2].min(axis=0)
    return f"{within:.0%}", f"{advised:.0%}", f"{np.exp(np.log(results[:, 2]).mean()):,.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="per distribution")
    names = [field.name for field in fields(CALIBRATED)]
    parser.add_argument("--constant", choices=names, action="append")
    parser.add_argument("--factor", type=float, action="append")
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    table = [("as calibrated", *measure(CALIBRATED, args.trials, rng))]
    for name in args.constant or names:
        for factor in args.factor or (0.25, 4):
            value = getattr(CALIBRATED, name) * factor
            changed = replace(CALIBRATED, **{name: value})
            table.append((f"{name} = {value:g}", *measure(changed, args.trials, rng)))
    header = ["Constants", "Within rtol, worst", "Advice >= t, worst", "Draws, geometric mean"]
    print_table(header, table)


if __name__ == "__main__":
    main()
