"""What a user can say about a delimited file."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....estimators.errors import OptionError
from .decoding import check_encoding


@dataclass
class CsvOptions:
    """None leaves a choice to each file's head. docs/text-files.md describes the options."""

    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    quote: str = '"'
    escape: str = ""
    header: bool | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    blank_rows: str | None = None
    null_values: Sequence[str] = ()

    @property
    def has_header(self) -> bool:
        return self.header is not False

    def __post_init__(self) -> None:
        self.encoding = check_encoding(self.encoding)
        if self.delimiter in ("\\t", "tab"):
            self.delimiter = "\t"
        if isinstance(self.null_values, str):
            self.null_values = [self.null_values]
        self._need("delimiter", self.delimiter is None or _is_mark(self.delimiter), _MARK)
        for name in ("quote", "escape"):
            mark = getattr(self, name)
            self._need(name, mark == "" or _is_mark(mark), f"{_MARK}, or '' for none")
        self._need("quote", self.quote != self.delimiter, "other than the delimiter")
        self._need(
            "escape",
            not self.escape or self.escape not in (self.quote, self.delimiter),
            "other than the delimiter and the quote (doubled quotes need no option)",
        )
        self._need("decimal", self.decimal in (None, ".", ","), "'.' or ','")
        self._need("header", isinstance(self.header, bool | None), "True or False")
        self._need("blank_rows", self.blank_rows in (None, "keep", "skip"), "'keep' or 'skip'")
        for name in ("skip_rows", "skip_footer"):
            count = getattr(self, name)
            self._need(name, count is None or (type(count) is int and count >= 0), "0 or more")
        texts = isinstance(self.null_values, list | tuple | set) and all(
            isinstance(text, str) for text in self.null_values
        )
        self._need("null_values", texts, "a list of strings")

    def _need(self, name: str, valid: bool, expected: str) -> None:
        if not valid:
            raise OptionError(f"{name} must be {expected}, not {getattr(self, name)!r}")


_MARK = "one ASCII character"


def _is_mark(mark: object) -> bool:
    return isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in "\0\r\n"
