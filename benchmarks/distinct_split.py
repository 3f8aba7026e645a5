"""Choose how the distinct count's bounds split their risk: as is narrowest on real columns."""

import itertools
from unittest.mock import patch

import numpy as np
from common import print_table
from distinct_columns import RATES, draw, real

from dfestimate.estimators.cardinality import bounds
from dfestimate.estimators.cardinality.fingerprint import Fingerprint
from dfestimate.estimators.cardinality.model import RowDraw


def mean_width(samples, split):
    logs = []
    with patch.object(bounds, "SPLIT", split):
        for sample in samples:
            f, rows = Fingerprint(sample.counts), RowDraw(sample.sampled_rows / sample.rows)
            low, high = bounds.count_bounds(f, rows, 0.05)
            logs.append(np.log(min(high, sample.rows) / low))
    return np.exp(np.mean(logs))


def main():
    rng, rates = np.random.default_rng(0), itertools.cycle((RATES["1%"], RATES["1 / ln N"]))
    samples = [draw(column, next(rates)(column["rows"]), rng) for column in real()]
    firsts = ((0.5, 0.2), (0.7, 0.1), (0.8, 0.1), (0.85, 0.05), (0.9, 0.05), (0.96, 0.02))
    splits = [bounds.Split(*first, unseen) for first in firsts for unseen in (0.25, 0.5, 0.75)]
    widths = sorted((mean_width(samples, split), split) for split in splits)
    lines = [
        (*split, f"{width:.3f}", "in use" * (split == bounds.SPLIT)) for width, split in widths
    ]
    print_table((*bounds.Split._fields, "Geometric mean of high/low", ""), lines)


if __name__ == "__main__":
    main()
