import datetime as dt

import numpy as np
import pyarrow as pa
import pytest

START = dt.date(2024, 3, 1)
DAYS = [START + dt.timedelta(i) for i in range(21) if i != 4]


def orders(days=DAYS, last_rows=40):
    rows = [(day, i) for day in days for i in range(last_rows if day == days[-1] else 40)]
    return pa.table(
        {
            "day": [day for day, _ in rows],
            "n": np.arange(len(rows)),
            "shop": ["ab"[i % 2] for _, i in rows],
            "customer": [i % 30 for _, i in rows],
            "amount": [1.5 + i % 3 for _, i in rows],
        }
    )


def halves(table):
    return table[:410], table[410:]


def found(report):
    return [(r.status, r.estimate and r.estimate.value) for r in report]


def as_json(table):
    """Dates as text, which every engine can hold."""
    return table.set_column(0, "day", table["day"].cast(pa.string()))


def test_scopes_and_facts_agree_with_a_plain_count(engine):
    report = engine(*halves(as_json(orders(last_rows=10)))).check(
        [
            {"freshness": "day", "max": "30h"},
            {"gaps": "day", "max": 0},
            {"gaps": "n", "max": 0, "where": "n <> 7"},
            {"row_count": "*", "latest": "day", "anomaly": True},
            {"distinct": "customer", "latest": "day", "where": "shop = 'a'", "min": 5},
            {"distinct": "customer", "by": "shop", "min": 16},
            {"unique": "customer", "by": "shop", "latest": "day"},
            {"sum": "amount", "by": "shop", "latest": "day", "anomaly": True},
            {"schema": {"n": "integer", "amount": "number", "shop": "text"}},
            {"schema": {"shop": "integer", "gone": "any"}},
        ],
        as_of="2024-03-22T06:00",
    )
    assert found(report) == [
        ("passed", 30 * 3600),
        ("failed", 1),
        ("failed", 1),
        ("failed", 10),
        ("passed", 5),
        ("failed", 15),
        ("passed", 0),
        ("failed", 12.5),
        ("passed", 0),
        ("failed", 2),
    ], report
    assert "2024-03-05" in report[1].message
    assert "day 2024-03-21: the row count, 10, is below the usual range of" in report[3].message
    assert report[3].usual[0] < 40 < report[3].usual[1]


@pytest.mark.needs("timestamps")
def test_dates_and_times_without_a_zone(engine):
    table = orders()
    noon = [dt.datetime.combine(day, dt.time(12, 0, 1)) for day in table["day"].to_pylist()]
    report = engine(*halves(table.append_column("at", pa.array(noon)))).check(
        [
            {"freshness": "day", "max": "1d"},
            {"freshness": "at", "max": "1d"},
            {"gaps": "at", "max": 1},
            {"row_count": "*", "latest": "at", "anomaly": True},
            {"row_count": "*", "latest": "day", "anomaly": True},
            {"schema": {"at": "timestamp"}},
        ],
        as_of="2024-03-21T06:00:01Z",
        time_zone="Asia/Tokyo",
    )
    assert found(report) == [("passed", n) for n in (15 * 3600 + 1, 3 * 3600, 1, 40, 40, 0)], report
    assert all(result.usual for result in report[3:5])


@pytest.mark.needs("timestamps", "zones")
def test_the_days_of_instants_are_those_of_the_zone(engine):
    times = [
        dt.datetime(2024, 3, day, hour, tzinfo=dt.UTC) for day, hour in ((1, 20), (3, 1), (3, 16))
    ]
    report = engine({"at": times}).check(
        [
            {"gaps": "at", "max": 0},
            {"gaps": "at", "max": 0, "time_zone": "UTC"},
            {"row_count": "*", "latest": "at", "min": 1},
            {"freshness": "at", "max": "1h"},
        ],
        as_of="2024-03-03T17:00Z",
        time_zone="Asia/Tokyo",
    )
    assert found(report) == [("passed", 0), ("failed", 1), ("passed", 1), ("passed", 3600)], report


def test_references(engine):
    table, other = engine({"k": [1, 9, None]}), engine({"id": [1, None]})
    report = table.check(
        [
            {"orphan_ratio": "k", "references": {"table": other, "columns": "id"}, "max": 0},
            {"join_size": "k", "references": {"table": other, "columns": "id"}, "min": 1},
        ]
    )
    assert found(report) == [("failed", 0.5), ("passed", 1)]
    assert report[0].check.references.table is None
