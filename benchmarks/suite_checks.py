"""The suites that suite.py times: their tables, their checks, and the same by hand."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import duckdb
import pandas as pd
from common import CACHE, tpch
from writers import retail


@dataclass(frozen=True)
class Rule:
    """A row rule, in SQL and on a pandas frame."""

    sql: str
    holds: Callable
    where: str | None = None
    applies: Callable | None = None

    def check(self):
        return {"match_ratio": self.sql, "min": 1} | ({"where": self.where} if self.where else {})

    def broken_sql(self):
        broken = f"({self.sql}) IS NOT TRUE"
        return f"({self.where}) AND {broken}" if self.where else broken

    def broken(self, frame):
        broken = ~self.holds(frame)
        return broken & self.applies(frame) if self.where else broken


@dataclass(frozen=True)
class Suite:
    name: str
    files: Callable  # a scale -> the Parquet files of the table and of the one it refers to
    not_null: list
    rules: list
    key: list
    foreign_key: str
    referred_key: str
    # What a job does to the table before it checks it: a filter and the column `net`.
    keep: Rule
    net: str
    net_of: Callable
    counted: list  # columns for a distinct count

    def computed(self):
        """The suite for the computed frame, whose first rule is on the derived column."""
        return replace(self, rules=[Rule("net >= 0", lambda t: t.net >= 0), *self.rules[1:]])

    def checks(self, referred=None):
        checks = [{"null_ratio": name, "max": 0} for name in self.not_null]
        checks += [rule.check() for rule in self.rules]
        checks.append({"unique": self.key})
        if referred is not None:
            references = {"table": referred, "columns": self.referred_key}
            checks.append({"orphan_ratio": self.foreign_key, "references": references, "max": 0})
        return checks

    def queries(self):
        """Queries of `facts` and `referred` that count each check's failing rows, in order."""
        counts = [f"count(*) - count({name})" for name in self.not_null]
        counts += [f"count(*) FILTER (WHERE {rule.broken_sql()})" for rule in self.rules]
        repeated = f"SELECT count(*) n FROM facts GROUP BY {', '.join(self.key)}"
        match = f"SELECT 1 FROM referred r WHERE r.{self.referred_key} = f.{self.foreign_key}"
        return [
            f"SELECT {', '.join(counts)} FROM facts",
            f"SELECT coalesce(sum(n - 1), 0) FROM ({repeated} HAVING count(*) > 1) g",
            f"SELECT count(*) FROM facts f WHERE NOT EXISTS ({match})",
        ]

    def failing_rows(self, frame):
        """The first query's counts, of a pandas frame."""
        counts = [frame[name].isna().sum() for name in self.not_null]
        return pd.DataFrame([counts + [rule.broken(frame).sum() for rule in self.rules]])


def one_of(name, *values):
    return Rule(f"{name} IN {values!r}", lambda t: t[name].isin(values))


def between(name, low, high):
    return Rule(f"{name} BETWEEN {low} AND {high}", lambda t: t[name].between(low, high))


TPCH = Suite(
    name="tpch",
    files=lambda scale: (tpch("lineitem", scale), tpch("orders", scale)),
    not_null=[
        f"l_{name}"
        for names in (
            ("orderkey", "partkey", "suppkey", "linenumber", "quantity", "extendedprice"),
            ("discount", "tax", "returnflag", "linestatus", "shipdate", "commitdate"),
            ("receiptdate", "shipinstruct", "shipmode", "comment"),
        )
        for name in names
    ],
    rules=[
        Rule("l_extendedprice > 0", lambda t: t.l_extendedprice > 0),
        one_of("l_returnflag", "A", "N", "R"),
        one_of("l_linestatus", "F", "O"),
        one_of("l_shipmode", "AIR", "FOB", "MAIL", "RAIL", "REG AIR", "SHIP", "TRUCK"),
        between("l_quantity", 1, 50),
        between("l_discount", 0, 0.1),
        between("l_tax", 0, 0.08),
        between("l_linenumber", 1, 7),
        Rule("l_comment <> ''", lambda t: t.l_comment != ""),
        Rule("l_shipdate <= l_receiptdate", lambda t: t.l_shipdate <= t.l_receiptdate),
        Rule(
            "l_linestatus = 'F'",
            lambda t: t.l_linestatus == "F",
            "l_returnflag = 'R'",
            lambda t: t.l_returnflag == "R",
        ),
        Rule(
            "l_shipdate > DATE '1995-06-17'",
            lambda t: t.l_shipdate > pd.Timestamp("1995-06-17"),
            "l_linestatus = 'O'",
            lambda t: t.l_linestatus == "O",
        ),
        Rule(
            "l_extendedprice > 9000",
            lambda t: t.l_extendedprice > 9000,
            "l_quantity > 10",
            lambda t: t.l_quantity > 10,
        ),
        Rule(
            "l_shipinstruct <> ''",
            lambda t: t.l_shipinstruct != "",
            "l_shipmode = 'AIR'",
            lambda t: t.l_shipmode == "AIR",
        ),
    ],
    key=["l_orderkey", "l_linenumber"],
    foreign_key="l_orderkey",
    referred_key="o_orderkey",
    keep=Rule("l_quantity > 1", lambda t: t.l_quantity > 1),
    net="l_extendedprice * (1 - l_discount)",
    net_of=lambda t: t.l_extendedprice * (1 - t.l_discount),
    counted=["l_orderkey", "l_partkey", "l_extendedprice", "l_shipdate", "l_comment"],
)

# 1.5M till receipts' lines. Some checks fail here, as they do on real tables.
RETAIL = Suite(
    name="retail",
    files=lambda scale: (retail("transactions"), retail("products")),
    not_null=[
        *("household_id", "store_id", "basket_id", "product_id", "quantity", "sales_value"),
        *("retail_disc", "coupon_disc", "coupon_match_disc", "week", "transaction_timestamp"),
    ],
    rules=[
        Rule("sales_value >= 0", lambda t: t.sales_value >= 0),
        one_of("week", *range(1, 54)),
        between("household_id", 1, 2500),
        between("quantity", 0, 100_000),
        between("retail_disc", 0, 1000),
        between("coupon_disc", 0, 100),
        Rule("store_id > 0", lambda t: t.store_id > 0),
        Rule("basket_id > product_id", lambda t: t.basket_id > t.product_id),
        Rule(
            "transaction_timestamp >= TIMESTAMP '2017-01-01 00:00:00'",
            lambda t: t.transaction_timestamp >= pd.Timestamp("2017-01-01"),
        ),
        Rule("coupon_match_disc <= coupon_disc", lambda t: t.coupon_match_disc <= t.coupon_disc),
        Rule(
            "quantity > 0",
            lambda t: t.quantity > 0,
            "sales_value > 0",
            lambda t: t.sales_value > 0,
        ),
        Rule(
            "coupon_disc > 0",
            lambda t: t.coupon_disc > 0,
            "coupon_match_disc > 0",
            lambda t: t.coupon_match_disc > 0,
        ),
        Rule(
            "transaction_timestamp < TIMESTAMP '2017-02-01 00:00:00'",
            lambda t: t.transaction_timestamp < pd.Timestamp("2017-02-01"),
            "week <= 4",
            lambda t: t.week <= 4,
        ),
        Rule(
            "sales_value < 1000",
            lambda t: t.sales_value < 1000,
            "quantity = 1",
            lambda t: t.quantity == 1,
        ),
    ],
    key=["basket_id", "product_id"],
    foreign_key="product_id",
    referred_key="product_id",
    keep=Rule("week > 1", lambda t: t.week > 1),
    net="sales_value + retail_disc",
    net_of=lambda t: t.sales_value + t.retail_disc,
    counted=["basket_id", "product_id", "sales_value"],
)

SUITES = {suite.name: suite for suite in (TPCH, RETAIL)}


def _rewritten(source, how, query):
    path = CACHE / f"suite-{how}-{source.parent.name}-{source.name}"
    if not path.exists():
        unfinished = path.with_suffix(".unfinished")
        with duckdb.connect() as connection:
            connection.execute(f"COPY ({query}) TO '{unfinished}' (FORMAT parquet)")
        unfinished.rename(path)
    return path


def shuffled(source):
    """The file with its rows in a fixed random order."""
    rows = f"read_parquet('{source}', file_row_number = true)"
    query = f"SELECT * EXCLUDE file_row_number FROM {rows} ORDER BY hash(file_row_number)"
    return _rewritten(source, "shuffled", query)


def for_pandas(source):
    """The file without decimals and dates, which pandas would hold as Python objects."""
    table, native = duckdb.read_parquet(str(source)), {"decimal": "DOUBLE", "date": "TIMESTAMP"}
    columns = [
        f"CAST({name} AS {native.get(kind.id, kind)}) AS {name}"
        for name, kind in zip(table.columns, table.types, strict=True)
    ]
    return _rewritten(source, "pandas", f"SELECT {', '.join(columns)} FROM '{source}'")
