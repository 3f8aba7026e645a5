"""Each request gives what the in-process kernels give, or a sample with the right law."""

import datetime as dt
from dataclasses import asdict
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
import sqlalchemy as sa
from engines.databases import create_table, execute
from scipy import stats

from dfestimate import DataError
from dfestimate.connectors.local.frames.arrow import ArrowConnector
from dfestimate.connectors.requests import EVERY_ROW, Count, Draws, Rate, Sum
from dfestimate.connectors.sql import SqlConnector
from dfestimate.connectors.sql.urls import open_engine

INF, NAN = float("inf"), float("nan")


def stored(url, data):
    return SqlConnector(url, create_table(url, data))


def test_exact_requests_match_the_reference(url):
    rng = np.random.default_rng(0)
    data = pa.table(
        {
            "n": pa.array(rng.zipf(1.5, 3000) % 1000, mask=rng.random(3000) < 0.1),
            "s": pa.array((rng.zipf(2, 3000) % 1000).astype(str), mask=rng.random(3000) < 0.05),
            "f": rng.integers(0, 800, 3000) / 8,
        }
    )
    requests = [
        *(Count((c,), EVERY_ROW, drop, None, top=3) for c in "ns" for drop in (True, False)),
        *(Count(("n", "s"), dropna=drop) for drop in (True, False)),
        Sum("n"),
        Sum("f", EVERY_ROW),
    ]
    assert stored(url, data).scan(requests, 1) == ArrowConnector(data).scan(requests, 1)


VIEWS = {
    "table": None,
    "join": "SELECT a.x FROM {groups} a JOIN {copies} b ON b.x < 4",
    "grouping": "SELECT x FROM {rows} GROUP BY x, i",
    "union": "SELECT x FROM {rows} WHERE i < 30000 UNION ALL SELECT x FROM {rows} WHERE i >= 30000",
}


@pytest.mark.parametrize("view", VIEWS)
def test_neighbouring_rows_are_drawn_independently(url, name, view):
    values, row = 15_000, np.arange(60_000)
    if view == "join":
        parts = {"groups": {"x": row[:values]}, "copies": {"x": row[:4]}}
    else:
        parts = {"rows": {"x": row // 4, "i": row}}
    tables = {part: create_table(url, data) for part, data in parts.items()}
    if VIEWS[view]:
        execute(url, f"CREATE VIEW {name} AS {VIEWS[view].format(**tables)}")
    connector = SqlConnector(url, name if VIEWS[view] else tables["rows"])
    rates = [0.3, 0.12]
    together = connector.scan([Count(("x",), Rate(rate)) for rate in rates], 1)
    alone = connector.measure(Count(("x",), Rate(0.12)), 2)
    for rate, sample in zip([*rates, 0.12], [*together, alone], strict=True):
        assert sample.rows == 60_000
        seen = [sample.counts.get(times, 0) for times in range(1, 5)]
        expected = values * stats.binom.pmf(range(5), 4, rate)
        assert stats.chisquare([values - sum(seen), *seen], expected).pvalue > 1e-4
    assert connector.measure(Count(("x",), Rate(0.12)), 2) == alone


def test_requests_share_one_draw(url):
    connector = stored(url, {"a": np.arange(5000), "b": np.arange(5000) % 7})
    rate = Rate(0.2)
    results = connector.scan([Count(("a",), rate), Count(("b",), rate), Sum("b", rate)], 3)
    assert len({result.sampled_rows for result in results}) == 1


@pytest.mark.parametrize("kind", ["postgres", "mariadb"])
def test_a_wide_scan_reads_the_table_twice(url, kind, name):
    """Once to count it, once to draw."""
    table = create_table(url, {f"c{i}": np.arange(2000) % (i + 2) for i in range(20)})
    requests = [
        Count((f"c{i}",), Rate(q), limit=None, top=2) for i in range(20) for q in (0.1, 0.3)
    ]
    engine = sa.create_engine(open_engine(url).url, pool_size=1)
    connector = SqlConnector(engine, table)
    reads = {
        "postgres": f"SELECT pg_stat_get_xact_blocks_fetched('{table}'::regclass) * 8192.0 "
        f"/ pg_relation_size('{table}')",
        "mariadb": "SELECT coalesce(sum(rows_read), 0) / 2000 "
        f"FROM information_schema.table_statistics WHERE table_name = '{table}'",
    }
    if kind == "mariadb":
        execute(url, "SET GLOBAL userstat = 1")
    with connector.snapshot() as session:
        samples = connector.scan([*requests, Sum("c3", Rate(0.3))], 1)
        assert session.fetch(reads[kind])[0][0] == 2
    assert [len(sample.top) for sample in samples[:40]] == [2] * 40
    engine.dispose()


def test_moments_of_a_sample(url):
    """Two values make every moment known from the count of one of them."""
    base = 10**9
    connector = stored(url, {"x": base + 5.0 * (np.arange(8000) % 4 == 0)})
    count, total = connector.scan(
        [Count(("x",), Rate(0.25), limit=None, top=2), Sum("x", Rate(0.25))], 4
    )
    drawn = np.repeat(*zip(*count.top, strict=True))
    [stratum] = total.strata
    deviations = drawn - drawn.mean()
    assert asdict(stratum) == pytest.approx(
        {
            "size": 8000,
            "count": len(drawn),
            "mean": drawn.mean(),
            "m2": (deviations**2).sum(),
            "m3": (deviations**3).sum(),
            "minimum": base,
            "maximum": base + 5,
        },
        rel=1e-6,
    )


def test_a_sample_that_draws_nothing(url):
    total = stored(url, {"x": [1.0, 2.0]}).measure(Sum("x", Rate(1e-9)), 1)
    assert (total.rows, total.sampled_rows, total.strata[0].minimum) == (2, 0, INF)


def test_integers_do_not_overflow(url):
    values = [2**63 - 1, 2**63 - 2, -7, None]
    total = stored(url, {"x": values}).measure(Sum("x"), 1)
    assert (total.certain, type(total.certain), total.missing) == (2**64 - 10, int, 1)


@pytest.mark.parametrize("kind", ["postgres", "mariadb", "duckdb"])
def test_decimals_stay_exact(url):
    values = [Decimal("12345678901234567890123456789.01"), Decimal("0.02")]
    total = stored(url, {"x": values}).measure(Sum("x"), 1)
    assert total.certain == Decimal("12345678901234567890123456789.03")


@pytest.mark.parametrize("kind", ["postgres", "sqlite", "duckdb"])
def test_infinities_and_nan_are_set_aside(url):
    data = pa.table({"x": [1.5, INF, INF, -INF, NAN, None, 2.0]})
    assert stored(url, data).measure(Sum("x"), 1) == ArrowConnector(data).measure(Sum("x"), 1)


def test_weighted_draws(url):
    weights = np.r_[np.zeros(10), np.full(5, 1000.0), np.tile([1.0, 9.0], 5000)]
    values = np.r_[np.full(15, 7), np.tile([2, 27], 5000)]
    connector = stored(url, {"x": values, "w": weights})
    total = connector.measure(Sum("x", weights="w", scale=0.05), 5)
    [stratum] = total.strata
    assert (total.rows, total.certain, total.weighted) == (10_015, 105, True)
    assert (stratum.size, stratum.minimum, stratum.maximum) == (50_000, 2, 3)
    assert stratum.count == total.sampled_rows - 15 == pytest.approx(2500, abs=160)
    assert stratum.mean == pytest.approx(2.9, abs=0.025)
    assert connector.measure(Sum("x", weights="w", scale=0.05), 5) == total


@pytest.mark.parametrize("bad", [-1.0, None])
def test_bad_weight(url, bad):
    with pytest.raises(DataError, match="'w': weights must be"):
        stored(url, {"x": [1, 2], "w": [1.0, bad]}).measure(Sum("x", weights="w", scale=1), 1)


@pytest.mark.parametrize("probability", ["p", None])
def test_draws_match_the_reference(url, probability):
    ids = np.random.default_rng(6).integers(0, 300, 1000)
    data = pa.table({"id": ids, "x": pa.array(ids % 17 - 3, mask=ids == 5), "p": (ids + 1.3) / 9e4})
    connector = stored(url, data)
    for share in 0.0, 1.0:
        request = Draws("x", "id", probability, 0.003, 4, share)
        ours, reference = connector.measure(request, 1), ArrowConnector(data).measure(request, 1)
        orders = [np.lexsort([s.octave, s.times]) for s in (ours, reference)]
        for field, value in asdict(reference).items():
            found = getattr(ours, field)
            if isinstance(value, np.ndarray):
                found, value = found[orders[0]], value[orders[1]]
            assert found == pytest.approx(value, rel=1e-9), field
    split = connector.measure(Draws("x", "id", probability, 0.003, 4, 0.3), 1)
    assert split.pilot_draws == pytest.approx(300, abs=60)
    if probability is None:
        ids_seen = split.power_sums[:, 0, 0]
        assert split.pilot_draws + (split.times * ids_seen).sum() == 1000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id": [1, None]}, "'id': an id is missing"),
        ({"x": [1.0, 2.0]}, "two values in column 'x'"),
        ({"p": [0.5, 0.25]}, "two probabilities in column 'p'"),
        ({"p": [0.0, 0.0]}, r"'p': .* outside \(0, 1\]"),
        ({"p": [0.5, None]}, r"'p': .* outside \(0, 1\]"),
        ({"x": ["a", "a"]}, "'x': .* not numbers"),
    ],
)
def test_bad_draws(url, change, message):
    connector = stored(url, {"id": [1, 1], "x": [1.0, 1.0], "p": [0.5, 0.5], **change})
    with pytest.raises(DataError, match=message):
        connector.measure(Draws("x", "id", "p", 0.0, 2, 0.1), 1)


@pytest.mark.parametrize("kind", ["postgres", "mariadb", "duckdb"])
def test_top_values_keep_their_types(url, kind):
    values = [
        2**60,
        0.1,
        Decimal("1.50"),
        "é'%s",
        dt.date(2024, 2, 29),
        dt.datetime(2024, 1, 1, 1, 2),
    ]
    values += [] if kind == "mariadb" else [True]
    connector = stored(url, {f"c{i}": [value] for i, value in enumerate(values)})
    samples = connector.scan([Count((f"c{i}",), limit=None, top=1) for i in range(len(values))], 1)
    assert [repr(sample.top[0][0]) for sample in samples] == list(map(repr, values))


BROKEN = {
    "postgres": "CAST(CAST(x AS text) AS json)",
    "mariadb": "x * 9223372036854775807",
    "sqlite": "json('{' || x)",
    "duckdb": "CAST('a' || x AS INTEGER)",
}


def test_one_bad_column_fails_alone(url, kind, name):
    table = create_table(url, {"x": np.arange(100), "s": ["a"] * 100})
    execute(url, f"CREATE VIEW {name} AS SELECT x, s, {BROKEN[kind]} AS bad FROM {table}")
    requests = [Count(("x",)), Count(("bad",)), Sum("s"), Sum("x")]
    good, bad, text, total = SqlConnector(url, name).scan(requests, 1)
    assert (good.counts, total.certain) == ({1: 100}, 4950)
    assert isinstance(bad, DataError)
    assert "column 'bad'" in str(bad)
    assert "not numbers" in str(text)


@pytest.mark.parametrize("kind", ["sqlite"])
def test_sqlite_columns_of_mixed_types(url, name):
    execute(
        url,
        f"CREATE TABLE {name} (a, b INTEGER, c NUMERIC)",
        f"INSERT INTO {name} VALUES (1, 1, 1), ('1', '', 2.5), (1.0, 3, NULL)",
    )
    a, b, c = SqlConnector(url, name).scan([Count(("a",)), Sum("b"), Sum("c")], 1)
    assert (a.counts, c.certain) == ({1: 1, 2: 1}, 3.5)
    assert "'b': some values are text" in str(b)
