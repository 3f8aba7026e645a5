"""The job file's keys, and their JSON Schema."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from ...connectors.files.text.options import CsvOptions
from ...connectors.sources import CATALOG, is_database
from ...estimators.errors import OptionError
from ...estimators.options import check_choice
from ..checks.keys import DateFormat, Zone, check_model
from ..checks.settings import FALSE_ALARMS
from ..checks.spec import Checks
from ..checks.validation import Number, Section

Text = Annotated[str, Field(min_length=1)]
Engine = Literal["local", "pandas", "polars", "dask", "spark"]
Confidence = Annotated[float, Field(gt=0, lt=1, allow_inf_nan=False)]
Fraction = Annotated[float, Field(gt=0, le=1, allow_inf_nan=False)]
Address = Annotated[str | None, BeforeValidator(lambda text: text or None)]

_TEXT = {"type": "string", "minLength": 1}
OneOrMore = Annotated[
    list[Text],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
    WithJsonSchema({"anyOf": [_TEXT, {"type": "array", "items": _TEXT, "minItems": 1}]}),
]

_CSV_OPTIONS = frozenset(field.name for field in fields(CsvOptions))
_FILE_OPTIONS = _CSV_OPTIONS | {"format", "storage_options"}
_DATABASE_OPTIONS = frozenset({"table", "db_schema", "timeout"})


def check_report_path(path: str) -> str:
    if "://" in path:
        raise OptionError("a report is a local file, not a URL")
    if Path(path).suffix.lower() not in (".html", ".json", ".xml", ".prom"):
        raise OptionError(
            "a report's name ends in .html, .json, .xml (JUnit) or .prom (Prometheus)"
        )
    return path


def _check_webhook(address: str | None) -> str | None:
    if address and not re.fullmatch(r"https?://[^/?#@\s]+([/?][!-~]*)?", address.strip()):
        raise ValueError("must be an http:// or https:// address, with no user or password in it")
    return address and address.strip()


class Defaults(Section):
    """What a job sets for all tables, and a table for itself."""

    engine: Engine = "local"
    """What reads files. A database always does its own counting."""
    address: Address = None
    """The Dask scheduler, or the Spark master or Connect server. Empty means none."""
    confidence: Confidence = 0.95
    """Each verdict is right with at least this chance."""
    max_fraction: Fraction = 1.0
    """The share of a table's rows that a check may draw before it ends undecided."""
    sampling: Literal["auto", "rows"] = "auto"
    """With rows, checks sample even where metadata, dictionaries or all rows cost no more."""
    shortcuts: bool = True
    """With false, nothing is taken from metadata, dictionaries or the files behind a frame."""
    show_values: bool = False
    """Whether reports and the history may quote cell values."""
    profile: bool = False
    """Whether each run records a profile in the reports and the history."""
    time_zone: Zone = "UTC"
    """The zone of dates, of times that name none, and in which days begin."""
    date_format: DateFormat | None = None
    """How text or numbers spell times, such as %d/%m/%Y, in the columns that it fits."""


class Table(Defaults):
    """A source and its checks."""

    source: OneOrMore = Field(default_factory=list)
    """A path, folder or glob relative to this file, a list of them, a database URL, or
    iceberg://CATALOG. A table that run_job is given as a frame needs none."""
    checks: Checks = Field(default_factory=list)
    """Only a table that is profiled, or that another refers to, may have none."""
    table: Text | None = None
    """The table or view in a database or catalog. The default is this entry's name."""
    db_schema: Annotated[Text | None, Field(alias="schema")] = None
    """The database schema that holds the table."""
    timeout: Annotated[Number, Field(gt=0)] | None = None
    """The seconds that one database statement may take."""
    format: Literal["parquet", "csv", "jsonl", "orc", "arrow", "delta", "iceberg"] | None = None
    """The format of the files, where their names do not tell."""
    storage_options: dict[str, Any] | None = None
    """Options for a remote file system, or the properties of an Iceberg catalog."""
    delimiter: str | None = None
    """CSV: the character between fields."""
    encoding: str | None = None
    """CSV and JSON Lines: the text encoding."""
    decimal: str | None = None
    """CSV: the decimal mark, "." or ","."""
    quote: str | None = None
    """CSV: the quote character, or "" for none."""
    escape: str | None = None
    """CSV: the escape character."""
    header: bool | None = None
    """CSV: whether the first row names the columns."""
    skip_rows: int | None = None
    """CSV: lines before the header."""
    skip_footer: int | None = None
    """CSV: lines after the last row."""
    blank_rows: Literal["keep", "skip"] | None = None
    """CSV: what to do with empty lines."""
    null_values: Annotated[list[str], WithJsonSchema({"type": "array"})] | None = None
    """CSV: texts that stand for a missing value."""

    @model_validator(mode="wrap")
    @classmethod
    def _counted(cls, given: Any, validate: Any) -> Any:
        """A table that is only profiled records its rows, so that its runs have a result."""
        table = validate(given)
        if table.profile and not table.checks:
            return validate({**given, "checks": [{"row_count": "*", "min": 0}]})
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.source and (unused := self.options()):
            raise ValueError(f"{next(iter(unused))} needs a source")
        if len(self.source) > 1 and any(map(is_database, self.source)):
            raise ValueError("a database URL cannot be one of a list of sources")
        foreign = _FILE_OPTIONS if self.in_database else _DATABASE_OPTIONS
        foreign -= {"table"} if self.in_catalog else set()
        if misplaced := self.options(foreign):
            kind = "files" if self.in_database else "a database URL"
            raise ValueError(f"{next(iter(misplaced))} applies only to {kind}")
        if self.in_database and (self.engine != "local" or self.address):
            raise ValueError("a database does its own counting; remove engine and address")
        CsvOptions(**self.options(_CSV_OPTIONS))
        return self

    @property
    def in_database(self) -> bool:
        return any(map(is_database, self.source[:1]))

    @property
    def in_catalog(self) -> bool:
        return any(source.startswith(CATALOG) for source in self.source[:1])

    def options(self, names: frozenset[str] = _FILE_OPTIONS | _DATABASE_OPTIONS) -> dict[str, Any]:
        """The reader options that the job gives."""
        return self.model_dump(include=set(names), exclude_none=True, by_alias=True)


class Header(Section):
    """Where a job's runs are kept."""

    name: Text | None = None
    """The job's name in the history and reports. The default is the file's, without .yaml."""
    history: Text | None = "history.db"
    """A SQLite file relative to this file, a PostgreSQL or MySQL URL, or null to keep none."""


class Job(Defaults, Header):
    """Tables, and the checks that `dfestimate run` decides on them."""

    tables: Annotated[dict[Text, Table], Field(min_length=1)]
    """Each table by its name."""
    reports: list[Annotated[str, AfterValidator(check_report_path)]] = Field(default_factory=list)
    """Files to write after each run: .html, .json, .xml (JUnit) or .prom (Prometheus)."""
    failing_rows: Address = None
    """A folder, relative to this file, for a Parquet sample of each table's failing rows."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """Draw the same sample on every run. The default is a new one each time."""
    false_alarms: Confidence = FALSE_ALARMS
    """The share of runs on usual data that all anomaly checks together may fail."""
    state: Address = None
    """A folder, relative to this file, for what is known of unchanged files."""
    state_limit: Annotated[Number, Field(gt=0)] = 4096
    """The megabytes that the state may take for each table."""
    webhook: Annotated[Address, AfterValidator(_check_webhook), Field(repr=False)] = None
    """An address to post failures and errors to, as JSON that Slack accepts."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        checks = [(name, check) for name, table in self.tables.items() for check in table.checks]
        referred = [check.references.table for _, check in checks if check.references]
        for other in referred:
            check_choice("references.table", other, self.tables)
        for name, check in checks if self.history is None else ():
            needs = {"max_change": check.max_change is not None, "once": check.once}
            for key in [key for key, does in needs.items() if does]:
                raise ValueError(f"{key} in table {name!r} needs a history")
            if check.learns_from_runs:
                raise ValueError(f"anomaly in table {name!r} needs a history, or latest")
        for what, folder in ("the state", self.state), ("failing_rows", self.failing_rows):
            if folder and "://" in folder:
                raise ValueError(f"{what} is a local folder, not a URL")
        for name, table in self.tables.items():
            if not table.checks and name not in referred:
                raise ValueError(f"tables.{name}.checks: is required")
            if self.settle(table).address and self.settle(table).engine not in ("dask", "spark"):
                raise ValueError(f"the address for table {name!r} needs engine dask or spark")
        return self

    def settle(self, table: Table) -> Table:
        """The table, with the job's settings where it has none of its own."""
        inherited = set(Defaults.model_fields) - table.model_fields_set
        if table.in_database:
            inherited -= {"engine", "address"}
        elif "engine" not in inherited and table.engine != self.engine:
            inherited -= {"address"}
        return table.model_copy(update={key: getattr(self, key) for key in inherited})


def job_schema() -> dict[str, Any]:
    """The JSON Schema of a job file as it is written, before ${NAME} is filled in."""
    schema = Job.model_json_schema()
    schema["$defs"]["Check"] = check_model().model_json_schema()
    schema["$defs"]["Check"].pop("$defs")
    schema["$defs"]["Variable"] = {"type": "string", "pattern": r"\$\{"}
    for model in (schema, schema["$defs"]["Table"], schema["$defs"]["Check"]):
        for name, field in model["properties"].items():
            notes = {k: v for k in ("description", "default") if (v := field.pop(k, None))}
            field.pop("title", None)
            if name not in ("tables", "checks"):
                field = {"anyOf": [*field.get("anyOf", [field]), {"$ref": "#/$defs/Variable"}]}
            model["properties"][name] = notes | field
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "dfestimate job",
        "patternProperties": {"^x-": {"description": "Ignored: a place for YAML anchors."}},
    }
