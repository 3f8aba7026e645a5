"""The time of one distinct-count estimate from a fingerprint, beside estndv's value alone."""

from functools import partial

import numpy as np
from common import print_table, timed
from distinct_columns import RATES, draw, real
from estndv import ndvEstimator

from dfestimate.estimators.cardinality import distinct


def main():
    rng, learned, times = np.random.default_rng(0), ndvEstimator(), []
    for column in real():
        for rate in (RATES["1%"], RATES["1 / ln N"]):
            counts, rows = draw(column, rate(column["rows"]), rng).counts, column["rows"]
            pairs = [np.array(sorted(counts.items()))]
            calls = (
                partial(distinct, counts, rows=rows),
                partial(distinct, counts, rows=rows, method="wu-yang"),
                partial(learned.profile_predict_batch, pairs, [rows], is_sparse=True),
            )
            times.append([1000 * timed(call)[0] for call in calls])
    labels = ("`auto`, with bounds", "`wu-yang`, with bounds", "estndv, no bounds")
    lines = [
        (label, f"{np.median(ms):.1f}", f"{ms.max():.1f}")
        for label, ms in zip(labels, np.array(times).T, strict=True)
    ]
    print_table(("Estimator", "Median, ms", "Slowest column, ms"), lines)


if __name__ == "__main__":
    main()
