"""Finds each kind of fact. They are looked up and not estimated, so each makes its own plan."""

from collections.abc import Callable, Mapping
from typing import Any

from ....connectors.plan import Steps
from ..kinds import Finding, Freshness, Gaps, Schema
from ..scopes import Scopes
from ..spec import Check
from .freshness import find_freshness
from .gaps import find_gaps
from .schema import find_schema

FINDERS: dict[type, Callable[[Check, Scopes, Mapping[str, Any] | None], Steps[Finding]]] = {
    Freshness: find_freshness,
    Gaps: find_gaps,
    Schema: find_schema,
}
