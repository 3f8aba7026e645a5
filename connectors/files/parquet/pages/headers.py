"""Page headers, and the list of a column chunk's pages."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from .thrift import CutShortError, MalformedError, read_struct

Read = Callable[[int, int], bytes]
"""The bytes of a file from a start to a stop."""

DICTIONARY_PAGE = 2
CODED = (2, 8)
"""The encodings of a data page that holds indices into the dictionary."""

# By page type, the field of its own header and, in that, of its encoding.
_OWN_HEADER = {0: (5, 2), DICTIONARY_PAGE: (7, 2), 3: (8, 4)}
# Statistics make some headers long.
_HEADER_BYTES = (128, 2**10, 2**14, 2**17)
_INT32 = 2**31


class Header(NamedTuple):
    dictionary: bool
    values: int
    """Nulls included. In a column that is not nested, each is a row."""
    encoding: int
    plain_size: int
    stored_size: int
    checksum: int | None
    length: int
    """Of the header itself."""

    @property
    def page_size(self) -> int:
        return self.length + self.stored_size


def parse_header(data: bytes, at: int = 0) -> Header:
    found, end = read_struct(data, at)
    try:
        field, encoding = _OWN_HEADER[found[1]]
        numbers = found[field][1], found[field][encoding], found[2], found[3]
    except (KeyError, IndexError, TypeError):
        raise MalformedError from None
    checksum = found.get(4)
    if not all(type(n) is int and 0 <= n < _INT32 for n in numbers) or not (
        checksum is None or (type(checksum) is int and -_INT32 <= checksum < _INT32)
    ):
        raise MalformedError
    return Header(found[1] == DICTIONARY_PAGE, *numbers, checksum, end - at)


def read_header(read: Read, start: int, stop: int) -> Header:
    for size in _HEADER_BYTES:
        try:
            header = parse_header(read(start, min(start + size, stop)))
        except CutShortError:
            continue
        if start + header.page_size <= stop:
            return header
        break
    raise MalformedError


def data_pages(read: Read, start: int, stop: int, rows: int) -> Iterator[tuple[int, Header]]:
    """Where each data page of a chunk starts, and its header. Together they hold `rows`."""
    while rows > 0:
        header = read_header(read, start, stop)
        if header.dictionary or not 0 < header.values <= rows:
            raise MalformedError
        yield start, header
        start, rows = start + header.page_size, rows - header.values


def indexed_pages(index: bytes, start: int, stop: int, rows: int) -> list[tuple[int, int, int]]:
    """The start, stop and rows of each data page, from a chunk's OffsetIndex."""
    try:
        places = [(page[1], page[1] + page[2], page[3]) for page in read_struct(index)[0][1]]
        ends = [*(first for _, _, first in places[1:]), rows]
        pages = [(a, b, end - first) for (a, b, first), end in zip(places, ends, strict=True)]
        edges = [start, *(edge for a, b, _ in pages for edge in (a, b)), stop]
        if places[0][2] == 0 and edges == sorted(edges) and all(n > 0 for *_, n in pages):
            return pages
    except (KeyError, IndexError, TypeError, ValueError):
        pass
    raise MalformedError
