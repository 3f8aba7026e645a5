"""Regular expressions on SQLite, which has none of its own."""

import sqlite3
from contextlib import closing

import pyarrow as pa
import pytest

import dfestimate

TEXTS = ["a" * 60 + "!", "a" * 60, "a" * 3000 + "!", "a\n", "a", "", "ab@c.de", "É{", None]


@pytest.mark.parametrize(
    "pattern",
    [
        "^(a+)+$",
        "^(a|aa)*$",
        "^(a?){40}a{40}$",
        "a*" * 12 + "b",
        "^" + "a?" * 40 + "a" * 40 + "$",
        "^" + "(a|a)" * 50 + "$",
        "^a$",
        r"^\w+@[^@]+\.[a-z]{2,}$",
        "(?i)^é{$",
        "^.*$",
    ],
    ids=lambda pattern: pattern[:20],
)
def test_a_pattern_that_would_backtrack_for_ever_gets_its_answer(tmp_path, pattern):
    with closing(sqlite3.connect(tmp_path / "t.db")) as database, database:
        database.execute("CREATE TABLE t (v TEXT)")
        database.executemany("INSERT INTO t VALUES (?)", [(text,) for text in TEXTS])
    table = dfestimate.estimate(f"sqlite:///{tmp_path}/t.db", "t", timeout=2)
    where = f"regexp_matches(v, '{pattern}')"
    expected = dfestimate.estimate(pa.table({"v": TEXTS})).where(where).row_count().value
    assert table.where(where).row_count().value == expected
