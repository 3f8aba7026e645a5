"""Spark frames, classic and Connect, through built-in expressions alone."""

from .connector import SparkConnector
from .session import open_spark

__all__ = ["SparkConnector", "open_spark"]
