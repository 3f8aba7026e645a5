"""The rows that fail checks."""

from .source import Source


class RowMethods(Source):
    pass
