"""Rules that footers and dictionaries prove read no row, and others read each column once."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate.connectors.files.parquet.file import ParquetFile

ROWS = 6000


@pytest.fixture
def path(tmp_path):
    n = np.arange(ROWS)
    table = {
        "n": n,
        "price": [Decimal(int(i) % 900) / 100 for i in n],
        "day": [dt.date(2024, 1, 1) + dt.timedelta(int(i) // 1000) for i in n],
        "mode": np.array(["AIR", "SHIP", "RAIL"])[n % 3],
        "note": pa.array([f"note {i}" for i in n]),
        "some": pa.array(np.array(["a", "b"])[n % 2], mask=n == 4000),
        "unused": pa.DictionaryArray.from_arrays(n % 2, ["x", "z", "y"]),
    }
    coded = ["mode", "some", "unused"]
    pq.write_table(pa.table(table), tmp_path / "t.parquet", 1000, use_dictionary=coded)
    return tmp_path / "t.parquet"


@pytest.fixture
def decoded(monkeypatch):
    """Each column's row groups that were decoded."""
    seen, read = [], ParquetFile.read

    def watched(file, groups, label):
        seen.extend((label, group) for group in groups)
        return read(file, groups, label)

    monkeypatch.setattr(ParquetFile, "read", watched)
    return seen


@pytest.mark.parametrize(
    ("rule", "failing", "route"),
    [
        ("n >= 0 AND price BETWEEN 0 AND 8.99", 0, "metadata"),
        ("day < DATE '2024-01-07' AND length(note) > 0 AND note <> ''", 0, "metadata"),
        ("mode IN ('AIR', 'SHIP', 'RAIL') AND n < 6000", 0, "dictionary"),
        ("regexp_matches(mode, '^[A-Z]+$')", 0, "dictionary"),
        ("some IN ('a', 'b') OR some IS NULL", 0, "dictionary"),
        ("some IN ('a', 'b')", 1, "exact"),
        ("unused IN ('x', 'z')", 0, "exact"),
        ("mode IN ('AIR', 'SHIP')", 2000, "exact"),
        ("price < 8.99", 6, "exact"),
        ("n >= price", 0, "exact"),
    ],
)
def test_a_rule_takes_the_cheapest_proof(path, decoded, rule, failing, route):
    found = dfestimate.estimate(path).match_ratio(rule)
    assert (found.value, found.method) == ((ROWS - failing) / ROWS, route)
    assert bool(decoded) == (route == "exact")
    plain = dfestimate.estimate(path, shortcuts=False).match_ratio(rule)
    assert (plain.value, plain.method) == (found.value, "exact")


def test_footers_give_the_ends(path, decoded):
    table = dfestimate.estimate(path)
    ends = table.minimum("price"), table.maximum("day"), table.where("n < 3000").maximum("n")
    assert [end.value for end in ends] == [0, dt.date(2024, 1, 6), 2999]
    assert decoded == []
    assert table.maximum("note").value == "note 999"


def test_all_checks_share_one_decoding_of_a_column(path, decoded):
    checks = [{"sum": "n", "where": f"mode = '{mode}'", "min": 0} for mode in ("AIR", "SHIP")]
    checks += [{"distinct": "n", "min": 1}, {"unique": ["mode", "n"]}]
    checks += [{"distinct": "price", "by": "mode", "min": 1}, {"unique": "n", "latest": "day"}]
    report = dfestimate.estimate(path).require(checks)
    assert (report.passes, len(decoded)) == (1, len(set(decoded)))


def test_row_groups_that_no_check_is_about_are_not_read(path, decoded):
    checks = [{"sum": "price", "where": where, "min": 0} for where in ("n < 10", "n > 5990")]
    dfestimate.estimate(path).require(checks)
    assert {group for _, group in decoded} == {0, 5}


def test_without_shortcuts_every_row_is_read(path, decoded):
    table = dfestimate.estimate(path, shortcuts=False)
    checks = [{"null_ratio": "n", "max": 0}, {"distinct": "mode", "max": 3}]
    table.require([*checks, {"maximum": "price", "where": "day > '2030-01-01' OR n < 5", "max": 1}])
    assert len(set(decoded)) == 4 * 6
