import json
import math
import os
import re
import shutil
import subprocess
from decimal import Decimal
from html.parser import HTMLParser

import pyarrow as pa
import pytest
from junitparser import JUnitXml
from prometheus_client.parser import text_string_to_metric_families

from dfestimate import OptionError, run_job

MARKUP = "</code><script>document.title='ran'</script><img src=x onerror=\"document.title='ran'\">"
ODD = '[bold]{{ 1 }} "a\\b"\n\x1b[2J&'
SHOWN = '[bold]{{ 1 }} "a\\b"\\n\\x1b[2J&'
STATUSES = ["passed", "failed", "warned", "undecided", "error", "passed"]


@pytest.fixture
def path(job, save):
    """A job with every status, and with markup in its names and values."""
    save({MARKUP: [MARKUP] * 900 + ["b"] * 100, ODD: range(1000), "x": [math.inf] * 1000})
    checks = [
        {"distinct": MARKUP, "min": 1, "max_change": 0.5},
        {"unique": MARKUP},
        {"null_ratio": ODD, "min": 0.5, "severity": "warn"},
        {"unique": ODD},
        {"unique": "absent"},
        {"sum": "x", "min": 0},
    ]
    tables = {
        "<i>t": {"source": "t.parquet", "checks": checks[:3]},
        "budget": {"source": "t.parquet", "checks": checks[3:5], "max_fraction": 0.2},
        "whole": {"source": "t.parquet", "checks": checks[5:]},
    }
    reports = ["out/r.html", "out/r.json", "out/r.xml", "out/r.prom"]
    return job(tables=tables, reports=reports, name="<u>job", show_values=True, seed=1)


def test_terminal(path, cli):
    _, out, _ = cli("run", path)
    assert [line.split()[0] for line in out.splitlines()[1:7]] == STATUSES
    assert f"unique({SHOWN})" in out
    assert "\x1b" not in out


def test_json(path, folder):
    run_job(path)
    report = json.loads((folder / "out/r.json").read_text(), parse_constant=pytest.fail)
    checks = [check for table in report["tables"] for check in table["checks"]]
    assert (report["format"], report["status"], report["exit_code"]) == (1, "error", 3)
    assert [check["status"] for check in checks] == STATUSES
    assert (checks[2]["columns"], checks[2]["limits"]) == ([ODD], {"min": 0.5})
    assert checks[5]["estimate"]["value"] == "inf"
    assert report["tables"][0]["skews"][0]["shares"] == [0.9, 0.1]


def test_junit(path, folder):
    run_job(path)
    suites = JUnitXml.fromfile(str(folder / "out/r.xml"))
    cases = [case for suite in suites for case in suite]
    kinds = ["".join(type(result).__name__ for result in case.result) for case in cases]
    assert kinds == ["", "Failure", "Skipped", "Skipped", "Error", ""]
    assert (suites.tests, suites.failures, suites.errors, suites.skipped) == (6, 1, 1, 2)
    assert (cases[1].name, cases[3].name) == (f"unique({MARKUP})", f"unique({SHOWN})")


def test_prometheus(path, folder):
    run_job(path)
    families = text_string_to_metric_families((folder / "out/r.prom").read_text())
    samples = {family.name.removeprefix("dfestimate_"): family.samples for family in families}
    assert [s.labels["status"] for s in samples["check_status"] if s.value] == STATUSES
    assert [s.value for s in samples["check_low"]] == [2, 998, 0, 0, math.inf]
    labels = {"job_name": "<u>job", "table": "budget", "check": f"unique({SHOWN})"}
    assert samples["check_value"][3].labels == labels
    assert [s.value for s in samples["run_exit_code"]] == [3]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.attributes = [], [], set()
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_the_page_in_a_browser_shows_markup_as_text(path, folder, tmp_path):
    for _ in range(3):
        run_job(path)
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    assert browser, "Chromium is not installed: apt-get install chromium"
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/b"]
    html = subprocess.check_output([*command, (folder / "out/r.html").as_uri()], text=True)
    page = Page(html)
    assert not {"script", "img", "i", "u", "link"} & set(page.tags)
    assert not {"src", "href", "onerror"} & page.attributes
    assert {"<u>job: error", "<i>t", MARKUP, SHOWN} <= set(page.texts)
    verdicts = [text for text in page.texts if text in STATUSES][1:11]
    assert verdicts == [*["error", "failed", "undecided", "warned"] * 2, "passed", "passed"]
    charts = [html.count(f'<svg class="{kind}') for kind in ("skew", "gauge", "trend")]
    assert (charts, page.tags.count("polygon")) == ([2, 5, 4], 4)
    assert not re.search(r'="[^"]*\b(nan|inf)\b', html)


def test_a_trend_breaks_at_a_run_without_an_estimate(job, folder, save):
    path = job({"distinct": "id", "min": 1}, reports=["r.html"])
    for column in ("id", "id", "other", "id"):
        save({column: [1, 2]})
        run_job(path)
    html = (folder / "r.html").read_text()
    assert (html.count("<polyline"), html.count('<circle class="error"')) == (2, 1)


def test_a_report_that_cannot_be_written_leaves_the_others(job, cli, folder):
    (folder / "r.html").mkdir()
    code, out, err = cli("run", job(reports=["r.html"]), "--report", "here.xml")
    assert (code, "1 passed" in out, "cannot write the report" in err) == (3, True, True)
    assert JUnitXml.fromfile("here.xml").errors == 1


@pytest.mark.parametrize("source", ["data/events.json", "data/*.json", "data"])
def test_a_report_never_lands_among_the_inputs(job, source):
    tables = {"t": {"source": source, "checks": [{"unique": "id"}]}}
    with pytest.raises(OptionError, match="among the job's inputs"):
        run_job(job(tables=tables, reports=["data/events.json"]))


@pytest.mark.parametrize("budget", [1e-9, 0.002, 0.3, 1])
def test_every_report_copes_with_odd_columns_and_tiny_samples(job, save, folder, budget):
    cells = {"decimal": Decimal("-1.25"), "huge": 2**62, "tiny": 1e-300, "zero": 0}
    columns = {name: [cell] * 1000 for name, cell in cells.items()}
    save(columns | {"empty": pa.nulls(1000, pa.float64())})
    limited = ("distinct", "distinct_ratio", "null_ratio", "collision_norm", "sum")
    checks = [{"unique": name} for name in (*columns, "empty")]
    checks += [{s: c["unique"], "max": 1, "max_change": 0.1} for s in limited for c in checks]
    path = job(*checks, max_fraction=budget, reports=["r.html", "r.json", "r.xml", "r.prom"])
    for seed in range(2):
        report = run_job(path, seed=seed)
        assert report.status != "error", report
    assert not re.search(
        r'(x|y|x1|x2|width|points)="[^"]*(nan|inf)', (folder / "r.html").read_text()
    )


def test_the_page_leads_with_a_failure_in_its_band(job, folder, sales):
    sales.load(36, lambda rows: rows.assign(amount=rows.amount * 100))
    checks = [{"unique": "order_id"}, {"sum": "amount", "latest": "day", "anomaly": True}]
    run_job(job(tables={"t": {"source": "sales", "checks": checks}}, reports=["r.html"]))
    failure, partitions = (folder / "r.html").read_text().split("<article")[1:]
    assert "day 2024-02-06: the sum of amount" in failure
    assert (failure.count('<polygon class="allowed"'), failure.count('<circle class="failed"')) == (
        1,
        1,
    )
    bars = partitions.partition("</article>")[0]
    assert (bars.count('class="share"'), bars.count('class="hole"')) == (36, 1)
