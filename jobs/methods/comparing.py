"""Two tables side by side."""

from .source import Source


class CompareMethods(Source):
    pass
