"""A predicate's cost follows its length, however its forms are nested."""

import pyarrow as pa
import pytest

import dfestimate
from dfestimate.connectors.expressions.binding import bind_condition
from dfestimate.connectors.expressions.parsing import parse
from dfestimate.connectors.expressions.tree import Family, Ref
from dfestimate.connectors.sql.dialects import DIALECTS

TABLE = dfestimate.estimate(pa.table({"x": [1, 2, 3]}))
REPEATING = [
    "({}) BETWEEN FALSE AND TRUE",
    "({}) NOT BETWEEN TRUE AND FALSE",
    "({}) IN (TRUE, FALSE)",
]
CONDITIONS = ["({}) IS NOT FALSE", "({}) = TRUE", "TRUE BETWEEN ({}) AND TRUE", "({}) IS NULL"]
NUMBERS = [
    "abs({})",
    "-({})",
    "({}) % 7",
    "7 % ({})",
    "({}) / 2",
    "2 / ({})",
    "({}) * 1.5",
    "({}) + 1",
]
TEXTS = ["lower({})", "upper({})", "trim({})", "substr({}, 1, 9)"]


def nested(form, inner, depth):
    for _ in range(depth):
        inner = form.format(inner)
    return inner


@pytest.mark.parametrize("form", REPEATING)
def test_a_repeated_operand_may_nest_only_so_far(form):
    assert TABLE.where(nested(form, "x > 1", 4)).row_count().value == 3
    for depth in (16, 19):
        with pytest.raises(dfestimate.OptionError, match="repeat their operand"):
            TABLE.where(nested(form, "x > 1", depth))


def test_many_ranges_and_nulls_side_by_side():
    ranges = " OR ".join(f"x + 1 BETWEEN {3 * i} AND {3 * i + 1}" for i in range(300))
    assert TABLE.where(ranges).row_count().value == 2
    assert TABLE.where(f"x IN (1{', NULL' * 500})").row_count().value == 1


@pytest.mark.parametrize("dialect", sorted(DIALECTS))
@pytest.mark.parametrize("form", [*CONDITIONS, *NUMBERS, *TEXTS])
def test_sql_grows_in_step_with_the_nesting(dialect, form):
    inner, test = ("x > 1", "") if form in CONDITIONS else ("x", " > 0")
    inner, test = ("t", " > DATE '2024-01-01'") if form in TEXTS else (inner, test)

    def length(depth):
        node = bind_condition(
            parse(nested(form, inner, depth) + test),
            lambda ref: Ref(ref.label, (), Family.TEXT if ref.label == "t" else Family.INTEGER),
        )
        return len(DIALECTS[dialect].spelling.write(node, str))

    assert length(12) <= 2.5 * length(6)
