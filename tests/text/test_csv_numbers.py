"""A CSV's values are text for counts and numbers for sums."""

from decimal import Decimal

import pytest

import dfestimate
from dfestimate.estimators.errors import DataError


@pytest.fixture
def total(save):
    def total(cells, delimiter=",", **options):
        rows = "".join(f'{row}{delimiter}"{cell}"\n' for row, cell in enumerate(cells))
        return dfestimate.estimate(save(f"id{delimiter}x\n{rows}"), **options).sum("x").value

    return total


def test_values_are_compared_as_written(save):
    table = dfestimate.estimate(save("a,b\n007,NA\n7,null\n7.0,\n 7,NaN\n"))
    assert table.distinct("a").value == 4
    assert table.distinct("b").value == 3


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1", "", "-3", "007"], ",", 5),
        (["0.1", "0.2"], ",", Decimal("0.3")),
        ([2**63, 2**63 + 1], ",", 2**64 + 1),
        (["1e3", "+2.5E-1", ".5"], ",", 1000.75),
        (["1,234.5", "1,000"], ",", 2234.5),
        (["12,34,567", "1"], ",", 1234568),
        (["1.234,5", "1.000"], ";", 2234.5),
        (["1,5", "2,250"], ";", 3.75),
        (["1\u00a0234,5", " \u22121 "], ";", 1233.5),
        (["1'234.5"], ";", 1234.5),
        (["(1,000.5)", "2-", "4"], ",", -998.5),
        (["1.250"], ",", 1.25),
        (["1", "NaN", " "], ",", 1),
        (["1", "Infinity"], ",", float("inf")),
    ],
)
def test_numbers_as_people_write_them(cells, delimiter, expected, total):
    assert total(cells, delimiter) == expected


@pytest.mark.parametrize(
    ("cell", "delimiter", "point", "comma"),
    [("1,250", ",", 1250, 1.25), ("1.250", ";", 1.25, 1250)],
)
def test_an_unclear_mark_is_not_guessed(cell, delimiter, point, comma, total):
    with pytest.raises(DataError, match=r"pass decimal='\.' or decimal=','"):
        total([cell], delimiter)
    assert total([cell], delimiter, decimal=".") == point
    assert total([cell], delimiter, decimal=",") == comma


def test_the_first_rows_settle_the_mark_for_later_parts(total, small_chunks):
    assert total(["0,5", *["1,250"] * 200], ";") == 250.5


def test_text_in_a_sum(total):
    with pytest.raises(DataError, match=r"'x' of .*table\.csv: 'n/a' is not a number.*null_values"):
        total(["1", "n/a"])
    assert total(["1", "n/a"], null_values="n/a") == 1
    with pytest.raises(DataError, match="'2,5' is not a number with the decimal mark"):
        total(["1.5", "2,5"])


def test_one_column_with_decimal_commas(save):
    assert dfestimate.estimate(save("x\n1,5\n2,25\n"), decimal=",").sum("x").value == 3.75
