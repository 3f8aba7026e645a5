"""Values and types that are Spark's own."""

import datetime as dt
import math
from decimal import Decimal

import pytest
from engines.spark import SPARK_4

from dfestimate import ColumnError, DataError
from dfestimate.connectors.requests import EVERY_ROW, Count, Rate, Sum
from dfestimate.connectors.spark import SparkConnector

pytestmark = pytest.mark.xdist_group("spark")
NAN = "double('nan')"


def table(session, rows=12, **columns):
    """Each column cycles through its SQL expressions."""
    picks = (
        f"element_at(array({', '.join(values)}), int(id % {len(values)}) + 1) AS {name}"
        for name, values in columns.items()
    )
    return session.range(0, rows, 1, 2).selectExpr(*picks)


def scan(frame, request):
    requests = [request(name) for name in frame.columns]
    return dict(zip(frame.columns, SparkConnector(frame).scan(requests, 1), strict=True))


@pytest.fixture(params=["true", "false"], ids=["ansi", "legacy"])
def any_mode(request, spark):
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", request.param)
    yield spark
    spark.conf.set("spark.sql.ansi.enabled", before)


def test_nested_values_are_equal_by_value(any_mode):
    cases = {
        "null_places": (["array(1, NULL)", "array(NULL, 1)", "array(1)", "NULL"], 3),
        "nesting": (["array(array(1), array(2))", "array(array(1, 2))", "array(array(1, 2))"], 2),
        "empties": (["array(array(1), array())", "array(array(1))", "array()"], 3),
        "zeros": (["array(0D)", "array(double('-0.0'))", f"array({NAN})", "array(NULL)"], 2),
        "small_zeros": (["float('0.0')", "float('-0.0')", "float('nan')"], 1),
        "fields": (
            [f"named_struct('a.`b', {a}, 'c', {c})" for a, c in ((1, "NULL"), ("NULL", 1))],
            2,
        ),
        "cases": (["named_struct('a', 1, 'A', 2)", "named_struct('a', 2, 'A', 1)"], 2),
        "maps": (["map(1, 'a', 2, 'b')", "map(2, 'b', 1, 'a')", "map(1, 'b', 2, 'a')", "map()"], 3),
        "maps_within": (["array(map(1, 2, 3, 4))", "array(map(3, 4, 1, 2))"], 1),
        "nothing": (["NULL"], 0),
    }
    frame = table(any_mode, **{name: values for name, (values, _) in cases.items()})
    samples = scan(frame, lambda name: Count((name,), EVERY_ROW))
    found = {name: sum(sample.counts.values()) for name, sample in samples.items()}
    assert found == {name: distinct for name, (_, distinct) in cases.items()}


def test_totals_do_not_overflow(any_mode):
    wide, fine = "9" * 38, "-" + "9" * 20 + "." + "0" * 17 + "1"
    frame = table(
        any_mode,
        longs=[f"{2**63 - 1}L", f"{2**63 - 1}L", "NULL"],
        wide=[f"{wide}BD"],
        fine=[f"{fine}BD", "0.000000000000000002BD"],
        cents=["0.01BD", "-7.50BD"],
        flags=["true", "false", "NULL"],
        floats=["1.5D", NAN, "double('inf')", "NULL"],
        huge=["1e308"],
        words=["'1'"],
    )
    sums = scan(frame, lambda name: Sum(name, EVERY_ROW))
    assert (sums["longs"].certain, sums["longs"].missing) == (8 * (2**63 - 1), 4)
    assert sums["wide"].certain == 12 * int(wide)
    assert sums["fine"].certain == Decimal(f"{6 * (int(fine.replace('.', '')) + 2)}e-18")
    assert (sums["cents"].certain, sums["flags"].certain) == (Decimal("-44.94"), 4)
    floats = sums["floats"]
    assert (floats.certain, floats.missing, floats.positive_infinities) == (4.5, 6, 3)
    assert "'huge': the total is outside the range" in str(sums["huge"])
    assert isinstance(sums["words"], DataError)


def test_moments_hold_far_from_one(spark):
    frame = spark.range(0, 4000, 1, 2).selectExpr(
        "double(id % 4 = 0) AS x",
        "1e12 + double(id % 4 = 0) AS shifted",
        "1e-100 * double(id % 4 = 0) AS tiny",
    )
    x, shifted, tiny = (s.strata[0] for s in scan(frame, lambda c: Sum(c, Rate(0.5))).values())
    spread = x.count * x.mean * (1 - x.mean)
    assert (x.size, x.minimum, x.maximum) == (4000, 0, 1)
    assert (x.m2, x.m3) == pytest.approx((spread, spread * (1 - 2 * x.mean)))
    assert (shifted.m2, shifted.m3) == pytest.approx((x.m2, x.m3), rel=0.01)
    assert math.sqrt(tiny.m2) * 1e100 == pytest.approx(math.sqrt(x.m2))


def test_frequent_values_arrive_as_python_objects(either_spark):
    cases = {
        "TIMESTAMP'9999-12-31 23:59:59Z'": dt.datetime(9999, 12, 31, 23, 59, 59, tzinfo=dt.UTC),
        "TIMESTAMP_NTZ'2024-01-02 03:04:05.6'": dt.datetime(2024, 1, 2, 3, 4, 5, 600_000),
        "DATE'2024-01-02'": dt.date(2024, 1, 2),
        "DATE'+12345-01-02'": "+12345-01-02",
        "X'00ff'": b"\0\xff",
        "1.50BD": Decimal("1.50"),
        "named_struct('a', array(1), 'm', map('k', 2))": {"a": [1], "m": {"k": 2}},
        "INTERVAL '1' YEAR": "INTERVAL '1' YEAR",
    }
    frame = table(either_spark, **{f"x{i}": [sql, sql, "NULL"] for i, sql in enumerate(cases)})
    samples = scan(frame, lambda name: Count((name,), EVERY_ROW, False, None, top=2))
    assert [s.top for s in samples.values()] == [((v, 8), (None, 4)) for v in cases.values()]


class TestTypesOfSpark4:
    __test__ = SPARK_4

    def test_collations_decide_equality(self, either_spark):
        words = ["'a' COLLATE UTF8_LCASE", "'A'", "'b'", "NULL"]
        frame = table(either_spark, word=words, side=["0", "0", "0", "0", "1", "1", "1", "1"])
        frame = frame.selectExpr("*", "array(word) AS words")
        word, pair, nested = SparkConnector(frame).scan(
            [
                Count(("word",), EVERY_ROW, limit=None, top=1),
                Count(("word", "side"), EVERY_ROW, dropna=False),
                Count(("words",), EVERY_ROW),
            ],
            1,
        )
        assert (word.counts, word.top[0][0].lower(), word.top[0][1]) == ({3: 1, 6: 1}, "a", 6)
        assert (pair.counts, nested.counts) == ({1: 2, 2: 3, 4: 1}, {3: 2, 6: 1})

    def test_variants_keep_their_types(self, spark):
        frame = table(spark, x=[f"parse_json('{json}')" for json in ("1", '"1"', "null", "1")])
        assert frame.estimate.distinct("x").value == 2


def test_labels_are_never_parsed(spark):
    frame = (
        spark.range(6)
        .selectExpr("id", "id % 2", "id % 3", "0", "1")
        .toDF("u", "c0", "C0", "x", "x")
    )
    assert frame.estimate.distinct(["c0", "C0"], fraction=1).value == 6
    with pytest.raises(ColumnError, match="2 columns are named 'x'"):
        frame.estimate.distinct("x")


def test_whole_numbers_never_wrap_around(spark):
    frame = spark.sql("SELECT * FROM VALUES (9223372036854775807L), (-7L), (NULL) AS t(b)")
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", "false")
    try:
        checks = [{"match_ratio": p, "min": 0} for p in ("b + 1 < 0", "(b - 1) % 5 = -3")]
        wrapped, plain = frame.estimate.check(checks)
    finally:
        spark.conf.set("spark.sql.ansi.enabled", before)
    assert (wrapped.status, plain.estimate.value) == ("error", 1 / 3)
    assert "OVERFLOW" in wrapped.message


def test_a_type_that_spark_cannot_order_costs_no_other_check(spark):
    frame = spark.range(3).selectExpr("id", "map(id, id) AS m", "make_ym_interval(1, 2) AS i")
    odd = [{"maximum": "m", "max": 1}, {"match_ratio": "i = 'soon'", "min": 0}]
    results = frame.estimate.check([*odd, {"unique": "id"}])
    assert (results.results[0].status, results.results[-1].status) == ("error", "passed")
