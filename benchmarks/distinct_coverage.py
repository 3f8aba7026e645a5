"""How often the distinct count's 95% bounds hold on columns built to break them."""

import argparse

import numpy as np
from common import print_table
from distinct_columns import draw, synthetic

from dfestimate.estimators.cardinality import estimate_distinct

FAMILIES = ("heavy values and singletons", "equal multiplicities", "two multiplicities")
SETTINGS = {
    "1%": (0.01, 1),
    "7%": (0.07, 1),
    "7%, thinned to 5%": (0.07, 0.05),
    "Every row, thinned to 5%": (1, 0.05),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=40)
    draws = parser.parse_args().draws
    rng, columns, lines = np.random.default_rng(0), synthetic(), []
    for family in FAMILIES:
        cells = []
        for rate, keep in SETTINGS.values():
            held = [
                estimate.low <= column["distinct"] <= estimate.high
                for column in columns
                if column["dataset"] == family
                for estimate in (
                    estimate_distinct(draw(column, rate, rng, keep)) for _ in range(draws)
                )
            ]
            cells.append(f"{np.mean(held):.1%}")
        lines.append((f"{family.capitalize()} ({len(held)} trials)", *cells))
    print_table(("Columns", *SETTINGS), lines)


if __name__ == "__main__":
    main()
