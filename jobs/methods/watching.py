"""Checks that are counted during the job's own write."""

from .source import Source


class WatchMethods(Source):
    pass
