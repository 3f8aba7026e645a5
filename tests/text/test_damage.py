"""Compressed files, damaged files and the limits."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import pyarrow as pa
import pytest

import dfestimate
from dfestimate.connectors.sources import connect
from dfestimate.estimators.errors import SourceError

NUMBERS = range(0, 3_000_000, 997)
CONTENTS = {
    "csv": ("a,b\n" + "".join(f"{n},x\n" for n in NUMBERS)).encode(),
    "jsonl": "".join(f'{{"a":"{n}","b":"x"}}\n' for n in NUMBERS).encode(),
}


def zipped(*contents):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for number, content in enumerate(contents):
            writer.writestr(f"{number}.csv", content)
    return archive.getvalue()


CODECS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
    "zip": zipped,
}


@pytest.mark.parametrize("form", CONTENTS)
@pytest.mark.parametrize("codec", CODECS)
def test_compressed_whole_and_cut_short(form, codec, save, read):
    packed, name = CODECS[codec](CONTENTS[form]), f"t.{form}.{codec}"
    assert read(save(packed, name))["a"] == list(map(str, NUMBERS))
    for size in (len(packed) // 2, len(packed) - 1):
        with pytest.raises(SourceError, match=f"{name} is .*cut short"):
            read(save(packed[:size], name))


@pytest.mark.parametrize("codec", ["gz", "bz2", "xz", "zst", "lz4"])
def test_joined_compressed_streams_are_all_read(codec, save, read):
    packed = CODECS[codec](b"a\n1\n") + CODECS[codec](b"2\n")
    assert read(save(packed, f"t.csv.{codec}")) == {"a": ["1", "2"]}


def test_a_flipped_bit_is_found(save, read):
    packed = bytearray(gzip.compress(CONTENTS["csv"], compresslevel=0))
    packed[packed.index(b"\n997,") + 1] ^= 1
    with pytest.raises(SourceError, match=r"t\.csv\.gz is .*damaged"):
        read(save(bytes(packed), "t.csv.gz"))


GOOD = b"1,x\n" * 200


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        (b"2", r"1 field\(s\) where the table has 2; the file may be cut short"),
        (b'2,"un', "a quote is not closed"),
        (b'2,"open\n' + GOOD, "a quote is not closed"),
        (b"2,x,y\n" + GOOD, r"3 field\(s\)"),
        (b"2\n" + GOOD, r"1 field\(s\)"),
        (b"2,\xc3", "not valid in the encoding"),
        (b"2,caf\xe9\n" + GOOD, "not valid in the encoding"),
    ],
)
def test_a_fault_in_an_unused_column_names_its_line(tail, message, save, small_chunks):
    path = save(b"a,b\n" + GOOD + tail)
    with pytest.raises(SourceError, match=rf"table\.csv, line 202: .*{message}"):
        dfestimate.estimate(path).distinct("a", fraction=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n\n", "is empty"),
        (b"a\n1\n" + bytes(4096), "zero bytes"),
        (b"\x89PNG\0\1\2", "not text"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "not valid in the encoding"),
        (zipped(b"a\n1\n", b"a\n2\n"), "holds 2 files"),
        (",".join(f"c{n}" for n in range(20_001)).encode(), "limit of 20,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(content, message, save, read):
    with pytest.raises(SourceError, match=rf"table\.csv.*{message}"):
        read(save(content))


@pytest.mark.parametrize(
    ("name", "start"),
    [("t.csv", b""), ("t.csv", b"a\n" + b"x\n" * 10**5), ("t.jsonl", b'{"a":1}\n{"a":"')],
    ids=["header", "row", "json"],
)
def test_an_endless_line_is_refused_in_bounded_memory(name, start, save):
    four_gigabytes = gzip.compress(b"x" * 2**22) * 2**10
    path = save(gzip.compress(start) + four_gigabytes, f"{name}.gz")
    source = dfestimate.estimate(path)
    tracemalloc.start()
    try:
        with pytest.raises(SourceError, match="longer than the limit of 8 MiB"):
            source.distinct("a")
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()


def test_a_row_near_the_limit_is_read(save, read):
    long = "x" * (2**23 - 100)
    assert read(save(f'a,b\n1,"{long}"\n2,y\n')) == {"a": ["1", "2"], "b": [long, "y"]}


def test_a_file_that_changes_or_vanishes(save):
    path = save("a,b\n1,2\n")
    # One connector, as between the passes of one call.
    source = dfestimate.estimate(connect(path))
    assert source.distinct("a").value == 1
    save("b,a\n1,2\n")
    with pytest.raises(SourceError, match=r"table\.csv changed"):
        source.distinct("a")
    path.unlink()
    with pytest.raises(SourceError, match=r"table\.csv is missing"):
        source.distinct("a")
