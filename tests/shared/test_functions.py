"""Casts, choices, rounding and arithmetic on times give plain Python's values on every engine."""

import calendar
import datetime as dt
from decimal import ROUND_HALF_UP, Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate import DataError

DAY, HOUR = dt.timedelta(days=1), dt.timedelta(hours=1)
OSLO = ZoneInfo("Europe/Oslo")
# In Oslo it is 1 April already, and the clocks went forward 23 hours ago.
AS_OF = dt.datetime(2024, 3, 31, 23, 30, tzinfo=dt.UTC)
WALL = AS_OF.astimezone(OSLO).replace(tzinfo=None)


def times(*texts):
    return [text and dt.datetime.fromisoformat(text) for text in texts]


START = times(
    *("2024-01-31 23:59:59.999999", "2024-02-29", "2024-03-31 02:30", "2024-03-31 22:30"),
    *("2024-04-01 01:00", "1969-12-31 23:59:59.5", None, "2024-03-10 02:30", "2024-04-01 02:00"),
)
END = times(
    *("2024-02-07 23:59:59.999999", "2024-03-07 00:00:00.000001", "2024-03-31 01:30", None),
    *("2024-05-01 01:00", "1970-01-01", "2024-01-01", "2024-03-11 02:30", "2024-03-01"),
)
PRICES = ["2.50", "-2.50", "0.05", "1.25", None, "-0.49", "999.95", "15.00", "0.00"]
COLUMNS = {
    "n": [25, -25, 0, None, 7, 2**40, -1, 150, 2],
    "m": [25, 2, 0, None, None, 3, -1, 0, 1],
    "x": [2.5, -2.5, 1.005, 0.49999999999999994, 2.675, None, 1e19, -0.4, 1.5e-7],
    "price": pa.array([text and Decimal(text) for text in PRICES], pa.decimal128(9, 2)),
    "t": ["a", "A", None, "b ", "é", "it's", None, "x", "a"],
    "u": ["a", "a", "z", "b", None, "%", None, "y", "A"],
    "raw": ["12", " -7 ", "1.5", "abc", "1e3", None, "9223372036854775808", "+.25", "12a"],
    "word": ["Yes", "0", " t", "maybe", None, "FALSE", "2", "n", "1"],
    "spelt": [
        *("2024-02-29", "2023-02-29", "2024-03-31T23:30:00Z", "2024-04-01 01:00", None, "soon"),
        *("2024-04-01T01:00:00+01:00", "2024-13-01", "2024-04-01 01:45:00.25"),
    ],
    "a": pa.array(START, pa.timestamp("us")),
    "b": pa.array(END, pa.timestamp("us")),
    "d": [time and time.date() for time in START],
    "e": [time and time.date() for time in END],
}
ZONED = {
    "z": pa.array([t and t.replace(tzinfo=dt.UTC) for t in START], pa.timestamp("us", "UTC")),
    "y": pa.array([t and t.replace(tzinfo=dt.UTC) for t in END], pa.timestamp("us", "UTC")),
}


def rounded(number, places=0):
    return Decimal(str(number)).quantize(Decimal(f"1e{-places}"), ROUND_HALF_UP)


def months_on(time, months):
    year, month = divmod(12 * time.year + time.month - 1 + months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    return time.replace(year=year, month=month + 1, day=min(time.day, last))


def number_in(text):
    return None if "a" in text else Decimal(text)


def time_in(text):
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        return None


def in_utc(time):
    return time and (time.astimezone(dt.UTC).replace(tzinfo=None) if time.tzinfo else time)


def is_past(time):
    return time and time <= (AS_OF if time.tzinfo else WALL)


def within(number, limit):
    return number if number is not None and -limit <= number < limit else None


def with_nulls(function):
    """Any other function is null where one of its columns is."""
    function.takes_nulls = True
    return function


# Each function's parameters name the columns that it is given.
VALUES = {
    "coalesce(n, m, -1)": with_nulls(lambda n, m: next(v for v in (n, m, -1) if v is not None)),
    "ifnull(x, n)": with_nulls(lambda x, n: float(n) if x is None else x),
    "nvl(price, 1)": with_nulls(lambda price: Decimal(1) if price is None else price),
    "coalesce(t, u, 'none')": with_nulls(lambda t, u: t or u or "none"),
    "coalesce(b, a)": with_nulls(lambda a, b: b or a),
    "coalesce(e, DATE '9999-12-31')": with_nulls(lambda e: e or dt.date.max),
    "nullif(n, m)": with_nulls(lambda n, m: None if n == m else n),
    "nullif(t, 'a')": lambda t: None if t == "a" else t,
    "CASE WHEN n > 7 THEN 'big' WHEN n > 0 THEN t END": with_nulls(
        lambda n, t: "big" if (n or 0) > 7 else t if (n or 0) > 0 else None
    ),
    "CASE t WHEN 'a' THEN 1 WHEN 'b' THEN 2 WHEN NULL THEN 3 ELSE 0.5 END": with_nulls(
        lambda t: Decimal(1 if t == "a" else "0.5")
    ),
    "if(m = 0, NULL, n % m)": lambda n, m: None if m == 0 else abs(n) % abs(m) * (n // abs(n)),
    "CASE WHEN raw RLIKE '^[0-9]{2}$' THEN CAST(raw AS INT) ELSE 0 END": with_nulls(
        lambda raw: 12 if raw == "12" else 0
    ),
    "round(x)": lambda x: float(rounded(x)),
    "round(x, 2)": lambda x: float(rounded(x, 2)),
    "round(x * 10, -1)": lambda x: float(rounded(x * 10, -1)),
    "round(price, 1)": lambda price: rounded(price, 1),
    "round(price)": lambda price: rounded(price),
    "round(n, -1)": lambda n: int(rounded(n, -1)),
    "t || '-' || u": lambda t, u: f"{t}-{u}",
    "t || n": lambda t, n: f"{t}{n}",
    "'on ' || date(a)": lambda a: f"on {a.date()}",
    "'is ' || CAST(n > 0 AS STRING)": lambda n: f"is {n > 0}".lower(),
    "TRY_CAST(x AS BIGINT)": lambda x: within(int(x), 2**63),
    "CAST(price AS INT)": lambda price: int(price),
    "TRY_CAST(n AS INTEGER)": lambda n: within(n, 2**31),
    "n::int8": lambda n: n,
    "CAST(n > 0 AS INT)": lambda n: int(n > 0),
    "price::float8": lambda price: float(price),
    "TRY_CAST(price AS DECIMAL(4, 1))": lambda price: within(rounded(price, 1), 1000),
    "TRY_CAST(x AS DECIMAL(12, 7))": lambda x: within(rounded(x, 7), 10**5),
    "round(x::numeric, 2)": lambda x: rounded(x, 2),
    "TRY_CAST(raw AS BIGINT)": lambda raw: within(number_in(raw) and int(number_in(raw)), 2**63),
    "TRY_CAST(raw AS DOUBLE)": lambda raw: number_in(raw) and float(raw),
    "TRY_CAST(raw AS NUMERIC(5, 1))": lambda raw: within(
        number_in(raw) and rounded(number_in(raw), 1), 10**4
    ),
    "TRY_CAST(spelt AS TIMESTAMP)": lambda spelt: in_utc(time_in(spelt)),
    "TRY_CAST(spelt AS DATE)": lambda spelt: time_in(spelt) and in_utc(time_in(spelt)).date(),
    "CAST(d AS TIMESTAMP)": lambda d: dt.datetime.combine(d, dt.time()),
    "a + INTERVAL 7 DAY": lambda a: a + 7 * DAY,
    "a - INTERVAL '1 day 90 minutes'": lambda a: a - DAY - 1.5 * HOUR,
    "a - INTERVAL '1' DAY + INTERVAL '0.5 hours'": lambda a: a - DAY + HOUR / 2,
    "INTERVAL 1 MONTH + a": lambda a: months_on(a, 1),
    "d - '1 year 1 mon'::interval": lambda d: months_on(d, -13),
    "d + INTERVAL 1 YEAR 36 HOURS": lambda d: (
        dt.datetime.combine(months_on(d, 12), dt.time()) + 36 * HOUR
    ),
    "a + m * INTERVAL '1 hour'": lambda a, m: a + m * HOUR,
    "date_add(d, m)": lambda d, m: d + m * DAY,
    "date(a) - 30": lambda a: a.date() - 30 * DAY,
    "e - d": lambda d, e: (e - d).days,
    "datediff(b, a)": lambda a, b: (b.date() - a.date()).days,
    "hour(a) * 100 + EXTRACT(minute FROM a)": lambda a: a.hour * 100 + a.minute,
    "date_part('hour', d)": lambda d: 0,
}
CONDITIONS = {
    "n IS DISTINCT FROM m": with_nulls(lambda n, m: n != m),
    "t IS NOT DISTINCT FROM u AND 1 = 1": with_nulls(lambda t, u: t == u),
    "n + 1 <=> NULL": with_nulls(lambda n: n is None),
    "NOT coalesce(n > 0, FALSE)": with_nulls(lambda n: not n or n < 0),
    "coalesce(n, m) > 3": with_nulls(lambda n: (n or 0) > 3),
    "TRY_CAST(word AS BOOLEAN)": lambda word: word in ("Yes", " t", "1"),
    "NOT TRY_CAST(word AS BOOLEAN)": lambda word: word in ("0", "FALSE", "n"),
    "b - a <= INTERVAL 7 DAY": lambda a, b: b - a <= 7 * DAY,
    "abs(a - b) BETWEEN INTERVAL 1 SECOND AND INTERVAL 24 HOURS": lambda a, b: (
        1 <= abs(a - b).total_seconds() <= 86_400
    ),
    "e - d > INTERVAL '1 week'": lambda d, e: e - d > 7 * DAY,
    "a + INTERVAL 1 HOUR > TIMESTAMP '2024-03-31 23:00'": lambda a: (
        a > dt.datetime(2024, 3, 31, 22)
    ),
    "a <= now()": lambda a: a <= WALL,
    "current_timestamp - a < INTERVAL 3 HOUR": lambda a: WALL - a < 3 * HOUR,
    "d = current_date": lambda d: d == WALL.date(),
    "a >= current_date - INTERVAL 1 MONTH": lambda a: a >= dt.datetime(2024, 3, 1),
    "current_date - d <= 1": lambda d: WALL.date() - d <= DAY,
    "d >= current_date() - 1": lambda d: d >= WALL.date() - DAY,
    "CASE WHEN length(spelt) > 10 THEN spelt END <= now()": lambda spelt: (
        len(spelt) > 10 and is_past(time_in(spelt))
    ),
}
OF_INSTANTS = {
    "z + INTERVAL 7 DAY = y": lambda z, y: z + 7 * DAY == y,
    "y - z >= INTERVAL 1 DAY": lambda z, y: y - z >= DAY,
    "z + INTERVAL 1 MONTH = y": lambda z, y: months_on(z, 1) == y,
    "hour(z) = 2": lambda z: z.hour == 2,
    "z > now() - INTERVAL 22 HOUR": lambda z: z > AS_OF - 22 * HOUR,
    "z >= current_date": lambda z: z.astimezone(OSLO).date() >= WALL.date(),
    "date(z) = current_date": lambda z: z.astimezone(OSLO).date() == WALL.date(),
    "date(coalesce(y, now())) = current_date": with_nulls(lambda y: y is None),
    "month(z) = month(now())": lambda z: z.astimezone(OSLO).month == 4,
    "coalesce(y, now()) - z = INTERVAL 1 HOUR": with_nulls(
        lambda z, y: z is not None and (y or AS_OF) - z == HOUR
    ),
    "CAST(a AS TIMESTAMPTZ) = z": lambda a: True,
}
LISTS = {"tags": [[1, None], [], None] * 3}
OF_LISTS = dict.fromkeys(
    ("size(tags)", "cardinality(tags)", "array_length(tags, 1)", "len(tags)"),
    lambda tags: len(tags),
)


def plainly(function, rows):
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    given = [[row[name] for name in names] for row in rows]
    strict = not hasattr(function, "takes_nulls")
    return [None if strict and None in own else function(*own) for own in given]


def storable(engine, columns):
    table = pa.table(columns)
    for place, field in enumerate(table.schema):
        column = table[place]
        if pa.types.is_decimal(field.type) and "decimals" in engine.lacks:
            column = column.cast(pa.string()).cast(pa.float64())
        if pa.types.is_temporal(field.type) and engine.name == "jsonl":
            column = column.cast(pa.string())
        table = table.set_column(place, field.name, column)
    return table


def disagreements(engine, columns, values, conditions):
    """Each row has a bit, so that one sum tells which rows a predicate keeps."""
    rows = pa.table(columns).to_pylist()
    columns = {**columns, "bit": [2**place for place in range(len(rows))]}
    wanted = {sql: plainly(function, rows) for sql, function in conditions.items()}
    for place, (sql, function) in enumerate(values.items()):
        columns[f"v{place}"] = plainly(function, rows)
        same = f"coalesce(({sql}) = v{place}, ({sql}) IS NULL AND v{place} IS NULL)"
        wanted[same] = [True] * len(rows)
    checks = [{"sum": "bit", "where": sql, "min": 0} for sql in wanted]
    report = engine(storable(engine, columns)).check(checks, as_of=AS_OF, time_zone="Europe/Oslo")
    found = {}
    for (sql, flags), result in zip(wanted.items(), report.results, strict=True):
        assert result.estimate, f"{sql}: {result.message}"
        kept = int(result.estimate.value or 0)
        if wrong := [i for i, flag in enumerate(flags) if bool(flag) != bool(kept >> i & 1)]:
            found[sql] = wrong
    return found


def test_each_form_gives_what_python_does(engine):
    assert disagreements(engine, COLUMNS, VALUES, CONDITIONS) == {}


@pytest.mark.needs("zones", "timestamps")
def test_instants_follow_the_clock_of_the_run(engine):
    assert disagreements(engine, {"a": COLUMNS["a"], **ZONED}, {}, OF_INSTANTS) == {}


@pytest.mark.needs("nested")
def test_the_length_of_a_list(engine):
    assert disagreements(engine, LISTS, OF_LISTS, {}) == {}


@pytest.mark.needs("nan", "infinity")
def test_nan_is_null_and_infinity_fits_no_exact_type(engine):
    conditions = {
        "coalesce(x, 7) = 7": lambda row: row == 0,
        "x IS NOT DISTINCT FROM NULL": lambda row: row == 0,
        "round(x, 2) > 1e308": lambda row: row == 1,
        "TRY_CAST(x AS BIGINT) IS NULL": lambda row: row < 2,
        "TRY_CAST(x AS DECIMAL(9, 2)) IS NULL": lambda row: row < 2,
    }
    columns = {"row": [0, 1, 2], "x": [float("nan"), float("inf"), 1.5]}
    assert disagreements(engine, columns, {}, conditions) == {}


def test_a_value_that_does_not_fit_its_cast_is_an_error(engine):
    table = engine({"t": ["1", "secret", None], "n": [1, 2**40, None]})
    for predicate in ("CAST(t AS INT) > 0", "CAST(n AS INT) > 0", "t::timestamp < now()"):
        with pytest.raises(DataError, match="TRY_CAST gives null") as caught:
            table.where(predicate).row_count()
        assert "secret" not in str(caught.value)


@pytest.mark.xdist_group("spark")
@pytest.mark.parametrize("ansi", ["true", "false"])
def test_spark_itself_agrees_in_either_mode_and_in_another_zone(spark, tmp_path_factory, ansi):
    def load(table):
        pq.write_table(table, path := tmp_path_factory.mktemp("spark") / "t.parquet")
        return dfestimate.estimate(spark.read.parquet(str(path)), shortcuts=False)

    load.name, load.lacks = "spark", ()
    # Its clocks skip the time of one row.
    changed = {"spark.sql.ansi.enabled": ansi, "spark.sql.session.timeZone": "America/New_York"}
    before = {key: spark.conf.get(key) for key in changed}
    try:
        for key, value in changed.items():
            spark.conf.set(key, value)
        columns, values = COLUMNS | ZONED | LISTS, VALUES | OF_LISTS
        assert disagreements(load, columns, values, CONDITIONS | OF_INSTANTS) == {}
        with pytest.raises(DataError, match="TRY_CAST gives null"):
            load(pa.table({"t": ["a"]})).where("CAST(t AS INT) > 0").row_count()
    finally:
        for key, value in before.items():
            spark.conf.set(key, value)
