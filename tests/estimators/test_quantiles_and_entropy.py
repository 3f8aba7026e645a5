"""The bounds of quantiles, shares and entropy hold, and exact answers are exact."""

import datetime as dt
import json
import math
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from trials import assert_calibrated, hold

import dfestimate
from dfestimate.connectors.aggregates import Ranks
from dfestimate.connectors.local.frames.arrow import ArrowConnector
from dfestimate.connectors.plan import EVERY_ROW, Measure, Rate
from dfestimate.estimators.entropy import estimate_entropy, plug_in
from dfestimate.estimators.quantiles import estimate_quantile, estimate_share_upto
from dfestimate.estimators.samples import Sample
from dfestimate.jobs.cli import main
from dfestimate.jobs.sampling.passes import drive

PROFILES = Path(__file__).parents[2] / "benchmarks" / "data" / "column_profiles.json"


def real_sizes():
    """How many rows each value has, in some real columns."""
    real = [c for c in json.loads(PROFILES.read_text()) if c["real"] and c["distinct"] < 50_000]
    return [np.repeat(*np.transpose(column["profile"])) for column in real[::6]]


def test_bounds_hold_on_real_skewed_and_sorted_columns():
    rng, groups = np.random.default_rng(0), []
    real = max(real_sizes(), key=len)
    for values in (real, rng.lognormal(0, 3, 20_000), np.arange(20_000)):
        connector, ordered = ArrowConnector(pa.table({"x": values})), np.sort(values)
        samples = [connector.measure(Ranks("x", Rate(rows=1000)), seed) for seed in range(150)]
        for percent in (5, 50, 99):
            truth = ordered[-(-percent * len(values) // 100) - 1]
            found = [estimate_quantile(s, percent / 100, confidence=0.9) for s in samples]
            shares = [estimate_share_upto(s, truth, confidence=0.9) for s in samples]
            groups += [[(e, truth) for e in found], [(e, np.mean(values <= truth)) for e in shares]]
    assert_calibrated(groups, 0.9)


def test_bins_of_every_row_always_hold_the_truth():
    values = np.random.default_rng(1).standard_cauchy(5000)
    sample = ArrowConnector(pa.table({"x": values})).measure(Ranks("x", EVERY_ROW, bins=64), 0)
    assert len(sample.upto) <= 64
    for rank, value in list(enumerate(np.sort(values), 1))[::49]:
        found = estimate_quantile(sample, rank / 5000, confidence=0.5)
        share = estimate_share_upto(sample, value, confidence=0.5)
        assert found.low <= value <= found.high
        assert share.low <= rank / 5000 <= share.high


@pytest.mark.parametrize(
    "value_of",
    [
        lambda i: math.exp(i / 9) * (-1) ** i,
        lambda i: 2**62 + i,
        lambda i: Decimal(10**30 + i),
        lambda i: Decimal(i * i - 5000) / 100,
        lambda i: dt.date(1969, 1, 1) + dt.timedelta(i),
        lambda i: dt.datetime(9999, 1, 1, tzinfo=dt.UTC) + dt.timedelta(microseconds=i),
        lambda i: dt.timedelta(seconds=i**2),
    ],
)
def test_few_bins_still_reach_the_exact_quantile_of_each_group(value_of):
    values = [value_of(int(i)) for i in np.random.default_rng(2).permutation(3000)]
    connector = ArrowConnector(pa.table({"x": values, "g": np.arange(3000) % 3}))
    measure = Measure(Ranks("x", EVERY_ROW, (0.07, 0.5), exact=True, bins=16), by=("g",))
    groups = drive(measure.aggregate.steps(measure, connector, 0), connector, 0).groups
    for group in range(3):
        found = [estimate_quantile(groups[group], q, confidence=0.9) for q in (0.07, 0.5)]
        ordered = sorted(values[group::3])
        assert [(e.value, e.exact) for e in found] == [(ordered[69], True), (ordered[499], True)]


def test_where_a_sample_cannot_bound_a_quantile_every_row_is_read():
    table = dfestimate.estimate(pa.table({"x": np.arange(1, 400_001)}))
    found = table.quantile("x", 0.99999, fraction=0.01, seed=0)
    assert (found.sampled_rows, found.low <= 399_996 <= found.high) == (400_000, True)
    assert table.quantile("x", 1).value == 400_000
    [result] = table.check({"quantile": "x", "q": 0.99999, "max": 10**6}, max_fraction=0.01)
    assert result.status == "undecided"


def test_entropy_is_bounded_and_beats_the_plug_in_estimate():
    rng, trials, gaps = np.random.default_rng(3), [], []
    skewed = np.ceil(50_000 / np.arange(1, 30_000) ** 1.1).astype(int)
    for sizes in (*real_sizes(), skewed, np.ones(10**5, int), np.full(20_000, 5)):
        for _ in range(4):
            drawn = rng.binomial(sizes, 0.05)
            counts = Counter(drawn[drawn > 0].tolist())
            sample = Sample(counts=counts, rows=int(sizes.sum()), sampled_rows=int(drawn.sum()))
            truth = plug_in(Counter(sizes.tolist()))
            trials.append((estimate_entropy(sample, confidence=0.95), truth))
            gaps.append(abs(plug_in(counts) - truth))
    assert hold(trials, 0.95)
    assert np.mean([abs(e.value - truth) for e, truth in trials]) < np.mean(gaps) / 5


def test_a_job_keeps_each_share_apart_and_its_state_changes_no_verdict(tmp_path):
    rng = np.random.default_rng(4)
    (tmp_path / "t").mkdir()
    for day in range(1, 21):
        x = rng.normal(100 * (1 + 4 * (day == 20)), 10, 5000)
        days = [dt.date(2024, 1, day)] * 5000
        pq.write_table(pa.table({"x": x, "day": days}), tmp_path / "t" / f"{day}.parquet")
    checks = [{name: "x", "latest": "day", "anomaly": True} for name in ("mean", "stddev")]
    checks += [{name: "x", "latest": "day", "anomaly": True} for name in ("quantile", "entropy")]
    checks += [{"quantile": "x", "q": q, "max_change": 0.1} for q in (0.5, 0.99)]
    checks += [{"maximum": "day", "max": "2024-01-19"}]
    table = {"source": "t", "checks": checks}
    job = {"reports": ["r.html", "r.json", "r.xml", "r.prom"], "tables": {"t": table}}
    for state in ({}, {"state": "state"}, {"state": "state"}):
        (tmp_path / "job.json").write_text(json.dumps(job | state))
        report = dfestimate.run_job(tmp_path / "job.json")
        results = [result for _, result in report.results()]
        statuses = ["failed", "passed", "failed", "passed", "passed", "passed", "failed"]
        assert ([result.status for result in results], report.errors) == (statuses, ())
    assert [result.name for result in results[4:6]] == ["quantile(x) q 0.5", "quantile(x) q 0.99"]
    assert results[4].baseline.value < 110 < 500 < results[5].baseline.value


def test_limits_are_in_the_checks_time_zone(tmp_path):
    (tmp_path / "t.csv").write_text("zoned,plain\n2024-01-31T23:30:00Z,2024-01-31 23:30:00\n")
    table, as_of = dfestimate.estimate(tmp_path / "t.csv"), dt.datetime(2024, 1, 31, 23, 0)
    checks = [
        {"maximum": c, "max": end} for c in ("zoned", "plain") for end in ("2024-01-31", "now")
    ]
    report = table.check(checks, time_zone="Europe/Berlin", as_of=as_of.replace(tzinfo=dt.UTC))
    assert [result.status for result in report] == ["failed", "failed", "passed", "passed"]
    with pytest.raises(dfestimate.OptionError, match="both be times"):
        table.check({"maximum": "plain", "min": 0, "max": "today"})


def test_a_spread_that_floats_round_away_is_not_called_exact():
    found = dfestimate.estimate(pa.table({"id": [2**62, 2**62 + 1, 2**62 + 2]})).stddev("id")
    assert (found.exact, found.low <= 1 <= found.high) == (False, True)


def test_as_commands(tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text("n,g\n9,a\n10,a\n11,a\n10,b\n")
    for command, value in (("mean", 10), ("stddev", math.sqrt(2 / 3)), ("entropy", 1.5)):
        assert main([command, str(path), "n", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(value)
    assert main(["quantile", str(path), "n", "--q", "0.9", "--by", "g"]) == 0
    assert "'a': 11 (exact" in capsys.readouterr().out
