"""A plan with every kind of measure, for the engines that run it as SQL."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa

from dfestimate.connectors.aggregates import Count, Extremes, Keys, Nulls, Sum
from dfestimate.connectors.base import counting_passes
from dfestimate.connectors.key_values import listed
from dfestimate.connectors.local.frames.arrow import ArrowConnector
from dfestimate.connectors.plan import EVERY_ROW, Measure
from dfestimate.estimators.samples import KeySample
from dfestimate.jobs.expressions import bound, matching, parse_predicate

ROWS = 600


def mixed_table():
    rng = np.random.default_rng(0)

    def column(values):
        return pa.array(values, mask=rng.random(ROWS) < 0.1)

    return pa.table(
        {
            "n": column(rng.zipf(1.5, ROWS) % 100),
            "g": column(rng.integers(0, 4, ROWS)),
            "t": column(
                rng.choice(["Z", "b", "c ", "é1", "😀2"], ROWS, p=[0.5, 0.2, 0.1, 0.1, 0.1])
            ),
            "x": column(rng.integers(-80, 80, ROWS) / 8),
            "flag": column(rng.random(ROWS) < 0.5),
            "price": column(
                [Decimal(int(c)) / 4 + Decimal("0.00") for c in rng.integers(99, size=ROWS)]
            ),
            "day": column([dt.date(2024, 1, int(day)) for day in rng.integers(1, 29, ROWS)]),
        }
    )


def mixed_plan(connector, labels):
    wanted = ArrowConnector(pa.table({"n": [1, 3, 777]})).measure(Keys(("n",), EVERY_ROW), 0)
    aggregates = [
        Nulls(("n", "t"), EVERY_ROW),
        Nulls((matching(connector, "x > 1"),), EVERY_ROW),
        *(Sum(label, EVERY_ROW) for label in ("n", "x", "price") if label in labels),
        *map(Extremes, labels),
        Count(("n", "g"), EVERY_ROW, dropna=False),
        Count(("t",), EVERY_ROW, limit=None, proven=True),
    ]
    ungrouped = [Count(("t",), EVERY_ROW, limit=None, top=1), Keys(("n",), EVERY_ROW, wanted)]
    filters = [None, *(bound(connector, parse_predicate(p)) for p in ("g > 1", "n < 0"))]
    return [
        Measure(aggregate, where, by)
        for where in filters
        for by, own in (((), aggregates + ungrouped), (("g",), aggregates))
        for aggregate in own
    ]


def assert_like_arrow(connector, table):
    """Gives the number of passes."""

    def comparable(summary):
        if not isinstance(summary, KeySample):
            return summary
        keys = (key for piece in summary.pieces for key in listed(piece[0]))
        return dict(zip(keys, summary.counts.tolist(), strict=True))

    reference = ArrowConnector(table)
    with connector.snapshot():
        plan = mixed_plan(connector, table.column_names)
        with counting_passes() as passes:
            found = connector.scan(plan, 1)
    expected = reference.scan(mixed_plan(reference, table.column_names), 1)
    for measure, ours, theirs in zip(plan, found, expected, strict=True):
        assert comparable(ours) == comparable(theirs), measure
    return passes.count
