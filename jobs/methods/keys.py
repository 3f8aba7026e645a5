"""A table's keys."""

from .source import Source


class KeyMethods(Source):
    pass
