"""What a profile flags, what it leaves alone, and how it is shown."""

import datetime as dt
import json
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

from dfestimate import OptionError
from dfestimate.jobs.cli import main
from dfestimate.jobs.profiles.wording import percent

AGES = list(range(18, 80)) * 3
DAYS = [dt.date(2020, 1, 1) + dt.timedelta(i) for i in range(200)]
WORDS = [f"{a}{b}{c}" for a in "BCDFGHJKLM" for b in "aeiou" for c in ("ck", "ff", "ng", "rt")]


def found(values):
    [column] = pd.DataFrame({"x": values}).estimate.profile(seed=0)
    return {finding.flag: finding.examples for finding in column.findings}


@pytest.mark.parametrize(
    ("values", "flag", "examples"),
    [
        ([*AGES, -999], "likely placeholder", (-999,)),
        ([*AGES, -1, -1, -1], "likely placeholder", (-1,)),
        ([*AGES, *[9999.9] * 5, -9999], "likely placeholder", (-9999, 9999.9)),
        ([*AGES, 2**31 - 1], "likely placeholder", (2**31 - 1,)),
        ([*DAYS, dt.date(1970, 1, 1)], "likely placeholder", (dt.date(1970, 1, 1),)),
        ([*WORDS, "N/A"], "likely placeholder", ("N/A",)),
        ([*WORDS, *["unknown"] * 9], "likely placeholder", ("unknown",)),
        (["1,200.50", "3", "3", "-4"], "numbers as text", ("3",)),
        (["31/12/2023", "01/02/2024"], "dates as text", ("01/02/2024",)),
        (["New York", "New York", "new  york"], "mixed spellings", ("New York", "new  york")),
        (["a", "b\t"], "padded", ("b\t",)),
        (["a", "", " "], "blanks", ()),
    ],
)
def test_what_is_flagged(values, flag, examples):
    assert found(values) == {flag: examples}


@pytest.mark.parametrize(
    "values",
    [
        list(range(1000)),
        list(range(-999, 0)),
        [-1, 0, 1] * 20,
        list(range(-1, 50)),
        [*range(10, 400, 3), 999],
        [dt.date(1970, 1, 1) + dt.timedelta(i) for i in range(99)],
        ["US", "NA", "DE"],
        [*WORDS, "Nan", "Nil"],
        ["+", "-"],
        ["02134", "90210"],
        ["1.2.3", "10.12.4"],
        ["13/13/2024"],
    ],
)
def test_what_is_not_flagged(values):
    assert found(values) == {}


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1e-4, "0.01%"), (4e-4, "0.04%"), (1e-9, "<0.0001%"), (0.99996, "99.996%")],
)
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert percent(share) == text


@pytest.fixture(scope="module")
def awkward():
    rng, rows = np.random.default_rng(0), 10_000
    seconds = pd.to_timedelta(rng.integers(0, 10**7, rows), "s")
    columns = {
        "id": np.arange(rows),
        "a name that goes on for much too long": [None, *rng.normal(size=rows - 1)],
        "<script>": rng.choice(["</div><script>", "東京", "\x1b[2J"], rows),
        "at": pd.Timestamp("2024-01-01", tz="Europe/Oslo") + seconds,
        "took": seconds,
        "price": [Decimal(int(cents)) / 100 for cents in rng.integers(-50, 10**5, rows)],
        "ratio": [np.inf, *rng.random(rows - 1)],
        "wide": np.arange(rows, dtype="u8") + np.uint64(2**63),
        "month": pd.period_range("2020", periods=rows, freq="M"),
        "list": [[1]] * rows,
        "none": None,
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("width", [40, 80, 120])
def test_the_text_fits(awkward, width):
    text = awkward.estimate.profile().to_text(width)
    assert max(map(cell_len, text.splitlines())) <= width
    assert "0.01%" in text
    assert not re.search(r"\b0\.0%|49,995,000|4999\.5|\x1b|as text", text)


@pytest.mark.parametrize("rows", [0, 1, 2, 10_000])
def test_every_form_takes_any_table(awkward, rows):
    table = awkward[:rows].estimate
    for result in table.profile(), table.by("<script>").profile():
        assert "<script" not in result.to_html("<script>") + result._repr_html_()
        assert json.loads(result.to_json())["seed"] == result.seed
        assert not result.to_frame().get("error", pd.Series()).any()
    for column in table.profile():
        total = sum(bar.share.value for bar in column.histogram)
        assert total == pytest.approx(1 if column.histogram else 0)


def test_a_sampled_figure_says_so_and_the_range_refutes_a_flag():
    values = np.zeros(400_000)
    values[7] = 5
    frame = pd.DataFrame({"x": values, "y": np.arange(400_000) % 1000})
    profile = frame.estimate.profile(fraction=0.001, seed=1)
    assert (profile["x"].maximum.value, "constant" in profile["x"].flags) == (5, False)
    assert re.search(r"0 to 999 +~\d+ +~\d+", profile.to_text(120))


def test_too_many_groups_are_refused():
    with pytest.raises(OptionError, match="name fewer columns"):
        pd.DataFrame({"g": range(5001), "a": 1, "b": 2}).estimate.by("g").profile()


def test_the_command_writes_a_page(tmp_path, capsys):
    source, page = str(tmp_path / "t.csv"), tmp_path / "page.html"
    pd.DataFrame({"shop": ["a", "b"] * 93, "age": AGES}).to_csv(source, index=False)
    assert main(["profile", source, "--by", "shop", "-o", str(page)]) == 0
    assert "shop = 'b'" in capsys.readouterr().out
    assert page.read_text().count('class="dfe-bars"') == 2
    assert not re.search("https?:|src=", page.read_text())
    assert main(["profile", source, "-o", source]) == 3
    assert "must end in .html" in capsys.readouterr().err
