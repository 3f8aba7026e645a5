import pytest

from dfestimate.connectors.files.listing.files import find_files
from dfestimate.connectors.files.text import chunks
from dfestimate.connectors.files.text.delimited import CsvConnector
from dfestimate.connectors.files.text.json_lines import JsonLinesConnector
from dfestimate.connectors.local.part import value_at


@pytest.fixture
def save(tmp_path):
    """Write text or bytes, exactly as given, and give the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def read():
    """Every column of some files, with the values that the estimators would be given."""

    def read(source, **options):
        files = find_files(source)
        connector = (CsvConnector if files.format == "csv" else JsonLinesConnector)(
            files, **options
        )
        table = {column.label: [] for column in connector.columns()}
        for load in connector.parts(list(table)):
            part = load()
            for label, values in table.items():
                taken = part.take(label, None)
                values += [value_at(taken, row) for row in range(part.rows)]
        return table

    return read


@pytest.fixture
def small_chunks(monkeypatch):
    """Cut files every 256 bytes, so that a small one has many parts."""
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 256)
