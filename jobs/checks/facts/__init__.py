"""What checks can ask of a table besides its statistics."""

from .base import Fact
from .freshness import Freshness
from .gaps import Gaps
from .schema import Schema

FACTS: dict[str, type[Fact]] = {fact.name: fact for fact in (Freshness, Gaps, Schema)}
