"""Choose how the distinct count's bounds split their risk, by their width on real columns.

Few values want the risk spent on `high`, and many want some for `low`. The first line is the split
that is least behind the best for either kind.
"""

import itertools
from unittest.mock import patch

import numpy as np
from common import print_table
from distinct_columns import RATES, draw, real

from dfestimate.estimators.cardinality import bounds
from dfestimate.estimators.cardinality.fingerprint import Fingerprint
from dfestimate.estimators.cardinality.model import RowDraw


def log_widths(samples, split):
    logs = []
    with patch.object(bounds, "SPLIT", split):
        for sample in samples:
            f, rows = Fingerprint(sample.counts), RowDraw(sample.sampled_rows / sample.rows)
            low, high = bounds.count_bounds(f, rows, 0.05)
            logs.append(np.log(min(high, sample.rows) / low))
    return np.array(logs)


def main():
    rng, rates = np.random.default_rng(0), itertools.cycle((RATES["1%"], RATES["1 / ln N"]))
    columns = real()
    samples = [draw(column, next(rates)(column["rows"]), rng) for column in columns]
    many = np.array([column["distinct"] > 1000 for column in columns])
    firsts = ((0.4, 0.25), (0.5, 0.2), (0.6, 0.15), (0.7, 0.1), (0.8, 0.1), (0.85, 0.05))
    splits = [bounds.Split(*first, unseen) for first in firsts for unseen in (0.25, 0.5, 0.75)]
    logs = np.array([log_widths(samples, split) for split in splits])
    widths = np.exp([logs[:, kind].mean(axis=1) for kind in (~many, many)]).T
    lines = [
        (*splits[i], *widths[i].round(2), "in use" * (splits[i] == bounds.SPLIT))
        for i in (widths / widths.min(axis=0)).max(axis=1).argsort()
    ]
    print_table((*bounds.Split._fields, "High/low, up to 1,000 values", "More values", ""), lines)


if __name__ == "__main__":
    main()
