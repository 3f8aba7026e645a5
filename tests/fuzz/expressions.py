"""Predicates with pieces of others, and of SQL that is not supported, put in at random."""

import datetime as dt
import re
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

import dfestimate
from dfestimate.estimators.errors import DfEstimateError

TABLE = pa.table(
    {
        "i": [-(2**63), 0, 7, None],
        "f": [0.5, float("nan"), -1e300, None],
        "n": [Decimal("0.10"), Decimal("-5.00"), None, Decimal("7.00")],
        "s": ["a%", "", None, "é'"],
        "b": [True, None, False, True],
        "d": [dt.date(2024, 3, 10), dt.date.min, None, dt.date.max],
        "t": [dt.datetime(2024, 3, 10, 9), None, dt.datetime.min, dt.datetime(1970, 1, 1)],
        "r": [{"x": 1}, {"x": None}, None, {"x": 3}],
        "l": [[1], [], None, [None, 2]],
    }
)
SOUND = [
    "i > 0 AND ( f <= 1.5 OR NOT b )",
    "i + 1 - n * 2 <> f / 3",
    "abs ( i % 7 ) BETWEEN - 1 AND 1e3",
    "s IN ( 'a%' , '' , NULL ) OR i NOT IN ( 1 , 7.0 )",
    "lower ( trim ( s ) ) NOT LIKE 'a!%_' ESCAPE '!'",
    "substr ( s , 1 , 2 ) ILIKE 'A%' AND length ( s ) > 0",
    "regexp_matches ( s , '^[a-z]{1,3}(%|\\d)*$' )",
    "d >= DATE '2024-03-10' AND t < TIMESTAMP '2024-03-10 09:00:00'",
    "CAST ( t AS DATE ) = d OR EXTRACT ( year FROM d ) = year ( t )",
    "t > '2024-03-10T09:00:00+01:00' OR d = '0001-01-01'",
    'r . x IS NOT NULL AND "b" IS TRUE',
    "CASE WHEN i > 0 THEN n WHEN b THEN f ELSE 1 END > coalesce ( i , n , 0 )",
    "CASE s WHEN '' THEN d ELSE t END IS DISTINCT FROM nullif ( t , d )",
    "TRY_CAST ( s AS INT ) = CAST ( n AS BIGINT ) OR TRY_CAST ( f AS DECIMAL ( 9 , 2 ) ) > 0",
    "round ( f , 2 ) <= round ( n , - 1 ) + round ( 7.0 ) * i :: DOUBLE",
    "s || '-' || i <> CAST ( b AS TEXT ) AND size ( l ) > 0",
    "t + INTERVAL 1 MONTH < now ( ) - INTERVAL '1 day 2 hours' OR hour ( t ) = 0",
    "d - INTERVAL 7 DAY <= current_date - 1 AND datediff ( d , t ) < 30",
    "abs ( t - d ) <= 2 * INTERVAL 9 HOUR OR t > date_add ( d , 1 )",
]
ODD = (
    "1e999 1e-999 1e999999999 9223372036854775808 0x1F .5. 1_0 ٣ 'NaN' 'inf' "
    "'9999-12-31T23:59:59-23:00' é \0 \ud800 "
    "'(' '[' '\\' 'a{99999}' '(?i)' ' \" ` ; -- /* */ :: [ ] { } ? : @ $1 ~ || -> ! ^ & * "
    "SELECT CASE WHEN THEN END INTERVAL DAY DISTINCT ANY EXISTS OVER COLLATE TIMESTAMPTZ DECIMAL"
)
TOKENS = [*re.findall(r"'[^']*'|\S+", " ".join(SOUND)), *ODD.split(), "9" * 80, "9" * 5000]


def drawn(rng):
    tokens = re.findall(r"'[^']*'|\S+", rng.choice(SOUND))
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        at, way = rng.randrange(len(tokens)), rng.random()
        if way < 0.6:
            tokens[at] = rng.choice(TOKENS)
        elif way < 0.75:
            tokens.insert(at, rng.choice(TOKENS))
        elif way < 0.9:
            cut = rng.randrange(len(tokens[at]) + 1)
            tokens[at] = tokens[at][:cut] + rng.choice(rng.choice(TOKENS)) + tokens[at][cut + 1 :]
        else:
            tokens[at:at] = tokens[at : at + rng.randint(1, 4)] * rng.choice([1, 30, 1000])
    return " ".join(tokens)


def share(table, predicate):
    """None for a clear error."""
    try:
        return table.match_ratio(predicate).value
    except DfEstimateError as error:
        assert "report it as a bug" not in str(error), f"{predicate[:200]!r}: {error}"  # noqa: PT017
        return None
    except Exception as error:
        raise AssertionError(repr(predicate[:200])) from error


def cases(folder):
    pq.write_table(TABLE, folder / "t.parquet", row_group_size=2)
    rows, footers = dfestimate.estimate(TABLE), dfestimate.estimate(folder / "t.parquet")

    def case(rng):
        if (true := share(rows, text := drawn(rng))) is None:
            return ["error"]
        # Each row makes it true, false or null, and footers must not tell otherwise.
        others = [share(rows, each.format(text)) for each in ("NOT ({}\n)", "({}\n) IS NULL")]
        assert None in others or true + sum(others) == 1, text[:200]
        assert share(footers, text) == true, text[:200]
        return ["answer"]

    return case
