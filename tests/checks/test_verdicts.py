import pickle
import subprocess
import sys
from contextlib import contextmanager
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.stats import binomtest

import dfestimate
from dfestimate import CheckFailedError, ColumnError, OptionError
from dfestimate.connectors.local.frames.pandas import PandasConnector
from dfestimate.estimators.duplicates import estimate_distinct_ratio, estimate_duplicates
from dfestimate.estimators.samples import Sample
from dfestimate.extensions import Capabilities
from dfestimate.jobs.statistics.unique import Unique

ROWS = 1_000_000


def check(connector, checks, **options):
    return dfestimate.estimate(connector).check(checks, **options)


@pytest.fixture(scope="module")
def frame():
    key = np.arange(ROWS)
    return pd.DataFrame(
        {
            "key": key,
            "twin": np.where(key == ROWS - 1, 0, key),
            "group": key % 1000,
            "holes": np.where(key % 10, key, np.nan),
            "amount": np.where(key == 123_456, -1e9, 1.0),
        }
    )


class Watched(PandasConnector):
    """Notes the requests of each pass, and that it lies in a snapshot."""

    def __init__(self, frame):
        super().__init__(frame)
        self.passes, self.inside = [], False

    def scan(self, requests, seed):
        assert self.inside
        self.passes.append(requests)
        return super().scan(requests, seed)

    @contextmanager
    def snapshot(self):
        self.inside = True
        yield
        self.inside = False


def one(frame, spec, **options):
    [result] = frame.estimate.check(spec, **{"seed": 0} | options)
    return result


def statuses(report):
    return [result.status for result in report]


@pytest.mark.parametrize(
    ("spec", "status"),
    [
        ({"distinct": "group", "min": 500}, "passed"),
        ({"distinct": "key", "max": 5000}, "failed"),
        ({"distinct_ratio": "key", "min": 0.9}, "passed"),
        ({"distinct_ratio": "holes", "min": 0.9}, "passed"),
        ({"distinct_ratio": "group", "min": 0.99}, "failed"),
        ({"null_ratio": "holes", "min": 0.05, "max": 0.2}, "passed"),
        ({"null_ratio": ["key", "holes"], "max": 0.01}, "failed"),
        ({"collision_norm": "group", "max": 1e-4, "severity": "warn"}, "warned"),
        ({"sum": "group", "min": 1e6, "value_range": [0, 999]}, "passed"),
    ],
)
def test_a_clear_check_takes_a_small_sample(frame, spec, status):
    result = one(frame, spec)
    assert result.status == status
    assert result.rows_drawn < 0.03 * ROWS


def test_a_sample_refutes_a_key_but_is_not_drawn_before_a_full_pass(frame):
    result = one(frame, {"unique": "group"}, sampling="rows")
    assert (result.status, result.rows_drawn < 0.03 * ROWS) == ("failed", True)
    report = frame.estimate.check({"unique": "key"})
    assert (report.status, report.passes, report[0].rows_drawn) == ("passed", 1, ROWS)


@pytest.mark.parametrize(
    ("statistic", "column", "truth", "step"),
    [
        ("distinct", "twin", ROWS - 1, 1),
        ("distinct_ratio", "twin", 0.999999, 1e-7),
        ("null_ratio", "holes", 0.1, 1e-7),
        ("collision_norm", "group", 0.001, 1e-10),
        ("sum", "group", 499_500_000, 1),
    ],
)
def test_a_limit_at_the_truth_is_inclusive_and_counted_exactly(
    frame, statistic, column, truth, step
):
    limits = [{"min": truth, "max": truth}, {"min": truth + step}, {"max": truth - step}]
    report = frame.estimate.check([{statistic: column, **limit} for limit in limits], seed=0)
    assert statuses(report) == ["passed", "failed", "failed"]
    assert report[0].estimate.exact


def test_a_thinned_full_pass_is_followed_by_an_exact_one():
    result = one(pd.DataFrame({"k": np.arange(1_200_000)}), {"distinct": "k", "min": 1_200_000})
    assert (result.status, result.estimate.exact) == ("passed", True)


def test_limits_are_compared_as_written():
    frame = pd.DataFrame({"f": [0.1, 0.2], "i": [2**53, 1], "d": [Decimal("0.1"), Decimal("0.2")]})
    specs = [{"sum": "f", "max": 0.3}, {"sum": "d", "min": 0.3, "max": 0.3}]
    report = frame.estimate.check([*specs, {"sum": "i", "max": 2**53}])
    assert statuses(report) == ["passed", "passed", "failed"]


def test_a_message_shows_enough_digits_to_explain_its_verdict(frame):
    result = one(frame, {"distinct_ratio": "twin", "min": 1})
    assert result.message == "0.999999 is below the minimum of 1"


def test_unique_passes_only_after_a_full_pass(frame):
    key, twin, holes = frame.estimate.check([{"unique": c} for c in ("key", "twin", "holes")])
    assert (key.status, key.estimate.exact, holes.status) == ("passed", True, "passed")
    assert twin.status == "failed"
    assert twin.message.startswith("1 duplicate in")
    assert one(frame, {"unique": "key"}, max_fraction=0.9).status == "undecided"


@pytest.mark.parametrize(
    ("duplicates", "status"), [([1, 0], "passed"), ([1, 1, 1], "failed"), ([1000], "failed")]
)
def test_a_duplicate_that_equal_hashes_could_explain_is_counted_again(duplicates, status):
    rows, answers = 10**9, iter(duplicates)

    class Huge(PandasConnector):
        capabilities, plans = Capabilities(), False

        def rows(self):
            return rows

        def scan(self, requests, seed):
            drawn = round(rows * requests[0].rate.at(rows))
            pairs = next(answers) if drawn == rows else 0
            return [Sample(counts={1: drawn - 2 * pairs, 2: pairs}, rows=rows, sampled_rows=drawn)]

    report = check(Huge(pd.DataFrame({"k": []})), {"unique": "k"}, sampling="rows")
    assert (report.status, report.passes) == (status, 1 + len(duplicates))


def test_one_duplicate_among_compared_values_fails_at_once():
    sample = Sample(counts={1: 10**10 - 2, 2: 1}, rows=10**10, sampled_rows=10**10, hashed=False)
    estimate = estimate_duplicates(sample, confidence=0.95)
    assert Unique().verdict([sample], estimate).holds is False


def test_one_wild_value_decides_a_sum(frame):
    assert one(frame, {"sum": "amount", "min": 0}).status == "failed"
    result = one(frame, {"sum": "amount", "min": 0}, max_fraction=0.01)
    assert result.status == "undecided"
    assert "value_range" in result.message


def test_parquet_footers_let_a_sample_decide_a_sum(frame, tmp_path):
    pq.write_table(pa.table(frame[["group", "amount"]]), tmp_path / "t.parquet")
    specs = [{"sum": "group", "min": 1e6}, {"sum": "amount", "min": 0}]
    table = dfestimate.estimate(tmp_path / "t.parquet")
    assert statuses(table.check(specs, max_fraction=0.01, seed=0)) == ["passed", "undecided"]
    assert statuses(table.check(specs, seed=0)) == ["passed", "failed"]


def test_a_budget_is_kept_and_the_message_says_what_settles_the_check(frame):
    spec = {"null_ratio": "holes", "max": 0.106}
    result = one(frame, spec, max_fraction=0.002)
    assert result.status == "undecided"
    assert result.rows_drawn == pytest.approx(2000, rel=0.1)
    suggested = float(result.message.split("max_fraction ")[-1].split()[0])
    assert suggested < 1
    assert one(frame, spec, max_fraction=suggested).status == "passed"


def test_checks_share_passes_and_requests(frame):
    connector = Watched(frame)
    specs = [{"unique": "key"}, {"distinct": "key", "min": 10}, {"null_ratio": "key", "max": 0.5}]
    report = check(connector, [*specs, {"distinct": "group", "min": 10}], seed=0)
    assert [len(requests) for requests in connector.passes] == [2]
    assert report.passes == 1


def test_the_reported_seed_replays_the_checks(frame):
    spec = {"null_ratio": "holes", "max": 0.5}
    first = frame.estimate.check(spec)
    assert frame.estimate.check(spec, seed=first.seed) == first


def test_a_column_that_fails_leaves_the_other_checks():
    frame = pd.DataFrame({"name": ["a", "b"], "x": [7.5, 1.0]})
    report = frame.estimate.check([{"sum": "name", "min": 0}, {"unique": "name"}])
    assert statuses(report) == ["error", "passed"]
    assert report.exit_code == 3


def test_an_empty_table():
    limits = [{name: "a", "min": 0.5} for name in ("distinct", "distinct_ratio", "sum")]
    specs = [{"unique": "a"}, {"null_ratio": "a", "max": 0}, *limits]
    for budget in (None, 0.1):
        report = pd.DataFrame({"a": [1]}).iloc[:0].estimate.check(specs, max_fraction=budget)
        assert statuses(report) == ["passed", "passed", "failed", "failed", "failed"]


def test_labels_need_not_be_text():
    frame = pd.DataFrame({0: [1, 2], ("a", "b"): [1, 1]})
    assert statuses(frame.estimate.check([{"unique": 0}, {"unique": ("a", "b")}])) == [
        "passed",
        "failed",
    ]


def test_require_raises_unless_every_check_passed_or_only_warns(frame):
    warning = {"unique": "group", "severity": "warn"}
    assert frame.estimate.require(warning).status == "warned"
    with pytest.raises(CheckFailedError, match=r"1 of 2 .*\nundecided unique\(key\)") as raised:
        frame.estimate.require([warning, {"unique": "key"}], max_fraction=0.01)
    assert not raised.value.report
    assert pickle.loads(pickle.dumps(raised.value)).report == raised.value.report


def test_a_notebook_shows_names_as_text():
    html = pd.DataFrame({"<b>": [1]}).estimate.check({"unique": "<b>"})._repr_html_()
    assert "unique(&lt;b&gt;)" in html


@pytest.mark.parametrize(
    ("checks", "options", "message"),
    [
        ([], {}, "too few"),
        ("key", {}, "must be a list"),
        ({"uniqe": "key"}, {}, "did you mean 'unique'"),
        ({"distinct": "key"}, {}, "needs min, max or max_change"),
        ({"distinct": "key", "sum": "key", "min": 1}, {}, "not distinct and sum"),
        ({"unique": "key", "max": 1}, {}, "takes no limits"),
        ({"unique": []}, {}, "must be a column"),
        ({"sum": ["key", "group"], "min": 1}, {}, "one column"),
        ({"distinct": "key", "min": 2, "max": 1}, {}, "nothing can pass"),
        ({"distinct": "key", "min": float("nan")}, {}, "finite number"),
        ({"distinct": "key", "min": True}, {}, "finite number"),
        ({"distinct": "key", "max_change": -1}, {}, "not be negative"),
        ({"null_ratio": "key", "max": 5}, {}, "write 5% as 0.05"),
        ({"distinct": "key", "min": 1, "value_range": [0, 1]}, {}, "only to sum"),
        ([{"unique": "key", "name": "a"}, {"unique": "twin", "name": "a"}], {}, "named 'a'"),
        ({"unique": "key"}, {"confidence": 95}, "confidence"),
        ({"unique": "key"}, {"max_fraction": 0}, "max_fraction"),
        ({"unique": "key"}, {"previous": {}}, "previous"),
        ([{"unique": "key"}, {"unique": "kye"}], {}, "did you mean 'key'"),
    ],
)
def test_bad_input_is_refused_before_any_pass(frame, checks, options, message):
    connector = Watched(frame)
    with pytest.raises((OptionError, ColumnError), match=message):
        check(connector, checks, **options)
    assert connector.passes == []


def test_verdicts_near_the_truth_are_seldom_wrong():
    rng = np.random.default_rng(0)
    values = pd.Series(rng.zipf(1.3, 400_000) % 50_000).where(rng.random(400_000) > 0.05)
    truths = {
        "distinct": values.nunique(),
        "distinct_ratio": values.nunique() / values.count(),
        "null_ratio": values.isna().mean(),
        "collision_norm": (values.value_counts(normalize=True) ** 2).sum(),
    }
    frame, wrong = values.to_frame("v"), []
    for seed in range(15):
        limits = {name: truth * (1 + rng.normal(0, 0.02)) for name, truth in truths.items()}
        report = frame.estimate.check([{k: "v", "min": v} for k, v in limits.items()], seed=seed)
        right = ["passed" if truths[name] >= limits[name] else "failed" for name in truths]
        wrong += [got != wanted for got, wanted in zip(statuses(report), right, strict=True)]
    assert np.mean(wrong) <= 0.05


@pytest.mark.parametrize("times", [2, 3, 50, 4001])
def test_bounds_on_duplicates_hold_however_they_are_spread(times):
    rng, rows, rate = np.random.default_rng(times), 200_000, 0.03
    repeated = 4000 // (times - 1)
    truth, held = repeated * (times - 1), []
    for _ in range(40):
        seen = np.bincount(rng.binomial(times, rate, repeated), minlength=2)
        seen[1] += rng.binomial(rows - repeated * times, rate)
        counts = {j: int(f) for j, f in enumerate(seen) if j and f}
        sample = Sample(
            counts=counts, rows=rows, sampled_rows=sum(j * f for j, f in counts.items())
        )
        extra = estimate_duplicates(sample, confidence=0.9)
        ratio = estimate_distinct_ratio(sample, confidence=0.9)
        held += [extra.low <= truth <= extra.high, ratio.low <= 1 - truth / rows <= ratio.high]
    assert binomtest(sum(held), len(held), 0.9, alternative="less").pvalue > 0.05


def test_checks_on_a_frame_import_no_job_machinery():
    code = "import sys, dfestimate.jobs.checks; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sqlalchemy", "jinja2", "yaml"} & set(modules)
