"""Errors that name their column."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from ...estimators.errors import DataError
from ..plan import Label


@contextmanager
def naming(*labels: Label) -> Iterator[None]:
    """Put the column's name before the message of a DataError that lacks it."""
    try:
        yield
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
        # Arrow's own message may quote a cell.
        cause = f"its values cannot be converted ({type(error).__name__}); cast it first"
        raise DataError(f"column {', '.join(map(repr, labels))}: {cause}") from error
    except DataError as error:
        if any(repr(label) in str(error) for label in labels):
            raise
        raise DataError(f"column {', '.join(map(repr, labels))}: {error}") from None
