"""A profile as HTML, for a notebook or as a page, with no script and nothing to fetch."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from ...estimators.result import Estimate
from ..text import printable
from . import wording
from .column import ColumnProfile
from .wording import count, figure, percent, show

Section = tuple[str, str, Sequence[ColumnProfile]]
"""A heading, which may be empty, a line about the figures, and the columns."""


def fragment(sections: Sequence[Section]) -> str:
    return str(_template().render(sections=sections, title=None))


def document(title: str, sections: Sequence[Section]) -> str:
    return str(_template().render(sections=sections, title=printable(title)))


@cache
def _template() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html.j2", globals={"say": wording, "figures": _figures})


def _figures(column: ColumnProfile) -> Iterator[tuple[str, str, str]]:
    """The name, the value and the bounds of each."""
    quantiles = {} if "constant" in column.flags else column.quantiles
    listed: list[tuple[str, Estimate | None, Callable[[Any], str]]] = [
        ("missing", column.null_share, percent),
        ("distinct", column.distinct, count),
        ("blank", column.blank_share, percent),
        ("shortest", column.min_length, count),
        ("mean length", column.mean_length, "{:,.1f}".format),
        ("longest", column.max_length, count),
        ("minimum", column.minimum, show),
        *(("median" if q == 0.5 else f"{q:.0%}", own, show) for q, own in quantiles.items()),
        ("maximum", column.maximum, show),
        ("mean", None if wording.is_id(column) else column.mean, show),
        ("zeros", column.zero_share, percent),
        ("negative", column.negative_share, percent),
        *((name, own, show) for name, own in column.others.items()),
    ]
    for name, estimate, form in listed:
        if estimate is not None:
            yield name, figure(estimate, form), wording.bounds(estimate, form)
