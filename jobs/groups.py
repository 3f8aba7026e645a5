"""One estimate for each group of rows."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from ..connectors.extras import require
from ..connectors.plan import Label
from ..estimators.result import Estimate
from .text import printable

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

_SHOWN = 20
_FIELDS = ("value", "low", "high", "exact", "rows")


class ByKey(Mapping[Any, T]):
    """A result for each group, in the order of the keys."""

    def __init__(
        self, by: tuple[Label, ...], estimates: Mapping[Any, T], seed: int | None = None
    ) -> None:
        self.by, self.seed = tuple(map(_plain, by)), seed
        try:
            keys = sorted(estimates, key=_order)
        except TypeError:
            keys = sorted(estimates, key=repr)
        self._estimates = {key: estimates[key] for key in keys}

    def __getitem__(self, group: Any) -> T:
        return self._estimates[group]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)


class GroupEstimates(ByKey[Estimate]):
    """A read-only mapping from each group to its Estimate, in the order of the keys.

    A group of several columns is a tuple, and a missing key is None.
    """

    @property
    def rows(self) -> int:
        return sum(each.rows for each in self.values())

    @property
    def sampled_rows(self) -> int:
        return sum(each.sampled_rows for each in self.values())

    @property
    def exact(self) -> bool:
        return all(each.exact for each in self.values())

    def to_dict(self) -> dict[str, Any]:
        groups = [{"group": key, **each.to_dict()} for key, each in self.items()]
        return {"by": list(self.by), "seed": self.seed, "groups": groups}

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame indexed by group, with the value, its bounds, `exact` and the rows."""
        pandas = require("pandas", "pandas")
        if self.by[1:]:
            index = pandas.MultiIndex.from_tuples(list(self), names=self.by)
        else:
            index = pandas.Index(
                list(self), name=self.by[0], dtype=object if None in self else None
            )
        columns = {name: [getattr(each, name) for each in self.values()] for name in _FIELDS}
        frame: pd.DataFrame = pandas.DataFrame(columns, index=index)
        return frame

    def lines(self) -> list[str]:
        return [printable(f"{key!r}: {each}") for key, each in self.items()]

    def __repr__(self) -> str:
        rest = [f"and {len(self) - _SHOWN:,} more"] * (len(self) > _SHOWN)
        head = f"{len(self):,} groups by {', '.join(map(str, self.by))}"
        return "\n".join([head, *self.lines()[:_SHOWN], *rest])


def _plain(label: Label) -> Label:
    return str(label) if isinstance(label, str) else label


def _order(key: Any) -> list[tuple[bool, Any]]:
    return [
        (part is None, 0 if part is None else part)
        for part in (key if isinstance(key, tuple) else [key])
    ]
