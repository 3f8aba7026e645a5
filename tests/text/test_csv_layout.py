"""One table, saved in the ways that people and programs save tables."""

import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dfestimate.estimators.errors import OptionError, SourceError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CLEAN = "id,city,amount\n007,Zürich,1.5\n7,NA,20\n8,,3\n"
TABLE = {"id": ["007", "7", "8"], "city": ["Zürich", "NA", None], "amount": ["1.5", "20", "3"]}
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)

SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "odd sep line": "\ufeffsep=^\r\n" + CLEAN.replace(",", "^"),
    "title": "Sales report\n" + CLEAN,
    "title and gap": "Sales, 2024\nExported on Monday\n\n" + CLEAN,
    "padded title": "Sales report,,\n,,\n" + CLEAN,
    "comments": "# made by a script\n# version 2\n" + CLEAN,
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n") + "\n",
    "line of spaces": HEADER + "  \n" + BODY,
    "all quoted": "".join('"' + '","'.join(line.split(",")) + '"\n' for line in CLEAN.split()),
    "space after commas": CLEAN.replace(",", ", "),
    "aligned columns": CLEAN.replace(",", ",   ").replace("NA", '"NA"'),
    "spaces after names": "id ,city ,amount \n" + BODY,
    "delimiter at each end": CLEAN.replace("\n", ",\n"),
    "delimiter after data only": HEADER + BODY.replace("\n", ",\n"),
    "empty first column": "".join("," + line for line in (HEADER, *ROWS)),
}

SAME_WITH_WARNING = {
    "spacer row": HEADER + ROWS[0] + ",,\n" + "".join(ROWS[1:]),
    "empty rows below": CLEAN + ",,\n" * 500,
    "joined files": "\ufeff" + HEADER + ROWS[0] + "\ufeff" + HEADER + "".join(ROWS[1:]),
}

# The file, what its error says, and the options that settle it.
AMBIGUOUS = {
    "code page": (CLEAN.encode("cp1252"), r"line 2: .*encoding='cp1252'", {"encoding": "cp1252"}),
    "total": (CLEAN + "Total,,24.5\n", "line 5: .*skip_footer=1", {"skip_footer": 1}),
    "footer": (CLEAN + "\n(3 rows)\nPage 1\n", "line 6: .*skip_footer=2", {"skip_footer": 2}),
    "many empty rows": (
        HEADER + ",,\n" * 11 + BODY,
        "line 2: .*blank_rows='skip'",
        {"blank_rows": "skip"},
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_table(name, save, read):
    assert read(save(SAME[name])) == TABLE


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_names_the_option_that_settles_it(name, save, read):
    content, message, options = AMBIGUOUS[name]
    with pytest.raises(SourceError, match=rf"table\.csv.*{message}"):
        read(save(content))
    assert read(save(content), **options) == TABLE


@pytest.mark.parametrize("name", SAME_WITH_WARNING)
def test_skipped_rows_are_reported(name, save, read):
    with pytest.warns(UserWarning, match=r"table\.csv: skipped"):
        assert read(save(SAME_WITH_WARNING[name])) == TABLE


def test_rows_without_values_can_be_kept(save, read):
    table = read(save("a,b\n1,2\n,\n\n3,4\n,\n"), blank_rows="keep")
    assert table == {"a": ["1", None, "3", None], "b": ["2", None, "4", None]}


def test_an_empty_line_in_one_column_is_a_missing_value(save, read):
    path = save('a\n1\n\n""\n2\n\n')
    with pytest.warns(UserWarning, match="skipped rows with no values"):
        assert read(path) == {"a": ["1", None, None, "2"]}
    assert read(path, blank_rows="keep") == {"a": ["1", None, None, "2", None]}
    assert read(path, blank_rows="skip") == {"a": ["1", None, "2"]}
    assert read(save("a\r\r\n1\r\r\n2\r\r\n")) == {"a": ["1", "2"]}


@pytest.mark.parametrize("values", [["a|b", "c", "d|e|f"], ["x;y", "z", "w"], ["New York", "Rome"]])
def test_one_column_may_hold_other_delimiters(values, save, read):
    assert read(save("tags\n" + "\n".join(values))) == {"tags": values}


def test_quotes_hide_rows_that_would_be_skipped(save, read):
    table = read(save('a,b\n"x\n,\na,b\ny",\n,1\n'))
    assert table == {"a": ["x\n,\na,b\ny", None], "b": [None, "1"]}


def test_a_title_over_text_is_not_guessed(save, read):
    path = save("Staff,,\nname,city,team\nAnn,Rome,red\nBo,Oslo,blue\n")
    with pytest.raises(SourceError, match=r"skip_rows=1 .* skip_rows=0"):
        read(path)
    assert read(path, skip_rows=1)["name"] == ["Ann", "Bo"]


@pytest.mark.parametrize("title", ["Report\n\n", "# from: shop\n# day: 3\n"])
def test_a_title_over_one_column(title, save, read):
    path = save(title + "amount\n1\n2\n")
    with pytest.raises(SourceError, match="skip_rows=2 if this line is a title"):
        read(path)
    assert read(path, skip_rows=2) == {"amount": ["1", "2"]}


def test_a_row_of_units_is_reported(save, read):
    path = save(HEADER + ",,EUR\n" + BODY)
    with pytest.warns(UserWarning, match="line 2: .*skip_rows=2 and header=False"):
        read(path)
    assert list(read(path, skip_rows=2, header=False).values()) == list(TABLE.values())
    assert read(path, header=True)["amount"][0] == "EUR"


def test_a_first_row_of_numbers_is_not_taken_for_names(save, read):
    path = save("2020,2021\n3,4\n")
    with pytest.raises(SourceError, match="header=False"):
        read(path)
    assert read(path, header=False) == {"column_1": ["2020", "3"], "column_2": ["2021", "4"]}
    assert read(path, header=True) == {"2020": ["3"], "2021": ["4"]}
    assert read(save(",0,1\n0,5,6\n")) == {"column_1": ["0"], "0": ["5"], "1": ["6"]}


def test_commas_in_titles_and_numbers_are_not_the_delimiter(save, read):
    path = save("Sales, March\nRome, Italy\n\nshop;amount\n" + "a;1,5\n" * 30)
    assert read(path) == {"shop": ["a"] * 30, "amount": ["1,5"] * 30}


def test_two_delimiters_that_fit(save, read):
    path = save("name;price, net\ntea;1,5\n")
    with pytest.raises(SourceError, match="delimiter=',' or delimiter=';'"):
        read(path)
    assert read(path, delimiter=";") == {"name": ["tea"], "price, net": ["1,5"]}


def test_a_row_labelled_total_can_be_data(save, read):
    assert read(save("a,b\nTotal,1\nx,2\nTotal,3\n"))["b"] == ["1", "2", "3"]
    assert read(save("a,b\nShell,1\nTotal,3\n"), skip_footer=0)["a"] == ["Shell", "Total"]


def test_quote_and_escape_options(save, read):
    plain = save('name\tsize\n"Al" Smith\t5"\n', "people.tsv")
    escaped = save('a,b\n"say \\"hi\\"",1\n')
    for path in (plain, escaped):
        with pytest.raises(SourceError, match=r"line 2: .*quote=''.*escape="):
            read(path)
    assert read(plain, quote="") == {"name": ['"Al" Smith'], "size": ['5"']}
    assert read(escaped, escape="\\")["a"] == ['say "hi"']


def test_null_values(save, read):
    assert read(save(CLEAN), null_values=["NA"])["city"] == ["Zürich", None, None]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delimiter": "::"}, "one ASCII character"),
        ({"encoding": "hex"}, "not a text encoding"),
        ({"decimal": ";"}, "decimal must"),
        ({"skip_rows": -1}, "skip_rows must"),
        ({"null_values": [0]}, "list of strings"),
    ],
)
def test_bad_options(options, message, save, read):
    with pytest.raises(OptionError, match=message):
        read(save(CLEAN), **options)


CELLS = st.lists(st.text('xé,;" \n\r', max_size=6), min_size=3, max_size=3)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(CELLS, min_size=15, max_size=50), st.sampled_from(",;\t"), st.sampled_from([0, 1]))
def test_what_python_writes_is_read_back(save, read, small_chunks, rows, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(["abc", *rows])
    table = read(save(text.getvalue()), delimiter=delimiter, blank_rows="keep")
    assert table == {name: [row[i] or None for row in rows] for i, name in enumerate("abc")}
