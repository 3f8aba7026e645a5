"""CSV and TSV files. Values are text until a sum needs a number."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from ....estimators.errors import SourceError
from ....estimators.samples import Ints
from ...base import Column
from ...expressions.tree import Family
from ...local.part import Part, Values, take_arrow
from ...plan import Label
from ..columns import spellings
from ..connector import FileConnector
from ..listing.files import Files
from .chunks import Chunk, open_reader
from .layout import HEAD_ROWS, Layout, find_layout
from .numbers import parse_numbers
from .options import CsvOptions
from .rows import RowParser


class CsvConnector(FileConnector):
    """Columns are matched by name. One that a file lacks is missing there."""

    typed_folders = False

    def __init__(self, files: Files, **options: Any) -> None:
        self.files, self.options = files, CsvOptions(**options)
        self.notes = files.notes
        self._given = options
        self._filled: set[str] | None = None

    def with_files(self, files: Files) -> "CsvConnector":
        return CsvConnector(files, **self._given)

    def stores(self, key: str) -> bool:
        return any(
            name.lower() == key.lower() for each in self._layouts.values() for name in each.names
        )

    @cached_property
    def _layouts(self) -> dict[str, Layout]:
        """One for each file that holds any text."""
        layouts: dict[str, Layout] = {}
        layout = None
        for path in self.files.paths:
            with open_reader(self.files, path, self.options.encoding) as reader:
                head = reader.head(HEAD_ROWS + (self.options.skip_rows or 0))
            if not (layout and _serves(layout, head)):
                layout = find_layout(head, self.options)
            if layout:
                layouts[path] = layout
            elif self.options.has_header or len(self.files.paths) == 1:
                raise SourceError(f"{path} is empty, without even a header; write it again")
        return layouts

    @cached_property
    def _labels(self) -> dict[str, str]:
        return spellings(
            [*(layout.names for layout in self._layouts.values()), *self.files.partitions]
        )

    @cached_property
    def _keys(self) -> list[dict[str, str | None]]:
        return [{self._labels[k]: v for k, v in keys.items()} for keys in self.files.partitions]

    @cached_property
    def _parsers(self) -> dict[str, RowParser]:
        shared = {
            key: RowParser(replace(each, names=[self._labels[n] for n in each.names]), self.options)
            for key, each in {id(each): each for each in self._layouts.values()}.items()
        }
        parsers = {path: shared[id(layout)] for path, layout in self._layouts.items()}
        _check_related({path: p.layout for path, p in parsers.items()}, self.options.header)
        return parsers

    def label_of(self, name: Label) -> Label:
        return self._labels.get(name, name) if isinstance(name, str) else name

    def columns(self) -> list[Column]:
        numeric: dict[str, set[bool]] = {}
        repeats: Counter[str] = Counter()
        for layout in {id(p.layout): p.layout for p in self._parsers.values()}.values():
            repeats |= Counter(layout.names)
            for name, marks in zip(layout.names, layout.marks, strict=True):
                if name not in layout.margins or name in (self._filled or ()):
                    numeric.setdefault(name, set()).update([] if marks is None else [bool(marks)])
        for values in self._keys:
            numeric |= {key: set() for key in values if key not in numeric}
        return [
            Column(
                name, kinds == {True}, family=Family.NUMERAL if kinds == {True} else Family.UNTYPED
            )
            for name, kinds in numeric.items()
            for _ in range(repeats[name] or 1)
        ]

    def search_columns(self) -> list[Column]:
        """A column without a name counts once a value turns up in it."""
        margins = list({name for p in self._parsers.values() for name in p.layout.margins})
        if margins and self._filled is None:
            parts = (load() for load in self.parts(margins))
            self._filled = {
                name
                for part in parts
                for name in margins
                if part.take(name, None).null_count < part.rows
            }
        return self.columns()

    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        if parser := self._parsers.get(path := self.files.paths[place]):
            with open_reader(self.files, path, self.options.encoding) as reader:
                reader.skip(parser.layout.preamble)
                for chunk in reader.chunks(parser.dialect.rows_end):
                    yield partial(_CsvPart, parser, chunk, labels, self._keys[place])

    def reading_of(self, place: int) -> object:
        if (parser := self._parsers.get(self.files.paths[place])) is None:
            return None
        layout = parser.layout
        marks = [each and sorted(each) for each in layout.marks]
        return self.options, layout.dialect, layout.names, layout.preamble, marks, self._keys[place]


class _CsvPart(Part):
    def __init__(
        self,
        parser: RowParser,
        chunk: Chunk,
        labels: Sequence[Label],
        constants: Mapping[str, str | None],
    ) -> None:
        self.parser, self.path, self.constants = parser, chunk.path, constants
        wanted = set(labels)
        self.places: dict[Label, int] = {
            name: place for place, name in enumerate(parser.layout.names) if name in wanted
        }
        self.table = parser.parse(chunk, list(self.places.values()) or [0])
        self.rows = self.table.num_rows

    def take(self, label: Label, positions: Ints | None) -> Values:
        if label in self.places:
            return take_arrow(self.table.column(str(self.places[label])), positions)
        constant = pa.scalar(self.constants.get(str(label)), pa.string())
        return pa.repeat(constant, self.rows if positions is None else len(positions))

    def is_constant(self, label: Label) -> bool:
        return label not in self.places

    def numbers(self, label: Label, positions: Ints | None) -> Values:
        layout, mark = self.parser.layout, self.parser.options.decimal
        marks = layout.marks[self.places[label]] if label in self.places else None
        if mark is None and marks and len(marks) == 1:
            [mark] = marks
        texts, where = self.take(label, positions), f"column {label!r} of {self.path}"
        return parse_numbers(texts, mark, point_is_usual=layout.point_is_usual, where=where)


def _serves(layout: Layout, head: Chunk) -> bool:
    """Whether a file starts as the one before it did, which saves studying thousands alike."""
    has_values = any(marks is not None for marks in layout.marks)
    whole_line = layout.header != b"" and layout.preamble.endswith(b"\n")
    return has_values and whole_line and head.data.startswith(layout.preamble)


def _check_related(layouts: Mapping[str, Layout], header: bool | None) -> None:
    """A file without the header would lose its first row, and all others would be missing."""
    first = next(iter(layouts), "")
    seen: set[str] = set()
    for path, layout in layouts.items():
        if seen and seen.isdisjoint(layout.names):
            raise SourceError(
                f"{path} has no column in common with {first}; leave it out with a glob, "
                "or pass header=False if the files have no header"
            )
        # One renamed column is a change of schema. Half of them are more likely a row of data.
        new, same_width = set(layout.names) - seen, len(layout.names) == len(layouts[first].names)
        if header is None and seen and same_width and 2 * len(new) >= len(layout.names):
            raise SourceError(
                f"{path} and {first} start with different rows; pass header=False if the files "
                "have no header, or header=True if their columns differ"
            )
        seen.update(layout.names)
