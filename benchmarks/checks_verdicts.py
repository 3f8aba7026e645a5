"""How often verdicts are wrong. Usage: checks_verdicts.py [near] [change]"""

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
RUNS = 200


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


def change():
    """A job with a history, on four shapes of column. Every tenth run is followed by a collapse."""
    rng, rows = np.random.default_rng(0), 1_500_000
    columns = {
        "key": np.arange(rows),
        "foreign key": rng.integers(0, rows // 10, rows),
        "Zipf": rng.zipf(1.3, rows),
        "heavy values and singletons": np.where(rng.random(rows) < 0.9, 0, np.arange(rows)),
    }
    whole = pd.DataFrame({name: pd.factorize(values)[0] for name, values in columns.items()})
    collapsed = whole % (whole.nunique() // 10)
    tallies = {name: Counter() for name in columns}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        checks = ", ".join(f"{{distinct: {column}, max_change: 0.2}}" for column in columns)
        for state, frame in {"whole": whole, "collapsed": collapsed}.items():
            frame.to_parquet(folder / f"{state}.parquet", use_dictionary=False)
            job = f"name: job\ntables: {{t: {{source: {state}.parquet, checks: [{checks}]}}}}"
            (folder / f"{state}.yaml").write_text(job)
        for run in range(RUNS + 1):
            for _, result in dfestimate.run_job(folder / "whole.yaml", seed=run).results():
                tallies[result.check.key].update(alarms=int(result.status != "passed"))
            if run % 10 == 1:
                report = dfestimate.run_job(folder / "collapsed.yaml", seed=RUNS + run)
                for _, result in report.results():
                    tallies[result.check.key].update(falls=1, caught=int(result.status == "failed"))
    print_table(
        ["Column", f"Alarms in {RUNS} runs", "Tenfold collapses that failed"],
        [[name, t["alarms"], f"{t['caught']} of {t['falls']}"] for name, t in tallies.items()],
    )


if __name__ == "__main__":
    for study in sys.argv[1:] or ["near", "change"]:
        {"near": near, "change": change}[study]()
