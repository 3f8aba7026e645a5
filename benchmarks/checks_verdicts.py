"""How often verdicts are wrong. Usage: checks_verdicts.py [near] [a name in SHAPES]..."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from common import column_profiles, print_table

import dfestimate

STATISTICS = ("distinct", "distinct_ratio", "null_ratio", "collision_norm", "sum")
COLUMNS, CHECKS_PER_STATISTIC = 50, 4
RUNS, ROWS = 200, 1_500_000
SHAPES = {
    "key": lambda rng: np.arange(ROWS),
    "foreign-key": lambda rng: rng.integers(0, ROWS // 20, ROWS),
    "zipf": lambda rng: rng.zipf(1.3, ROWS),
    "one-heavy": lambda rng: np.where(rng.random(ROWS) < 0.9, 0, np.arange(ROWS)),
}


def real_columns():
    return [c for c in column_profiles() if c["real"] and 300_000 < c["rows"] < 2_000_000]


def build(column, rng):
    """A column with the profile's multiplicities, some missing rows, and its exact statistics."""
    times, values = np.array(column["profile"]).T
    counts = np.repeat(times, values)
    present = np.repeat(rng.lognormal(size=len(counts)), counts)
    missing = round(len(present) * 10 ** rng.uniform(-3, -0.5))
    truths = (
        len(counts),
        len(counts) / len(present),
        missing / (missing + len(present)),
        float(((counts / len(present)) ** 2).sum()),
        float(present.sum()),
    )
    frame = pd.DataFrame({"v": np.r_[present, np.full(missing, np.nan)]})
    return frame, dict(zip(STATISTICS, truths, strict=True))


def near():
    """Limits between 0.1% and 30% from the truth, on either side."""
    rng, columns = np.random.default_rng(0), real_columns()
    tallies = {statistic: Counter() for statistic in STATISTICS}
    for position in rng.choice(len(columns), COLUMNS, replace=False):
        frame, truths = build(columns[position], rng)
        for statistic, truth in list(truths.items()) * CHECKS_PER_STATISTIC:
            limit = truth * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, np.log10(0.3)))
            limit = limit if statistic in ("distinct", "sum") else min(limit, 1.0)
            end = str(rng.choice(["min", "max"]))
            check = {statistic: "v", end: limit}
            if statistic == "sum":
                check["value_range"] = [0, frame.v.max()]
            [result] = frame.estimate.check(check, seed=int(rng.integers(2**48)))
            holds = truth >= limit if end == "min" else truth <= limit
            wrong = result.status != ("passed" if holds else "failed")
            tallies[statistic].update(
                checks=1, sampled=int(not result.estimate.exact), wrong=int(wrong)
            )
    tallies["all"] = sum(tallies.values(), Counter())
    print_table(
        ["Statistic", "Checks", "Decided from a sample", "Wrong"],
        [[name, t["checks"], t["sampled"], t["wrong"]] for name, t in tallies.items()],
    )


def change(shape):
    """A job with a history on an unchanged column. Every tenth run is followed by a collapse."""
    values, _ = pd.factorize(SHAPES[shape](np.random.default_rng(0)))
    states = {"whole": values, "collapsed": values % (values.max() // 10)}
    alarms, caught = 0, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for state, column in states.items():
            pd.DataFrame({"v": column}).to_parquet(folder / f"{state}.parquet")
            table = f"source: {state}.parquet, checks: [{{distinct: v, max_change: 0.2}}]"
            (folder / f"{state}.yaml").write_text(f"name: job\ntables: {{t: {{{table}}}}}")
        for run in range(RUNS + 1):
            report = dfestimate.run_job(folder / "whole.yaml", seed=run)
            assert report.status != "error", report
            alarms += report.status != "passed"
            if run % 10 == 1:
                report = dfestimate.run_job(folder / "collapsed.yaml", seed=RUNS + run)
                caught.append(report.status == "failed")
    print_table(
        ["Column", f"Alarms in {RUNS} runs", "Tenfold collapses that failed"],
        [[shape, alarms, f"{sum(caught)} of {len(caught)}"]],
    )


if __name__ == "__main__":
    for study in sys.argv[1:] or ["near", *SHAPES]:
        near() if study == "near" else change(study)
