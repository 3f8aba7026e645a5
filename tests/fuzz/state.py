"""Damage to the state's index and entries."""

import datetime as dt
import shutil
from decimal import Decimal

import numpy as np
from fuzz.campaign import damaged

from dfestimate.connectors.state.store import Store, digest
from dfestimate.estimators.samples import Footer, Route

HASHES = np.random.default_rng(0).integers(2**64, size=3000, dtype=np.uint64)
VALUES = [
    (1, 2.5, "text", b"\0", None, Decimal("0.10"), dt.date(2024, 3, 10), dt.timedelta(1)),
    {"route": Route.METADATA, 7: Footer(rows=5, missing=0, minimum=1, maximum=9, read=False)},
    [HASHES[:900], np.ones(900, np.int64)],
    [HASHES[:4].reshape(2, 2), np.arange(5)],
    # These two get a file each.
    [HASHES, np.arange(3000)],
    [HASHES[::-1], np.arange(3000)],
]
ENTRIES = {digest(place): value for place, value in enumerate(VALUES)}


def fill(store):
    """Put what is absent, as a run does, and tell which was. The others must be right."""
    for key, value in ENTRIES.items():
        if (found := store.get(key)) is None:
            store.put(key, value)
        else:
            np.testing.assert_equal(found, value)
        yield "miss" if found is None else "hit"
    store.close()


def cases(folder):
    list(fill(Store(folder / "sound", 10**6)))
    files = {path.name: path.read_bytes() for path in sorted((folder / "sound").iterdir())}

    def case(rng):
        shutil.copytree(folder / "sound", own := folder / "own", dirs_exist_ok=True)
        name = rng.choice([*files, "index"])
        # Also another entry's sound bytes under this name.
        other = rng.choice(list(files.values()))
        (own / name).write_bytes(damaged(rng, files[name]) if rng.random() < 0.95 else other)
        yield from fill(Store(own, 10**6))
        assert set(fill(Store(own, 10**6))) == {"hit"}

    return case
