"""Saves a drawn table as Parquet, with a drawn writer, options and folders."""

from urllib.parse import quote

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq


def with_pyarrow(rng, group_rows):
    options = {
        "row_group_size": group_rows,
        "use_dictionary": rng.random() < 0.75,
        "write_statistics": rng.random() < 0.75,
        "data_page_version": rng.choice(["1.0", "2.0"]),
        "write_page_index": rng.random() < 0.3,
        "store_decimal_as_integer": rng.random() < 0.5,
        "compression": rng.choice(["none", "snappy", "zstd"]),
    }
    if rng.random() < 0.3:
        # Many pages, and a dictionary that is given up halfway.
        options |= {"write_batch_size": 8, "data_page_size": 64, "dictionary_pagesize_limit": 64}
    return f"PyArrow {options}", lambda part, path: pq.write_table(part, path, **options)


def with_polars(rng, group_rows):
    options = {"row_group_size": group_rows, "statistics": rng.random() < 0.75}
    return f"Polars {options}", lambda part, path: pl.DataFrame(part).write_parquet(path, **options)


def with_duckdb(rng, group_rows):
    def write(part, path):
        with duckdb.connect() as connection:
            connection.from_arrow(part).write_parquet(str(path), row_group_size=group_rows)

    return "DuckDB", write


def with_spark(session, scratch):
    def draw(rng, group_rows):
        options = {
            "parquet.enable.dictionary": str(rng.random() < 0.75).lower(),
            "parquet.block.size": rng.choice([1024, 2**27]),
        }

        def write(part, path):
            pq.write_table(part, scratch / "given.parquet")
            frame = session.read.parquet(str(scratch / "given.parquet")).coalesce(1)
            frame.write.options(**options).parquet(str(scratch / "written"), mode="overwrite")
            [written] = (scratch / "written").glob("*.parquet")
            written.rename(path)

        return f"Spark {options}", write

    return draw


WRITERS = [with_pyarrow, with_pyarrow, with_polars, with_duckdb]


def _by_folder(part, names):
    folders = {}
    for number, row in enumerate(part.select(names).to_pylist()):
        spelt = ("__HIVE_DEFAULT_PARTITION__" if v is None else quote(str(v)) for v in row.values())
        folder = "/".join(f"{name}={value}" for name, value in zip(names, spelt, strict=True))
        folders.setdefault(folder, []).append(number)
    return {name: part.drop_columns(names).take(pa.array(rows)) for name, rows in folders.items()}


def save(rng, drawn, folder, writers=WRITERS, mixed=True, folders=True):
    """Write one file for each part and folder. Give the files, and how they were written."""
    names = rng.choice([[], [], [], ["day"], ["shop"], ["day", "shop"]])
    names = [name for name in names if folders and name in drawn.columns and drawn.rows]
    count = rng.choice([1, 1, 2]) if mixed else 1
    chosen = [rng.choice(writers)(rng, drawn.group_rows) for _ in range(count)]
    paths = []
    for number, part in enumerate(drawn.parts()):
        for name, rows in (_by_folder(part, names) if names else {"": part}).items():
            (folder / name).mkdir(parents=True, exist_ok=True)
            paths.append(folder / name / f"{number}.parquet")
            chosen[number % count][1](rows, paths[-1])
    return paths, f"in folders by {names}, by {' and '.join(name for name, _ in chosen)}"
