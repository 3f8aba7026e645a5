"""Draws a table, in parts, and a second one that it refers to."""

import datetime as dt
import math
import operator
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

import pyarrow as pa
from net.plain import TIMES_AS_TEXT

FIRST_DAY = dt.date(2024, 2, 20)
# The long texts differ only after the place where writers cut their statistics.
TEXTS = ["a", "A", "a ", " a", "ab", "b", "z", "it's", 'a"b', "a,b", "50%", "a_b", "NA", "null"]
TEXTS += ["é", "日本", "\uffee", "😀", "x" * 70 + "a", "x" * 70 + "b", "é" * 40]


@dataclass
class Column:
    family: str
    type: pa.DataType
    values: list
    spell: Callable = operator.attrgetter("bytes")  # how a UUID is stored

    def array(self):
        plain = (self.spell(v) if isinstance(v, uuid.UUID) else v for v in self.values)
        return pa.array(list(plain), self.type)


@dataclass
class Drawn:
    columns: dict
    cuts: list  # the first row of each part, then the number of rows
    group_rows: int  # in a row group, where the writer lets us choose
    lacks: frozenset = frozenset()

    @cached_property
    def rows(self):
        """As the statistics see them: NaN is missing, and a struct's field is a column."""
        rows = [{} for _ in range(self.cuts[-1])]
        for name, column in self.columns.items():
            for row, value in zip(rows, column.values, strict=True):
                row[name] = None if value != value else value
                if column.family == "struct":
                    row[f"{name}.n"] = value and value["n"]
        return rows

    @cached_property
    def families(self):
        own = {name: column.family for name, column in self.columns.items()}
        structs = [name for name in own if own[name] == "struct"]
        if "fields" in self.lacks:
            structs = [name for name in structs if self.present(name)]
        return own | {f"{name}.n": "integer" for name in structs}

    def named(self, *families):
        return [name for name, family in self.families.items() if family in families]

    def present(self, name):
        return [row[name] for row in self.rows if row[name] is not None]

    def parts(self):
        """Each has the categories of the entire column, used or not."""
        table = pa.table({name: column.array() for name, column in self.columns.items()})
        return [table.slice(start, stop - start) for start, stop in pairwise(self.cuts)]

    def __str__(self):
        types = ", ".join(f"{name} {column.type}" for name, column in self.columns.items())
        return f"parts at {self.cuts}, row groups of {self.group_rows}: {types}"


def _integers(rng, lacks, count):
    kinds = [pa.int8(), pa.int16(), pa.int32(), pa.int64(), pa.int64()]
    kind = rng.choice(kinds + [pa.uint8(), pa.uint32(), pa.uint64()] * ("unsigned" not in lacks))
    least = -(2 ** (kind.bit_width - 1)) if pa.types.is_signed_integer(kind) else 0
    most = least + 2**kind.bit_width - 1
    middle = (least + most) // 2
    narrow = [(0, 9), (least, least + 99), (most - 99, most), (middle - 50, middle + 50)]
    low, high = rng.choice([*narrow, (0, min(most, 10**5)), (least, most), (least, most)])
    return Column("integer", kind, [low, high, *(rng.randint(low, high) for _ in range(count))])


def _floats(rng, lacks, count):
    kind = rng.choice([pa.float32(), pa.float64(), pa.float64()])
    pool = [rng.randint(-400, 400) / 4 for _ in range(count)]
    if kind == pa.float64() and rng.random() < 0.5:
        pool = [0.3, 0.1 + 0.2, *(rng.gauss(0, 1) * 10 ** rng.randint(-3, 9) for _ in pool)]
    odd = [[0.0], [0.0, -0.0] * ("typed" not in lacks), *[[math.nan] * ("nan" not in lacks)] * 2]
    odd += [[rng.choice([math.inf, -math.inf])] * ("infinity" not in lacks)]
    return Column("float", kind, pool + [v for each in odd if rng.random() < 0.4 for v in each])


def _decimals(rng, lacks, count):
    precision, scale = rng.choice([(5, 2), (9, 0), (15, 2), (18, 4), (27, 6)])
    most = rng.choice([20, 10**precision - 1])
    pool = [Decimal(rng.randint(-most, most)).scaleb(-scale) for _ in range(count)]
    return Column("decimal", pa.decimal128(precision, scale), pool)


def _text_type(rng, lacks):
    categories = [pa.dictionary(pa.int32(), pa.string())] * ("categories" not in lacks)
    return rng.choice([pa.string(), pa.string(), pa.large_string(), *categories])


def _texts(rng, lacks, count):
    awkward = TEXTS + [""] * 3 * ("typed" not in lacks)
    pool = rng.sample(awkward, min(count, len(awkward)))
    pool += [f"w{rng.randrange(10**6)}" for _ in range(count - len(pool))]
    return Column("text", _text_type(rng, lacks), pool)


def _booleans(rng, lacks, count):
    return Column("boolean", pa.bool_(), rng.sample([True, False], min(count, 2)))


def _dates(rng, lacks, count):
    span = rng.choice([10, 30_000])
    pool = [FIRST_DAY + dt.timedelta(rng.randint(-span, span)) for _ in range(count)]
    return Column("date", pa.date32(), pool)


def _timestamps(rng, lacks, count):
    zone = rng.choice([None, "UTC"]) if "zones" not in lacks else None
    start = dt.datetime.combine(FIRST_DAY, dt.time(), zone and dt.UTC)
    step = dt.timedelta(microseconds=rng.choice([1, 10**6, 3600 * 10**6]))
    pool = [start + rng.randint(-100, 100) * step for _ in range(count)]
    return Column("timestamp", pa.timestamp("us", zone), pool)


def _binaries(rng, lacks, count):
    pool = [rng.randbytes(rng.randint(0, 3)) for _ in range(count)]
    return Column("binary", pa.binary(), pool)


def _uuids(rng, lacks, count):
    pool = [uuid.UUID(int=rng.getrandbits(rng.choice([8, 128])), version=4) for _ in range(count)]
    return Column("uuid", pa.uuid(), pool)


def _lists(rng, lacks, count):
    pool = [rng.choices([0, 1, 2], k=rng.randint(0, 3)) for _ in range(count)]
    return Column("list", pa.list_(pa.int64()), pool)


def _structs(rng, lacks, count):
    pool = [{"n": rng.choice([None, *range(9)]), "t": rng.choice("pq")} for _ in range(count)]
    return Column("struct", pa.struct({"n": pa.int64(), "t": pa.string()}), pool)


# Each gives a pool of values, on the engines that have the feature.
_POOLS = [
    *[(_integers, None)] * 3,
    *[(_floats, None), (_texts, None), (_decimals, "decimals")] * 2,
    (_booleans, "typed"),
    (_dates, "timestamps"),
    (_timestamps, "timestamps"),
    (_binaries, "binary"),
    *[(_uuids, "uuids")] * 3,
    (_lists, "nested"),
    (_structs, "nested"),
]


def _edges(drawn):
    """The rows that begin a part or a row group."""
    starts = (range(start, stop, drawn.group_rows) for start, stop in pairwise(drawn.cuts))
    return [row for rows in starts for row in rows if row]


def _arranged(rng, drawn, values):
    """Sorted values in an order: kept, turned, mixed, or sorted only within each part."""
    order = rng.choice(["rising"] * 6 + ["shuffled", "runs"] * 2 + ["falling", "swapped"])
    places = list(range(len(values)))
    if order in ("shuffled", "runs"):
        rng.shuffle(places)
    parts = [places[start:stop] for start, stop in pairwise(drawn.cuts)]
    if order == "runs":
        places = [place for part in parts for place in sorted(part)]
    elif order == "swapped":
        places = [place for part in parts[::-1] for place in part]
    return [values[place] for place in (places[::-1] if order == "falling" else places)]


def _with_nulls(rng, drawn, values, chance):
    if not values or rng.random() > chance:
        return values
    rows = range(len(values))
    part = range(*rng.choice([*pairwise(drawn.cuts)]))
    some = [row for row in rows if rng.random() < 0.2]
    missing = set(rng.choice([[rng.choice(rows)], [rows[-1]], some, some, some, part, part, rows]))
    return [None if row in missing else value for row, value in enumerate(values)]


def _filled(rng, drawn, column, nulls=0.5):
    """The column whose rows are drawn from that pool."""
    pool, rows = column.values, drawn.cuts[-1]
    rare = [pool.pop(rng.randrange(len(pool)))] if pool[1:] and rows else []
    values = rng.choices(pool, k=rows - len(rare)) + rare
    if column.family in ("list", "struct"):
        rng.shuffle(values)
    else:
        values = _arranged(rng, drawn, sorted(values, key=lambda v: (v != v, v)))
    return Column(column.family, column.type, _with_nulls(rng, drawn, values, nulls))


def _is_sorted(values):
    return all(a <= b for a, b in pairwise(values))


def _with_repeats(rng, drawn, keys):
    """Often none, and often a single one: across an edge, beside its twin, or far from it."""
    if len(keys) < 2:
        return keys
    edge, row = rng.choice(_edges(drawn) or [1]), rng.randrange(1, len(keys))
    many = [rng.sample(range(len(keys)), 2) for _ in range(len(keys) // 5)]
    ones = [[(edge, edge - 1)], [(edge - 1, edge)]] * 2 + [[(row, row - 1)], [(0, -1)], [(row, 0)]]
    sorted_parts = [p for p in pairwise(drawn.cuts) if _is_sorted(keys[slice(*p)])]
    for target, source in rng.choice([[]] * 5 + [*ones, many, [rng.sample(range(len(keys)), 2)]]):
        keys[target] = keys[source]
    # So that a twin from afar does not always give itself away by breaking the order.
    for start, stop in sorted_parts * (rng.random() < 0.7):
        keys[start:stop] = sorted(keys[start:stop])
    return keys


def _identifier(rng, drawn):
    rows = drawn.cuts[-1]
    start, step = rng.choice(
        [(0, 1), (1, 1), (-50, 3), (2**53, 1), (-(2**62), 2**62 // (rows + 1))]
    )
    keys = [start + step * row for row in range(rows)]
    family, kind = "integer", pa.int32() if abs(start) < 99 and rng.random() < 0.5 else pa.int64()
    if rng.random() < 0.35:
        prefix = rng.choice(["k", "x" * 70])
        family, kind, keys = "text", pa.string(), [f"{prefix}{row:06}" for row in range(rows)]
    keys = _with_repeats(rng, drawn, _arranged(rng, drawn, keys))
    return Column(family, kind, _with_nulls(rng, drawn, keys, 0.2))


def _order_lines(rng, drawn):
    """A compound key whose first part repeats, also across the edges."""
    keys, order, step = [], rng.choice([1, -7]), rng.choice([1, 4, 2**40])
    while len(keys) < drawn.cuts[-1]:
        lines = list(range(1, rng.randint(2, 8)))
        keys += [(order, line) for line in (lines if rng.random() < 0.98 else lines[::-1])]
        order += step * rng.choice([1, 1, 1, 2])
    keys = _with_repeats(rng, drawn, _arranged(rng, drawn, keys[: drawn.cuts[-1]]))
    return {
        name: Column("integer", kind, _with_nulls(rng, drawn, [key[i] for key in keys], 0.15))
        for i, (name, kind) in enumerate({"invoice": pa.int64(), "line": pa.int32()}.items())
    }


def _clock(rng):
    return dt.time(rng.choice([0, 9, 12, 23]), rng.choice([0, 59]), rng.choice([0, 59]))


def draw_table(rng, lacks, most_rows=math.inf, other_columns=6):
    rows = rng.choices([0, 1, 6, 40, 300, 2500, 70_000], [1, 1, 6, 14, 16, 5, 1])[0]
    rows = max(min(rows, most_rows), int("schema" in lacks))
    inner = [rng.randint(0, rows) for _ in range(rng.choice([0, 1, 2, 4]))]
    group_rows = max(rows // rng.choice([1, 2, 5, 12]), 2)
    drawn = Drawn({}, [0, *sorted(inner), rows], group_rows, lacks)
    days = [FIRST_DAY + dt.timedelta(n) for n in rng.sample(range(12), rng.choice([1, 3, 6]))]
    day = Column("day", pa.date32(), days)
    if "timestamps" in lacks:
        day = Column("day", pa.string(), [*map(str, days)])
    shops = rng.sample(["east", "North", "north", "Zürich", "a b"], rng.randint(1, 4))
    drawn.columns |= {
        "id": _identifier(rng, drawn),
        **_order_lines(rng, drawn),
        "day": _filled(rng, drawn, day, 0.2),
        "shop": _filled(rng, drawn, Column("text", _text_type(rng, lacks), shops), 0.3),
    }
    times = [dt.datetime.combine(rng.choice(days), _clock(rng)) for _ in range(12)]
    pattern = rng.choice(TIMES_AS_TEXT)
    noted = Column("text", _text_type(rng, lacks), [time.strftime(pattern) for time in times])
    drawn.columns["noted"] = _filled(rng, drawn, noted, 0.2)
    pools = [pool for pool, feature in _POOLS if feature not in lacks]
    for number, pool in enumerate(rng.sample(pools, other_columns)):
        count = rng.choice([1, 2, 5, 12, rows + 1])
        drawn.columns[f"c{number}"] = _filled(rng, drawn, pool(rng, lacks, count))
    for name in [name for name, own in drawn.columns.items() if own.family == "decimal"][:1]:
        # The nearest floats, which the decimals equal.
        floats = [None if value is None else float(value) for value in drawn.columns[name].values]
        drawn.columns[f"{name}_float"] = Column("float", pa.float64(), floats)
    return drawn


def _retyped(rng, column, lacks):
    """Whole numbers as often as not in another type that holds them."""
    if column.family == "uuid" and rng.random() < 0.5:
        spell = rng.choice([str, lambda value: value.hex.upper()])
        return Column("uuid", pa.string(), column.values, spell)
    kinds = [(column.type, int)] * 3 + [(pa.int64(), int), (pa.float64(), float)]
    kinds += [(pa.decimal128(20, 2), Decimal)] * ("decimals" not in lacks)
    if column.family != "integer" or any(abs(value or 0) > 2**53 for value in column.values):
        return column
    kind, convert = rng.choice(kinds[:4] if "typed" in lacks else kinds)
    return Column(column.family, kind, [None if v is None else convert(v) for v in column.values])


def draw_referred(rng, table, key, lacks):
    """A table with columns of those names, and all, all but one or some of their keys."""
    found = {tuple(row[name] for name in key) for row in table.rows}
    keys = sorted(each for each in found if None not in each)
    if keys and rng.random() < 0.5:
        some = rng.sample(range(len(keys)), len(keys) // 2)
        gone = set(rng.choice([[0], [len(keys) - 1], [rng.randrange(len(keys))], some]))
        keys = [each for place, each in enumerate(keys) if place not in gone]
    if keys and rng.random() < 0.4:
        # Repeats and, of a compound key, mixtures that match in each part alone.
        keys += [tuple(rng.choice(keys)[i] for i in range(len(key))) for _ in range(5)]
        keys.sort()
    rows = len(keys) + (not keys or rng.random() < 0.3)
    drawn = Drawn({}, [0, *[rows // 2] * rng.randint(0, 1), rows], max(rows // 3, 2))
    keys = _arranged(rng, drawn, keys + [(None,) * len(key)] * (rows - len(keys)))
    for i, name in enumerate(key):
        own, values = table.columns[name], [each[i] for each in keys]
        drawn.columns[f"r_{name}"] = _retyped(rng, Column(own.family, own.type, values), lacks)
    drawn.columns["n"] = Column("integer", pa.int64(), list(range(rows)))
    return drawn
