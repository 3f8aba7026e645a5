import json
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from typing import get_args

import jsonschema
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dfestimate import OptionError
from dfestimate.connectors.files.text.options import CsvOptions
from dfestimate.connectors.sources import ENGINES
from dfestimate.jobs.jobfile.loading import load_job
from dfestimate.jobs.jobfile.schema import Engine, Table

DOCS = Path(__file__).parents[2] / "docs"
SCHEMA = jsonschema.Draft202012Validator(json.loads((DOCS / "job.schema.json").read_text()))
HEAD = "tables:\n  t:\n    source: t.csv\n"
SMALL = f"{HEAD}    checks:\n      - {{unique: größe}}\n"

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture
def load(tmp_path):
    def read(content):
        path = tmp_path / "job.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_job(path).job

    return read


def test_the_published_schema_is_current(cli):
    assert json.loads(cli("schema")[1]) == SCHEMA.schema, (
        "run: dfestimate schema > docs/job.schema.json"
    )
    SCHEMA.check_schema(SCHEMA.schema)


def test_a_job_offers_every_engine_and_reader_option():
    assert get_args(Engine) == ENGINES
    assert {field.name for field in fields(CsvOptions)} <= set(Table.known_keys())


def test_the_manuals_job_suits_the_reader_and_the_schema(load, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", "p@ss/word")
    job, variables = re.findall(r"```yaml\n(.*?)```", (DOCS / "job-file.md").read_text(), re.S)
    text = variables + job
    SCHEMA.validate(yaml.safe_load(text))
    assert load(text).tables["products"].source == ["postgresql://reader:p%40ss%2Fword@db/shop"]


@pytest.mark.parametrize(
    "check",
    ["{uniqe: a}", "{distinct: a}", "{distinct: a, sum: a, min: 1}", "{sum: a, min: x}", "a"],
)
def test_the_schema_refuses_what_the_reader_refuses(load, check):
    text = f"{HEAD}    checks: [{check}]"
    assert not SCHEMA.is_valid(yaml.safe_load(text))
    with pytest.raises(OptionError, match=r"line 4: tables\.t\.checks\[0\]"):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{SMALL}histroy: h.db", "line 6: histroy: unknown key 'histroy'; did you mean 'history'"),
        (f"{SMALL}    delimeter: ';'", r"line 6: tables.t.delimeter: .* did you mean 'delimiter'"),
        (f"{SMALL}      - sum: a\n        mni: 1", r"line 7: tables.t.checks\[1\].mni: .* 'min'"),
        (f"{SMALL}      - {{sum: a, min: 1,000}}", "without commas"),
        (f"{SMALL}      - {{sum: a, min:1}}", "space after the colon"),
        (f"{SMALL}      - {{sum: a, min: , max: 1}}", "has no value"),
        (f"{SMALL}      - {{unique: null}}", "quote a column"),
        (f"{SMALL}    source: other.csv", "line 6: the key 'source' is already on line 3"),
        (f"{SMALL}    delimiter: ab", "delimiter must be one ASCII character"),
        (f"{SMALL}    schema: s", "schema applies only to a database"),
        (f"{SMALL}    engine: flink", "must be 'local'"),
        (f"{SMALL}address: tcp://127.0.0.1:1", "needs engine dask or spark"),
        (f"{SMALL}confidence: 95", "line 6: confidence: must be less than 1"),
        (f"{SMALL}reports: [out.pdf]", r"reports\[0\]: a report's name ends in"),
        (f"{SMALL}      - {{sum: a, max_change: 1}}\nhistory: null", "needs a history"),
        (f"{SMALL}name: ${{NOT_SET}}", "line 6: name: the environment variable NOT_SET is not set"),
        (f"{SMALL}name: ${{", r"write \$\{NAME\}"),
        (f"{SMALL}\tname: a", "line 6: .*not tabs"),
        (f"{SMALL}name: !!python/name:os.getcwd", "tags are not supported"),
        (f"{SMALL}name: *.csv", "line 6: .*in quotes"),
        (f"{SMALL}---\n{SMALL}", "a second document"),
        (HEAD, r"tables.t.checks: is required"),
        ("# nothing", "the file is empty"),
        ("- a", "must be a mapping"),
        (SMALL.encode("cp1252"), "line 5: this is not UTF-8"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(OptionError, match=message):
        load(text)


def test_all_mistakes_are_reported_together(load):
    with pytest.raises(OptionError, match=r"(?s)line 6.*line 7"):
        load(f"{SMALL}      - {{sum: a}}\n      - {{unique: a, min: 1}}")


def test_a_syntax_error_does_not_quote_a_password(load):
    with pytest.raises(OptionError) as raised:
        load("history: 'postgresql://ann:hunter22@db/x\n")
    assert "hunter22" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(load, encoding, newline):
    assert load(SMALL.replace("\n", newline).encode(encoding)) == load(SMALL)


def test_values_have_the_type_of_their_key(load):
    checks = "    checks: [{distinct_ratio: [no, 007, 2024-01-01, 1.10], min: 1e-3}]\n"
    options = "    null_values: [NULL, NA]\n    storage_options: {anon: true, port: 9, key: 12}"
    table = load(HEAD + checks + options).tables["t"]
    assert table.checks[0].columns == ("no", "007", "2024-01-01", "1.10")
    assert table.checks[0].min == 0.001
    assert table.options() == {
        "null_values": ["NULL", "NA"],
        "storage_options": {"anon": True, "port": 9, "key": "12"},
    }


def test_anchors_and_merges(load):
    job = load(
        "x-base: &base {source: a.csv, checks: [{unique: id}]}\n"
        "tables: {a: *base, b: {<<: *base, source: b.csv}}"
    )
    assert job.tables["b"] == job.tables["a"].model_copy(update={"source": ["b.csv"]})


def test_the_engine_comes_from_the_environment_and_reaches_the_right_tables(load, monkeypatch):
    text = """
        engine: ${ENGINE:-local}
        address: ${ADDRESS:-}
        tables:
          files: {source: a.parquet, checks: &c [{unique: '$${x}'}]}
          own: {source: a.parquet, engine: spark, checks: *c}
          sql: {source: 'sqlite:///a.db', checks: *c}
    """

    def engines():
        job = load(text)
        assert job.tables["sql"].checks[0].columns == ("${x}",)
        return [(table.engine, table.address) for table in map(job.settle, job.tables.values())]

    monkeypatch.setenv("ENGINE", "")
    monkeypatch.delenv("ADDRESS", raising=False)
    assert engines() == [("local", None), ("spark", None), ("local", None)]
    monkeypatch.setenv("ENGINE", "dask")
    monkeypatch.setenv("ADDRESS", "tcp://127.0.0.1:1")
    assert engines() == [("dask", "tcp://127.0.0.1:1"), ("spark", None), ("local", None)]


def test_a_job_of_a_thousand_tables_is_within_the_limits(load):
    checks = "".join(f"      - {{null_ratio: column_{i}, max: 0.01}}\n" for i in range(20))
    tables = (f"  t{i}:\n    source: t{i}.csv\n    checks:\n{checks}" for i in range(1000))
    assert len(load("tables:\n" + "".join(tables)).tables) == 1000


def test_files_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    def doubling(first, form, levels):
        later = (f"x-{i + 1}: &a{i + 1} {form.replace('#', f'*a{i}')}" for i in range(levels))
        return "\n".join([f"x-0: &a0 {first}", *later])

    files = [
        ("#" * 2**20 + "\n", "larger than 1 MiB"),
        ("[" * 500_000, "20 levels"),
        (doubling("a", "[#]", 50), "20 levels"),
        (doubling("a", f"[{'#,' * 10}]", 15), "200,000 values"),
        (doubling("{a: b}", f"{{<<: [{'#,' * 10}]}}", 9), "200,000 values"),
        (doubling("a" * 500_000, f"[{'#,' * 100}]", 1), "4,194,304 characters"),
        ("a: &a [*a]", "no anchor above"),
        (SMALL + "      - {}\n" * 20_000, "more problems"),
    ]
    paths = [tmp_path / f"{i}.yaml" for i in range(len(files))]
    for path, (text, _) in zip(paths, files, strict=True):
        path.write_text(text)
    code = """if True:
        import resource, sys, psutil
        from dfestimate import OptionError
        from dfestimate.jobs.jobfile.loading import load_job
        cap = psutil.Process().memory_info().vms + 300 * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for path in sys.argv[1:]:
            try:
                load_job(path)
            except OptionError as error:
                print(repr(error))
    """
    lines = subprocess.check_output([sys.executable, "-c", code, *paths], text=True).splitlines()
    for line, (_, message) in zip(lines, files, strict=True):
        assert message in line


names = st.text(st.characters(codec="utf-8"), min_size=1, max_size=8).filter(lambda s: "$" not in s)
limits = st.integers(-(2**70), 2**70) | st.floats(allow_nan=False, allow_infinity=False)
checks = st.one_of(
    st.fixed_dictionaries({"unique": names | st.lists(names, min_size=1, max_size=3)}),
    st.fixed_dictionaries({"sum": names, "min": limits}, optional={"severity": st.just("warn")}),
    st.fixed_dictionaries({"null_ratio": names, "max": st.floats(0, 1)}),
)
tables = st.fixed_dictionaries(
    {"source": names, "checks": st.lists(checks, min_size=1, max_size=3)}
)


@seeded
@given(st.dictionaries(names, tables, min_size=1, max_size=2), st.booleans(), st.booleans())
def test_any_valid_job_reads_back_as_written(load, written, flow, unicode):
    SCHEMA.validate({"tables": written})
    text = yaml.safe_dump({"tables": written}, default_flow_style=flow, allow_unicode=unicode)
    expected = yaml.safe_load(text)["tables"]
    read = {
        name: {
            "source": table.source[0],
            "checks": [c.model_dump(exclude_unset=True, exclude={"name"}) for c in table.checks],
        }
        for name, table in load(text).tables.items()
    }
    assert read == expected


pieces = st.sampled_from(
    [
        *"{}[]:,-?&*!|>'\"\\#%\n\t\0 ",
        "${",
        "<<: ",
        "&a ",
        "*a",
        "null",
        "---\n",
        '"\\ud800"',
        "1e999",
    ]
)
edits = st.tuples(
    st.integers(0, 200), st.integers(0, 6), pieces.map(str.encode) | st.binary(max_size=2)
)


@settings(seeded, max_examples=400)
@given(st.lists(edits, min_size=1, max_size=4))
def test_a_damaged_file_is_a_job_or_an_error_with_a_line(load, damage):
    data = SMALL.encode() + b"      - {sum: a, min: 1, value_range: [0, 9]}\nreports: [a.xml]"
    for place, length, piece in damage:
        place %= len(data) + 1
        data = data[:place] + piece + data[place + length :]
    try:
        outcome = load(data).tables
    except OptionError as error:
        outcome = re.search(r"job\.yaml, line \d+: ", str(error))
    assert outcome


anything = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | names,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(names, inner, max_size=2),
    max_leaves=4,
)
places = [
    (level, key)
    for level, model in enumerate(
        [SCHEMA.schema, *map(SCHEMA.schema["$defs"].get, ("Table", "Check"))]
    )
    for key in model["properties"]
]


@settings(seeded, max_examples=400)
@given(st.sampled_from(places), anything)
def test_any_value_under_any_key_is_accepted_or_refused_with_a_line(load, place, value):
    check = {"sum": "a", "min": 0}
    table = {"source": "t.csv", "checks": [check]}
    job = {"tables": {"t": table}}
    [job, table, check][place[0]][place[1]] = value
    try:
        outcome = load(yaml.safe_dump(job)).tables
    except OptionError as error:
        outcome = re.search(r"job\.yaml, line \d+: ", str(error))
    assert outcome
