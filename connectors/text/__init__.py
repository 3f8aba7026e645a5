"""CSV and JSON Lines files, streamed in bounded memory."""

from .delimited import CsvConnector
from .json_lines import JsonLinesConnector

__all__ = ["CsvConnector", "JsonLinesConnector"]
