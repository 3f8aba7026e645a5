import json

import pytest

import dfestimate
from dfestimate.estimators.errors import ColumnError, DataError, SourceError

CLEAN = '{"a": 1, "b": "é"}\n{"b": null, "a": 2}\n{"a": 3}\n'


@pytest.fixture
def table(save):
    def table(records):
        return dfestimate.estimate(save("".join(json.dumps(r) + "\n" for r in records), "t.jsonl"))

    return table


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \n\n \n\t"),
        CLEAN.rstrip(),
        CLEAN.replace("é", "\\u00e9"),
    ],
)
def test_gives_the_clean_table(content, save, read):
    assert read(save(content, "t.jsonl")) == {"a": [1, 2, 3], "b": ["é", None, None]}


def test_code_page(save, read):
    path = save(CLEAN.encode("cp1252"), "t.jsonl")
    with pytest.raises(SourceError, match=r"line 1: .*encoding="):
        read(path)
    assert read(path, encoding="cp1252")["b"][0] == "é"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, "1", 1.0], 2),
        ([0.5, 2**53, 2**53 + 1], 3),
        ([2**64, 2**64 + 1], 2),
        (["2020-01-01", "2020-01-01 00:00:00"], 2),
        ([{"x": 1, "y": [2]}, {"y": [2], "x": 1}, {"x": "1"}, [1, "a"]], 3),
        (["\ud800", "\u2028", "a"], 3),
        ([None, float("nan")], 0),
    ],
)
def test_no_type_guess_merges_or_splits_values(values, expected, table):
    assert table({"a": value} for value in values).distinct("a").value == expected


def test_a_type_that_changes_late(table):
    values = [*range(20_000), "5", 5.0, 5.5]
    assert table({"a": value} for value in values).distinct("a").value == 20_002
    assert table({"a": value} for value in [*[None] * 20_000, 1, 2]).distinct("a").value == 2


def test_a_key_that_first_appears_late(table):
    source = table([*({"a": n} for n in range(20_000)), {"late": 4}, {"late": 5}])
    assert source.sum("late").value == 9
    assert len(source.profile().to_dict()["columns"]) == 2
    with pytest.raises(ColumnError, match="did you mean 'late'"):
        source.distinct("lat")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"a": 1, "b": "cut', "not valid JSON.*cut short"),
        ('{"a": 1, "b": [1,]}\n{"a": 1}', "not valid JSON"),
        ('{"a": 1} {"a": 2}', "not valid JSON"),
        ('{\n  "a": 1\n}', "not a JSON object|not valid JSON"),
        ("null", "not a JSON object"),
        ('[{"a": 1}]', "not a JSON object.*array"),
    ],
)
@pytest.mark.parametrize("before", [0, 11_000])
def test_a_bad_line_is_found_though_not_sampled(line, message, before, save):
    path = save('{"a": 1}\n' * before + line, "t.jsonl")
    place = f"({before + 1}|{before + 2})" if "\n " in line else before + 1
    with pytest.raises(SourceError, match=rf"t\.jsonl, line {place}: ({message})"):
        dfestimate.estimate(path).distinct("a", fraction=0.001)


def test_limits(save, read):
    with pytest.raises(SourceError, match="line 1: a value is nested too deeply"):
        read(save('{"a":' + "[" * 10**5 + "]" * 10**5 + "}", "t.jsonl"))
    with pytest.raises(SourceError, match="limit of 20,000 keys"):
        read(save(json.dumps(dict.fromkeys(f"k{i}" for i in range(20_001))), "t.jsonl"))


@pytest.mark.parametrize("name", ["absent", "s.absent", "s.x.absent", "a.absent", "list.absent"])
def test_a_field_that_no_row_has_is_not_there(table, name):
    source = table([{"a": 1, "s": {"x": {"y": 1}}, "list": [1]}, {"a": 2, "s": None}])
    assert source.check([{"schema": {name: "any"}}]).results[0].status == "failed"
    for check in {"unique": name}, {"row_count": "*", "where": f"{name} > 1", "max": 5}:
        with pytest.raises(ColumnError, match=r"no (column|field) 'absent'"):
            source.check([check])


def test_a_field_may_first_appear_late_or_in_a_pruned_file(table, save, small_chunks):
    source = table([*({"s": {"x": n}} for n in range(100)), {"s": {"late": {"y": 4}}}])
    assert source.sum("s.late.y").value == 4
    save('{"s": {"x": 1}}\n', "days/day=1/t.jsonl")
    days = dfestimate.estimate(save('{"s": {"y": 1}}\n', "days/day=2/t.jsonl").parents[1])
    assert days.where("day = 2 AND s.x IS NULL").row_count().value == 1


@pytest.mark.parametrize(
    ("large", "small"), [(2**63, -1), (2**64 - 1, 1), (10**30, 1), (2**63, 0.5), (10**20, 0.5)]
)
def test_large_whole_numbers_are_numbers(table, large, small):
    source = table([{"c": large}, {"c": small}, {"c": None}, {"c": small}])
    assert source.match_ratio("c > 1").value == source.match_ratio(f"c = {large}").value == 0.25


def test_a_whole_number_is_not_rounded_to_be_compared_among_fractions(table):
    with pytest.raises(DataError, match="column 'c'"):
        table([{"c": 2**64 - 1}, {"c": 0.5}]).match_ratio(f"c = {2**64}")
