"""The time that `now()` and `current_date` stand for."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from zoneinfo import ZoneInfo

_NOW: ContextVar[dt.datetime | None] = ContextVar("now", default=None)


def now() -> dt.datetime:
    """In the run's time zone. Outside a run it is the present second, in UTC."""
    return _NOW.get() or dt.datetime.now(dt.UTC).replace(microsecond=0)


@contextmanager
def clock(as_of: dt.datetime | None = None, zone: dt.tzinfo | str = dt.UTC) -> Iterator[None]:
    """Expressions that are bound inside it see this time. Without one, it stops the clock."""
    if isinstance(zone, str):
        zone = dt.UTC if zone == "UTC" else ZoneInfo(zone)
    token = _NOW.set(now() if as_of is None else as_of.astimezone(zone))
    try:
        yield
    finally:
        _NOW.reset(token)
