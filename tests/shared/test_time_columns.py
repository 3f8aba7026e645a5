"""Times however they are held, on every engine."""

import datetime as dt

import pyarrow as pa
import pytest

AS_OF, HOUR = "2024-03-14T06:00", 3600
# The 12th is missing, and the 13th has three rows.
TIMES = [
    dt.datetime(2024, *parts)
    for parts in ((2, 29, 23), (3, 1, 0), *((3, day, 9) for day in (*range(2, 12), 13)))
] + [dt.datetime(2024, 3, 13, 11, 30), dt.datetime(2024, 3, 13, 14, 30)]
LAST_DAY, LAST_TIME = 30 * HOUR, 15.5 * HOUR


def found(report):
    return [r.estimate.value if r.estimate else r.message for r in report]


def suite(column="t", **keys):
    return [
        {"row_count": "*", "latest": column, "min": 1, **keys},
        {"freshness": column, "max": "2d", **keys},
        {"gaps": column, "max": 0, **keys},
    ]


def epoch(time):
    return int(time.replace(tzinfo=dt.UTC).timestamp())


def loaded(engine, **columns):
    table = pa.table({name: list(map(spell, TIMES)) for name, spell in columns.items()})
    return engine(table[:7], table[7:])


DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
CLOCKS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S UTC"),
    *("%Y-%m-%d %H:%M:%S +0000", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%-d.%-m.%Y %-H:%M"),
    "%a, %d %b %Y %H:%M:%S GMT",
]


@pytest.mark.parametrize(("patterns", "age"), [(DAYS, LAST_DAY), (CLOCKS, LAST_TIME)])
def test_text(engine, patterns, age):
    columns = {f"t{i}": lambda time, own=own: time.strftime(own) for i, own in enumerate(patterns)}
    checks = [check for name in columns for check in suite(name)]
    report = loaded(engine, **columns).check(checks, as_of=AS_OF)
    assert found(report) == [3, age, 1] * len(patterns)
    assert {result.partition for result in report[::3]} == {"2024-03-13"}


def test_epochs(engine):
    table = loaded(engine, s=epoch, ms=lambda t: 1000 * epoch(t), ns=lambda t: 10**9 * epoch(t))
    checks = [*suite("s"), *suite("ms"), *suite("ns"), *suite("ms", date_format="epoch_ms")]
    assert found(table.check(checks, as_of=AS_OF)) == [3, LAST_TIME, 1] * 4
    texts = loaded(engine, t=lambda time: str(epoch(time)))
    assert found(texts.check(suite(), as_of=AS_OF)) == [3, LAST_TIME, 1]


@pytest.mark.needs("zones")
def test_offsets_and_epochs_have_the_days_of_the_zone(engine):
    """At 10 hours before UTC, the 13th keeps two rows, and the 11th has none."""
    table = loaded(
        engine,
        s=epoch,
        utc=lambda time: f"{time} UTC",
        east=lambda time: f"{time + dt.timedelta(hours=9)} +0900",
        own=lambda time: f"{time - dt.timedelta(hours=10)}-10:00",
    )
    checks = [check for name in ("s", "utc", "east", "own") for check in suite(name)]
    report = table.check(checks, as_of=AS_OF, time_zone="Pacific/Honolulu")
    assert found(report) == [2, LAST_TIME, 1] * 4


def test_an_open_order_asks_for_the_format(engine):
    table = engine({"t": ["01/02/2024", "03/02/2024", "03/02/2024"], "n": [1, 2, 4]})
    assert all("date_format" in text for text in found(table.check(suite())))
    clock = {"as_of": "2024-03-03"}
    assert found(table.check(suite(date_format="%d/%m/%Y"), **clock)) == [2, 29 * 24 * HOUR, 1]
    checks = [*suite(), {"gaps": "n", "max": 0}]
    assert found(table.check(checks, date_format="%m/%d/%Y", **clock)) == [2, 24 * HOUR, 59, 1]


@pytest.mark.needs("timestamps")
def test_hours(engine):
    times = [dt.datetime(2024, 3, 9, 22, 5) + dt.timedelta(minutes=m) for m in (0, 9, 60, 180)]
    table = engine({"t": times, "text": [f"{time:%d %b %Y %H:%M}" for time in times]})
    report = table.check({"gaps": ["t", "text"], "each": True, "every": "hour", "max": 0})
    assert found(report) == [1, 1]
    assert all("(2024-03-10 00:00:00)" in result.message for result in report)


@pytest.mark.needs("timestamps", "zones", "calendar")
@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/Los_Angeles"])
def test_the_ends_of_the_calendar(engine, zone):
    usual = [dt.datetime(2024, 3, day, 12) for day in (10, 12, 12)]
    first, last = dt.datetime.min, dt.datetime(9999, 12, 31, 23, 59, 59)
    kinds = {"naive": pa.timestamp("us"), "zoned": pa.timestamp("us", "UTC")}
    columns = {
        f"{name}_{end.year}": pa.array([end, *usual], kind)
        for name, kind in kinds.items()
        for end in (first, last)
    }
    checks = [check for name in columns for check in suite(name)]
    values = found(engine(columns).check(checks, as_of=AS_OF, time_zone=zone))
    assert values[::3] == [2, 1, 2, 1]
    assert values[2::3] == [1] * 4
    assert (values[7], values[4] < 0, values[10] < 0) == (42 * HOUR, True, True)


def test_a_date_as_text_matches_a_date(engine):
    days = [dt.date(2024, 3, day) for day in (1, 2, 3, 4)]
    table = engine({"day": list(map(str, days))})
    for known in (days[1:], pa.array(days[1:]).cast(pa.timestamp("us"))):
        assert table.orphan_ratio("day", pa.table({"day": known})).value == 0.25


def test_hours_without_minutes(engine):
    table = engine({"t": ["2024-03-12T23", "2024-03-13T00", "2024-03-13T02"]})
    assert found(table.check(suite(), as_of=AS_OF)) == [2, 28 * HOUR, 0]
