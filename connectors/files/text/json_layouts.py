"""Tells a whole table written as one JSON object from JSON Lines with one row."""

from collections.abc import Mapping
from typing import Any

from ....estimators.errors import SourceError


def refuse_table_in_one_object(record: Mapping[str, Any], path: str) -> None:
    if shape := _shape(record, any_object=".json" in path.lower() and ".jsonl" not in path.lower()):
        raise SourceError(
            f"{path} is one JSON object that holds a whole table ({shape}), not JSON Lines; write "
            "it with orient='records' and lines=True, or pass format='jsonl' if it is one row"
        )


def _shape(record: Mapping[str, Any], any_object: bool) -> str | None:
    values = list(record.values())
    if "data" in record and ({"columns", "index", "schema"} & record.keys()):
        return "pandas' orient='split' or 'table'" if isinstance(record["data"], list) else None
    if record and all(map(str.isdigit, record)):
        return "pandas' orient='index'"
    nested = all(isinstance(value, dict) for value in values)
    if nested and len({tuple(value) for value in values}) == 1:
        numbered = all(map(str.isdigit, values[0]))
        return "pandas' orient='columns'" if numbered or any_object else None
    lists = [value for value in values if isinstance(value, list) and value]
    if any_object and lists and (len(lists) == len(values) or isinstance(lists[0][0], dict | list)):
        return "a list of rows, or a list for each column"
    return None
