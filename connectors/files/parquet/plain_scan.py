"""The Parquet files behind a Dask or Spark frame, where they hold just what the frame does."""

from collections.abc import Callable, Sequence

import pyarrow as pa

from ....estimators.errors import SourceError
from ...plan import STATE_LIMIT, Label, Measure
from .connector import ParquetConnector

MOST_FILES = 2000
"""Beyond these, the cluster reads the footers sooner than the client would."""
MOST_BYTES = 2**30
"""Of the columns as stored, that the client will decode in one pass."""

Matches = Callable[[pa.DataType, bool], bool]
"""Whether the frame reads this type unchanged. The flag says that it comes from a folder's name."""


class PlainFiles(ParquetConnector):
    # The engine's own sketch is slow enough to pay for it.
    room = STATE_LIMIT

    def holds(self, label: Label, matches: Matches) -> bool:
        """Whether every file has the column under this very name, in a type that `matches`."""
        try:
            files = self.opened
        except SourceError:
            # The engine may be set to skip such a file, or will report it in its own way.
            return False
        kinds = set()
        for file, keys in zip(files, self.files.partitions, strict=True):
            stored, names = file.columns.get(str(label)), [*file.schema.names, *keys]
            if label not in names or sum(name.lower() == str(label).lower() for name in names) > 1:
                return False
            if stored is None and label not in file.constants:
                return False
            odd = stored and (stored.nat or (stored.int96 and not _by_spark(file.schema)))
            if odd or (stored and not stored.flat):
                return False
            kinds.add((stored.type, False) if stored else (file.constants[str(label)].type, True))
        return all(
            matches(kind, folder) for kind, folder in kinds if not (folder and kind == pa.null())
        )

    def fits_the_client(self, measures: Sequence[Measure]) -> bool:
        unknown = [measure for measure in measures if not self.knows(measure)]
        listed = {measure.labels[0] for measure in unknown if self.skips_rows(measure)}
        decoded = {label for m in unknown if not self.skips_rows(m) for label in m.sources}
        size = sum(self.stored(label).dictionary_bytes for label in listed)
        return size + sum(self.stored(label).stored_bytes for label in decoded) <= MOST_BYTES


def _by_spark(schema: pa.Schema) -> bool:
    """Engines cut or wrap the INT96 times of other writers, each in its own way."""
    return b"org.apache.spark.version" in (schema.metadata or {})
