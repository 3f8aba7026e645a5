"""CSV and TSV files. Values are text until a sum needs a number."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from ....estimators.errors import SourceError
from ....estimators.samples import Ints
from ...base import Column
from ...expressions.tree import Family
from ...local.part import Part, Values
from ...plan import Label
from ..connector import StreamedFiles
from ..listing.files import Files
from ..part import FilePart
from .chunks import Chunk, open_reader
from .layout import HEAD_ROWS, Layout, find_layout
from .numbers import parse_numbers
from .options import CsvOptions
from .rows import RowParser


class CsvConnector(StreamedFiles):
    """The keys of its folders are text too."""

    def __init__(self, files: Files, **options: Any) -> None:
        as_text = dict.fromkeys(files.keys, pa.string())
        super().__init__(replace(files, key_types=as_text), **options)
        self.options = CsvOptions(**options)
        self._filled: set[str] | None = None

    def fields(self) -> list[list[pa.Field]]:
        layouts = _distinct(self._layouts.values())
        return [[pa.field(name, pa.string()) for name in layout.names] for layout in layouts]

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
    def _parsers(self) -> dict[str, RowParser]:
        labels = self.matched[0]
        shared = {
            id(each): RowParser(replace(each, names=[labels[n] for n in each.names]), self.options)
            for each in _distinct(self._layouts.values())
        }
        parsers = {path: shared[id(layout)] for path, layout in self._layouts.items()}
        _check_related({path: p.layout for path, p in parsers.items()}, self.options.header)
        return parsers

    def columns(self) -> list[Column]:
        numeric: dict[str, set[bool]] = {}
        repeats: Counter[str] = Counter()
        for layout in _distinct(parser.layout for parser in self._parsers.values()):
            repeats |= Counter(layout.names)
            for name, marks in zip(layout.names, layout.marks, strict=True):
                if name not in layout.margins or name in (self._filled or ()):
                    numeric.setdefault(name, set()).update([] if marks is None else [bool(marks)])
        for values in self.matched[1]:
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
                    yield partial(_CsvPart, parser, chunk, labels, self.matched[1][place])

    def reading_of(self, place: int) -> object:
        if (parser := self._parsers.get(self.files.paths[place])) is None:
            return None
        layout, keys = parser.layout, self.matched[1][place]
        marks = [each and sorted(each) for each in layout.marks]
        return self.options, layout.dialect, layout.names, layout.preamble, marks, keys


class _CsvPart(FilePart):
    def __init__(
        self, parser: RowParser, chunk: Chunk, labels: Sequence[Label], keys: dict[str, pa.Scalar]
    ) -> None:
        self.parser, self.path, wanted = parser, chunk.path, set(labels)
        self.places = {name: i for i, name in enumerate(parser.layout.names) if name in wanted}
        table = parser.parse(chunk, list(self.places.values()) or [0])
        super().__init__(len(table), dict(zip(self.places, table.columns, strict=False)), keys)

    def numbers(self, label: Label, positions: Ints | None) -> Values:
        layout, mark = self.parser.layout, self.parser.options.decimal
        marks = layout.marks[self.places[str(label)]] if label in self.places else None
        if mark is None and marks and len(marks) == 1:
            [mark] = marks
        texts = self.take(label, positions).cast(pa.string())
        where = f"column {label!r} of {self.path}"
        return parse_numbers(texts, mark, point_is_usual=layout.point_is_usual, where=where)


def _distinct(layouts: Iterable[Layout]) -> Iterable[Layout]:
    return {id(layout): layout for layout in layouts}.values()


def _serves(layout: Layout, head: Chunk) -> bool:
    """Whether a file starts as the one before it did, which saves studying thousands alike."""
    has_values = any(marks is not None for marks in layout.marks)
    ends_line = layout.header != b"" and layout.preamble.endswith(b"\n")
    return has_values and ends_line and head.data.startswith(layout.preamble)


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
