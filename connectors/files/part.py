"""Some rows of one file, as the kernels see them."""

from collections.abc import Mapping

import pyarrow as pa

from ...estimators.samples import Ints
from ..local.part import Part, Values, take_arrow
from ..plan import Label

NULL = pa.scalar(None)


def repeated(value: pa.Scalar, rows: int) -> pa.Array:
    """PyArrow 18 cannot repeat an extension's value, such as a UUID."""
    if isinstance(value, pa.ExtensionScalar):
        return pa.repeat(value.value, rows).cast(value.type)
    return pa.repeat(value, rows)


class FilePart(Part):
    """A column that the file lacks holds its folder's value, or else null."""

    def __init__(
        self, rows: int, columns: dict[str, Values], constants: Mapping[str, pa.Scalar]
    ) -> None:
        self.rows, self.columns, self.constants = rows, columns, constants

    def take(self, label: Label, positions: Ints | None) -> Values:
        if not self.is_constant(label):
            return take_arrow(self.columns[str(label)], positions)
        rows = self.rows if positions is None else len(positions)
        return repeated(self.constants.get(str(label), NULL), rows)

    def is_constant(self, label: Label) -> bool:
        return label not in self.columns
