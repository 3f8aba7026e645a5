"""Which of a table's files are the newest."""

import re

from .files import Files
from .paths import reading
from .stamps import is_local, stamp_of

MOST_FILES = 64

_DATE = re.compile(r"(?<![\da-f])((?:19|20)\d\d)([-_/]?)(0[1-9]|1[0-2])\2([0-3]\d)(?![\da-f])")
_CALENDAR = ("year", "month", "day", "hour")


def newest_files(files: Files) -> list[int]:
    """Those of the last date in their paths. Without dates there, the one written last."""
    dates = list(map(_date_of, files.paths, files.partitions))
    last = max(dates) if all(dates) else ()
    places = [place for place, date in enumerate(dates) if not last or date == last]
    written = {}
    for place in places:
        with reading(path := files.paths[place]):
            stamp = files.stamps.get(path) or stamp_of(files.filesystem, path)
        written[place] = stamp.written, _natural(path)
    places.sort(key=written.__getitem__, reverse=True)
    if len(places) == len(dates):
        # An object store keeps whole seconds, so any file of the last one may be the newest.
        time, local = written[places[0]][0], is_local(files.filesystem)
        places = places[:1] if local or not time else [p for p in places if written[p][0] == time]
    return places[:MOST_FILES]


def _date_of(path: str, keys: dict[str, str | None]) -> tuple[int, ...]:
    named = {key.lower(): text or "" for key, text in keys.items()}
    parts = [int(named[key]) for key in _CALENDAR if named.get(key, "").isdecimal()]
    if named.get("year", "").isdecimal():
        return tuple(parts)
    # Every date counts, since the first may be in a folder above the whole table.
    return tuple(int(match[i]) for match in _DATE.finditer(path) for i in (1, 3, 4))


def _natural(path: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)
