"""How the loop plans the rounds of collision norms, uniformity tests and sums."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate.connectors.local.frames.pandas import PandasConnector
from dfestimate.estimators.errors import ColumnError, DataError, OptionError
from dfestimate.extensions import Capabilities
from dfestimate.jobs.accessor import Estimator

ROWS = 2_000_000


class Watched(PandasConnector):
    def __init__(self, frame, stored=False):
        super().__init__(frame)
        self.capabilities, self.rounds = Capabilities(in_memory=not stored), []

    def rows(self):
        return len(self.frame) if self.capabilities.in_memory else None

    def scan(self, requests, seed):
        results = PandasConnector(self.frame).scan(requests, seed)
        self.rounds.append(results[0].sampled_rows)
        return results


@pytest.fixture(scope="module")
def frame():
    rows, rng = np.arange(ROWS), np.random.default_rng(0)
    return pd.DataFrame(
        {
            "hundred": rows % 100,
            "myriad": rows % 10_000,
            "key": rows,
            "zipf": rng.zipf(1.5, ROWS),
            "heavy": np.where(rows % 20, rows, -1),
            "faint": np.where(rows % 500, rows, -1),
            "sparse": np.where(rows % 7, np.nan, rows % 100),
            "sparse key": np.where(rows % 7, np.nan, rows),
            "empty": np.nan,
            "amount": rng.exponential(size=ROWS),
        }
    )


def norm(column):
    return (column.value_counts(normalize=True) ** 2).sum()


def blocks_of(tmp_path, values):
    pq.write_table(pa.table({"x": values}), tmp_path / "x.parquet", len(values) // 200)
    return dfestimate.estimate(tmp_path / "x.parquet")


@pytest.mark.parametrize("name", ["myriad", "key", "zipf", "heavy", "sparse", "sparse key"])
def test_within_rtol_from_a_sample(frame, name):
    watched, truth = Watched(frame), norm(frame[name])
    found = [Estimator(watched).collision_norm(name, seed=seed) for seed in range(20)]
    assert sum(abs(e.value / truth - 1) <= 0.05 for e in found) >= 18
    assert all(e.value / 1.05 <= e.low and e.high <= e.value / 0.95 for e in found)
    assert sum(e.sampled_rows for e in found) == sum(watched.rounds) < 20 * ROWS / 5


def test_rows_grow_as_the_root_of_the_values(frame):
    few, many = (
        np.median([frame.estimate.collision_norm(name, seed=s).sampled_rows for s in range(9)])
        for name in ("hundred", "myriad")
    )
    assert 6 < many / few < 14


@pytest.mark.parametrize("method", ["auto", "adar"])
@pytest.mark.parametrize("name", ["faint", "empty"])
def test_goes_exact_when_a_sample_would_cost_more(frame, name, method):
    found = frame.estimate.collision_norm(name, method=method, seed=1)
    assert (found.exact, found.value) == (True, pytest.approx(norm(frame[name])))


@pytest.mark.parametrize("method", ["auto", "adar"])
@pytest.mark.parametrize(("name", "passes"), [("myriad", 1), ("sparse", 1), ("faint", 2)])
def test_stored_data_is_read_once_or_twice(frame, name, passes, method):
    watched = Watched(frame, stored=True)
    found = Estimator(watched).collision_norm(name, method=method, seed=1)
    assert found.value == pytest.approx(norm(frame[name]), rel=0.05)
    assert len(watched.rounds) == passes


def test_adar_on_a_table_replays(frame):
    found = frame.estimate.collision_norm("zipf", method="adar")
    assert (found.method, found.rows) == ("adar", ROWS)
    assert found.self_join_size.value == pytest.approx(found.value * ROWS**2)
    assert frame.estimate.collision_norm("zipf", method="adar", seed=found.seed) == found


def test_fraction_alone_draws_once_and_rtol_beside_it_is_met(frame):
    found = frame.estimate.collision_norm("zipf", fraction=0.0001, seed=1)
    assert found.sampled_rows == pytest.approx(200, rel=0.2)
    found = frame.estimate.collision_norm("zipf", fraction=0.0001, rtol=0.05, seed=1)
    assert found.value / 1.05 <= found.low <= found.high <= found.value / 0.95
    assert not found.exact


@pytest.mark.parametrize("statistic", ["distinct", "collision_norm", "sum", "distinct_ratio"])
def test_sampled_rows_counts_every_round(frame, statistic):
    watched = Watched(frame)
    found = getattr(Estimator(watched), statistic)("myriad", fraction=1e-4, rtol=0.05, seed=1)
    assert len(watched.rounds) > 1
    assert (found.sampled_rows, found.confidence) == (min(sum(watched.rounds), ROWS), 0.95)


def test_uniformity_draws_again_past_missing_rows(frame):
    watched = Watched(frame)
    found = Estimator(watched).uniformity("sparse", domain_size=100, seed=1)
    assert (found.uniform, found.exact, len(watched.rounds)) == (True, False, 2)
    with pytest.raises(DataError, match="no values"):
        frame.estimate.uniformity("empty", domain_size=100)


def test_sum_draws_more_until_rtol_is_met(frame):
    found = frame.estimate.sum("amount", fraction=0.001, rtol=0.01, seed=1)
    assert not found.exact
    assert found.value / 1.01 <= found.low <= frame.amount.sum() <= found.high <= found.value / 0.99


def test_blocks_meet_rtol_or_give_way_to_rows(tmp_path):
    values = np.random.default_rng(1).zipf(1.5, 400_000) % 1000
    truth = norm(pd.Series(values))
    for column, sampling in ((values, "blocks"), (np.sort(values), "rows")):
        found = blocks_of(tmp_path, column).collision_norm("x", sampling="blocks", seed=1)
        assert (found.sampling, bool(found.notes)) == (sampling, sampling == "rows")
        assert found.value / 1.05 <= found.low <= truth <= found.high


@pytest.mark.parametrize("order", [np.sort, np.asarray])
def test_block_bounds_hold(tmp_path, order):
    values = order(np.random.default_rng(2).lognormal(2, 1.5, 40_000).astype(int))
    table = blocks_of(tmp_path, values)
    for job, truth in ((table.sum, values.sum()), (table.collision_norm, norm(pd.Series(values)))):
        found = [job("x", fraction=0.1, sampling="blocks", seed=seed) for seed in range(30)]
        assert sum(e.low <= truth <= e.high for e in found) >= 27


def test_blocks_that_are_all_missing_claim_nothing(tmp_path):
    table = blocks_of(tmp_path, np.append(np.full(39_999, np.nan), 5.0))
    found = table.collision_norm("x", fraction=0.1, sampling="blocks", seed=1)
    assert (found.low, found.high) == (0, 1)
    total = table.sum("x", fraction=0.1, sampling="blocks", seed=1)
    assert total.low <= 5 <= total.high


@pytest.mark.parametrize(
    ("job", "options", "named"),
    [
        ("collision_norm", {"rtol": -1}, "rtol"),
        ("collision_norm", {"method": "fast"}, "method"),
        ("collision_norm", {"method": "adar", "fraction": 0.1}, "adar"),
        ("collision_norm", {"sampling": "pages"}, "sampling"),
        ("uniformity", {"domain_size": 0}, "domain_size"),
        ("sum", {"fraction": 2}, "fraction"),
        ("sum", {"weights": "kye"}, "did you mean 'key'"),
        ("sum", {"weights": "key", "sampling": "blocks"}, "weights"),
        ("sum", {"weights": "key", "seed": -1}, "seed"),
        ("biased_sum", {"id": "key", "probability": 0.5, "gamma": 1}, "gamma"),
        ("biased_sum", {"id": "key", "probability": 0, "gamma": 0.1}, "probability"),
        ("biased_sum", {"id": "key", "probability": "p", "gamma": 0.1}, "no column 'p'"),
    ],
)
def test_bad_options_are_refused_before_any_pass(frame, job, options, named):
    watched = Watched(frame)
    with pytest.raises((OptionError, ColumnError), match=named):
        getattr(Estimator(watched), job)("amount", **options)
    assert not watched.rounds
