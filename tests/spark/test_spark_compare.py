"""Two frames of one session are sampled in Spark."""

from dfestimate.connectors.spark import fetching
from dfestimate.jobs.comparing import run


def test_only_the_drawn_rows_travel(either_spark, monkeypatch):
    monkeypatch.setattr(run, "SAMPLE", run.Rate(rows=1000))
    sent, part = [], fetching.ColumnsPart
    monkeypatch.setattr(fetching, "ColumnsPart", lambda own: sent.append(part(own)) or sent[-1])

    def frame(start, whole, decimal, x):
        key = f"CAST(IF(id % 2 = 0, id, NULL) AS {whole}) a", f"CAST(id / 4 AS {decimal}) b"
        return either_spark.range(start, 20_000).selectExpr(*key, f"array({x}) x")

    dev = frame(0, "int", "decimal(9, 2)", "id")
    prod = frame(2000, "long", "decimal(30, 2)", "IF(id % 3 = 0, -1, id)")
    for options in {}, {"fraction": 0.05}:
        found = dev.estimate.compare(prod, ["a", "b"], seed=1, confidence=0.9999, **options)
        assert (found.rows, found.other_rows, found.added.value) == (20_000, 18_000, 0)
        assert 1000 < found.removed.low <= 2000 <= found.removed.high < 3500
        assert 4000 < found["x"].changed.low <= 6000 <= found["x"].changed.high < 8000
    # One pass over each frame for the default, and two for a fraction.
    assert sum(each.rows for each in sent) < 7000
