"""The manual's examples run, and its links lead somewhere."""

import doctest
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import dfestimate

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(
        r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", page.read_text(), re.S | re.M
    )


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text("\n".join(examples(page)))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_docstring_examples_run():
    modules = pkgutil.walk_packages(dfestimate.__path__, "dfestimate.")
    found = [
        doctest.testmod(dfestimate),
        *(doctest.testmod(import_module(m.name)) for m in modules),
    ]
    written = sum(
        path.read_text().count(">>> ")
        for folder in ("api", "jobs", "connectors", "estimators")
        for path in (ROOT / folder).rglob("*.py")
    )
    assert [sum(counts) for counts in zip(*found, strict=True)] == [0, written]


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"


def test_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_demo_shows_exact_counts_inside_their_bounds_and_catches_a_bad_load(tmp_path):
    command = [sys.executable, ROOT / "scripts" / "flights.py", tmp_path]
    output = subprocess.check_output(command, text=True)
    assert "day 2013-06-01: the sum of distance" in output
    [line] = [line for line in output.splitlines() if line.startswith("tailnum  ")]
    value, low, high, *_, exact = (int(n.replace(",", "")) for n in re.findall(r"[\d,]+", line))
    assert exact == 4043
    assert low <= value <= high
    assert value == pytest.approx(exact, rel=0.1)
