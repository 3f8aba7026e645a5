"""Loads a job file: fills in the environment, validates it whole, and anchors its paths."""

import glob
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from ...connectors.passwords import may_be_connection_string
from ...connectors.sql.dialects import DIALECTS
from ...connectors.sql.dialects.session import EmbeddedSession
from ...estimators.errors import OptionError
from ..checks.spec import section_at
from ..checks.validation import Place, Section, explain, format_place
from .environment import Environment
from .schema import Header, Job, Table
from .yaml_tree import Node, read_tree

H = TypeVar("H", bound=Header)

_NULLS = ("", "~", "null", "Null", "NULL")
_LOCATIONS = ("source", "history", "address", "storage_options", "webhook")
"""What a variable holds is a secret under these keys."""
_EMBEDDED = "|".join(name for name, kind in DIALECTS.items() if issubclass(kind, EmbeddedSession))
DATABASE_FILE = re.compile(rf"((?:{_EMBEDDED})(?:\+\w+)?:///)(?!/|:memory:|file:)(.+)")


@dataclass(frozen=True)
class JobFile(Generic[H]):
    path: Path
    job: H
    environment: Environment
    where: Callable[[Place], str]
    """Starts a message about a place with the file and the line."""

    @property
    def name(self) -> str:
        return self.job.name or self.path.stem

    def locate(self, location: str) -> str:
        """A path or URL of the job, made independent of the working folder."""
        if match := DATABASE_FILE.fullmatch(location):
            return match[1] + self.locate(match[2])
        path = os.path.join(self.path.parent, os.path.expanduser(location))
        # Left as it is, a connection string is refused where it is opened.
        secret = may_be_connection_string(location) and not glob.glob(path)
        return location if "://" in location or secret else path


def load_job(path: str | os.PathLike[str]) -> JobFile[Job]:
    """Every problem is an OptionError with its line and place."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"a job is the path of its file, not a {type(path).__name__}")
    return _load(Path(path), Job)


def load_header(path: str | os.PathLike[str]) -> JobFile[Header]:
    """Only the name and the history, so that the tables' secrets need not be set."""
    return _load(Path(path), Header)


def _load(path: Path, model: type[H]) -> JobFile[H]:
    root, environment = read_tree(path), Environment()

    def where(place: Place) -> str:
        return f"{path}, line {root.line_of(place)}: "

    def wanted(key: str) -> bool:
        return not key.startswith("x-") if model is Job else key in model.model_fields

    def plain(node: Node, place: Place) -> Any:
        content = node.content
        if isinstance(content, list):
            return [plain(item, (*place, i)) for i, item in enumerate(content)]
        if isinstance(content, dict):
            return {k: plain(v, (*place, k)) for k, v in content.items() if place or wanted(k)}
        try:
            return _scalar(content, node.bare, place, environment)
        except ValueError as error:
            raise OptionError(f"{where(place)}{format_place(place)}: {error}") from None

    try:
        return JobFile(path.absolute(), model.model_validate(plain(root, ())), environment, where)
    except ValidationError as error:
        raise OptionError(explain(error, _section_at, where)) from None


def _scalar(text: str, bare: bool, place: Place, environment: Environment) -> object:
    key = place[2:3] if place[:1] == ("tables",) else place[:1]
    if bare and text in _NULLS and key != ("null_values",):
        return None
    expanded = environment.expand(text, secret=any(step in _LOCATIONS for step in key))
    if key == ("webhook",):
        # Whoever has the address can post to the channel.
        environment.hide(expanded)
    if key != ("storage_options",):
        return expanded
    if re.search(r"key|pass|secret|token|credential|auth|sas", str(place[-1]), re.IGNORECASE):
        environment.hide(expanded)
        return expanded
    # No model gives these their types, so they follow YAML's plain rules.
    if bare and expanded.lower() in ("true", "false"):
        return expanded.lower() == "true"
    return int(expanded) if bare and re.fullmatch(r"0|[1-9][0-9]{0,8}", expanded) else expanded


def _section_at(place: Place) -> type[Section]:
    return Job if not place else Table if len(place) == 2 else section_at(place)
