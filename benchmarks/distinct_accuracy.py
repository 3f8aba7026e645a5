"""Accuracy of the distinct count on data that its priors have not seen, beside other estimators.

Each data set is left out in turn: the priors are fitted on the others, and its columns are then
estimated from their fingerprints alone. Every estimator gets the same samples.
"""

import argparse
import zlib
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import print_table, q_error
from distinct_columns import RATES, draw, generated, real
from distinct_fit import cached, priors_without
from estndv import ndvEstimator

from dfestimate.estimators.cardinality import METHODS, estimate_distinct, fit
from dfestimate.estimators.cardinality.fingerprint import Fingerprint
from dfestimate.estimators.cardinality.model import RowDraw
from dfestimate.estimators.cardinality.rows import by_name


def samples(columns, draws):
    """Yields a column, the name of a rate and a sample. Each column has its own random stream."""
    for column in columns:
        name = f"{column['dataset']} {column['column']} {column['rows']}"
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        for label, rate in RATES.items():
            # The default rate reads most of a small table, which leaves little to estimate.
            for _ in range(draws if rate(column["rows"]) < 0.5 else 0):
                yield column, label, draw(column, rate(column["rows"]), rng)


def others(sample, learned):
    """The other estimators' values, all cut to what is possible."""
    f, rows = Fingerprint(sample.counts), RowDraw(sample.sampled_rows / sample.rows)
    ceiling, pairs = sample.rows - f.repeats, np.array(sorted(sample.counts.items()))
    peer = float(learned.profile_predict_batch([pairs], [sample.rows], is_sparse=True))
    named = {name: by_name(name, f, rows, sample.rows, 1, ceiling) for name in METHODS[1:]}
    return {"estndv": np.clip(peer, f.seen, ceiling), **named}


def score(dataset, columns, draws):
    learned, lines = ndvEstimator(), []
    with patch.object(fit, "PRIORS", priors_without(dataset)):
        for column, rate, sample in samples(columns, draws):
            e, truth = estimate_distinct(sample), column["distinct"]
            values = {"auto": e.value, **others(sample, learned)}
            lines.append(
                {key: column[key] for key in ("dataset", "column", "real", "rows", "distinct")}
                | {name: q_error(round(value), truth) for name, value in values.items()}
                | {"rate": rate, "held": e.low <= truth <= e.high, "width": e.high / e.low}
                | {"likely": e.likely[0] <= truth <= e.likely[1]}
                | {"likely_width": e.likely[1] / e.likely[0]}
            )
    return lines


def all_scores(draws):
    columns, lines = real() + generated(), []
    for dataset in dict.fromkeys(column["dataset"] for column in columns):
        own = [column for column in columns if column["dataset"] == dataset]
        name = f"{draws} draws of {dataset}"
        lines += cached(name, partial(score, dataset, own, draws), scores=True)
    return pd.DataFrame(lines)


def by_rate(trials, field, form, average="mean"):
    found = trials.groupby("rate")[field].agg(average)
    return [format(found[rate], form) if rate in found else "" for rate in RATES]


def print_groups(title, groups):
    lines = [
        (
            name,
            len(group.groupby(["dataset", "column", "rows"])),
            *by_rate(group, "auto", ".3f"),
            *by_rate(group, "likely", ".0%"),
        )
        for name, group in groups
    ]
    figures = (f"{figure}, {rate}" for figure in ("Q-error", "`likely`") for rate in RATES)
    print_table((title, "Number", *figures), lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10)
    everything = all_scores(parser.parse_args().draws)
    trials = everything[everything["real"]]
    print_groups("Data set left out", everything.groupby("dataset"))
    groups = {
        "All real": trials,
        "Over 100,000 rows": trials[trials["rows"] > 100_000],
        "Up to 30 values": trials[trials["distinct"] <= 30],
        "31 to 1,000 values": trials[trials["distinct"].between(31, 1000)],
        "More values": trials[trials["distinct"] > 1000],
        "Generated": everything[~everything["real"]],
    }
    print_groups("Columns", groups.items())
    lines = [(name, *by_rate(trials, name, ".3f")) for name in ("auto", "estndv", *METHODS[1:])]
    lines += [
        ("Median q-error", *by_rate(trials, "auto", ".3f", "median")),
        ("Worst q-error", *by_rate(trials, "auto", ".1f", "max")),
        ("95% bounds hold", *by_rate(trials, "held", ".1%")),
        ("Median high/low", *by_rate(trials, "width", ".2f", "median")),
        ("Median high/low of `likely`", *by_rate(trials, "likely_width", ".2f", "median")),
    ]
    print_table(("Real columns", *RATES), lines)


if __name__ == "__main__":
    main()
