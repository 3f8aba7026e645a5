"""MySQL and MariaDB."""

import math
from typing import ClassVar

from sqlalchemy.dialects.mysql.base import MySQLDialect

from ....estimators.errors import DataError
from ...base import derive_seed
from ...expressions.intervals import DAY
from ...expressions.sql import REFUSED, Spelling
from ...expressions.times import PARTS
from ...expressions.tree import Family
from .relations import Name, Relation, Types
from .session import LOCK_SECONDS, Hints, Row, Session

WORK_MEMORY = 64 * 2**20

_EXACT = "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin"
_OFFSET = "RPAD(REPLACE(REGEXP_SUBSTR(REPLACE({0}, 'Z', '+'), '[+-][0-9:]*$'), ':', ''), 5, '0')"

_FIELDS = """
SELECT table_schema, column_name, column_type FROM information_schema.columns
WHERE table_schema = coalesce(%s, database()) AND table_name = %s ORDER BY ordinal_position"""

_TABLES = """
SELECT table_schema, table_name FROM information_schema.tables
WHERE table_schema NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys')
ORDER BY 1, 2"""

# No privilege on a column; a number out of range; a bad argument, pattern, collation or type.
_VALUE_ERRORS = (1143, 1264, 1292, 1365, 1690, 3141, 1139, 3699, 1267, 1270, 1271, 4078, 4079)
_GAVE_UP = {
    1139: "a regular expression takes it too long",
    1292: "some text is not a time",
    1441: "a time falls outside its calendar",
}
_TIMEOUTS = (1969, 3024)


class MySQLSession(Session):
    schemes = ("mysql", "mariadb")
    # SQLAlchemy's mysql dialect recognises MariaDB; its mariadb dialect refuses MySQL.
    drivername = "mysql+pymysql"
    extra = ("pymysql", "mysql")
    write_lock = (f"SELECT GET_LOCK('dfestimate_history', {LOCK_SECONDS})",)
    infinity = "NULL"
    names = MySQLDialect(paramstyle="named")

    spelling = Spelling(
        {
            "regex": f"({_EXACT} REGEXP {{1}})",
            "like": f"({_EXACT} LIKE {{1}} ESCAPE '!')",
            "length": "char_length({0})",
            "text": "CAST({0} AS CHAR)",
            "timestamp": "CAST({0} AS DATETIME(6))",
            "zoned": "(CAST(REGEXP_REPLACE({0}, ' ?(Z|[+-][0-9:]+)$', '') AS DATETIME(6)) "
            f"- INTERVAL {_OFFSET} DIV 100 * 60 + {_OFFSET} % 100 MINUTE)",
            "epoch": "TIMESTAMPADD(SECOND, floor({0}), TIMESTAMP '1970-01-01 00:00:00')",
            "wide": "CAST({0} AS DECIMAL(65, 0))",
            **dict.fromkeys(("no NaN", "utc"), "{0}"),
            # CONVERT_TZ gives NULL unless the server's zone tables were loaded.
            "local": "",
            # The default collations ignore case and trailing spaces.
            **dict.fromkeys(("equal text", "ordered text"), f"CAST({_EXACT} AS BINARY)"),
            **{name: f"EXTRACT({name} FROM {{0}})" for name in PARTS},
            "||": "concat({0}, {1})",
            "mixed text": f"({_EXACT})",
            "date text": "CAST({0} AS CHAR)",
            "single": "CAST({0} AS FLOAT)",
            "integer": "CAST({0} AS SIGNED)",
            "trunc": "truncate({0}, 0)",
            "micros": "TIMESTAMPDIFF(MICROSECOND, TIMESTAMP '1970-01-01 00:00:00', {0})",
            "days": f"({{0}} DIV {DAY})",
            "shift": "({0} + INTERVAL {1} MICROSECOND)",
            "add months": "({0} + INTERVAL {1} MONTH)",
            # SQL has no way to raise an error. That of an overflow quotes its expression.
            "refuse": f"exp(length('{REFUSED}') * 1000 * ({{0}} IS NOT NULL))",
        },
        text=lambda text: f"_utf8mb4 X'{text.encode().hex()}'",
        regex_end="\\z",
    )
    types: ClassVar[Types] = {
        r"tinyint\(1\)$": (Family.INTEGER, Family.BOOLEAN),
        "(tiny|small|medium|big)?int|year": Family.INTEGER,
        "decimal": Family.DECIMAL,
        "double": Family.FLOAT,
        "float": Family.SINGLE,
        "(var)?char|(tiny|medium|long)?text|enum|set": Family.TEXT,
        "datetime|timestamp": Family.TIMESTAMP,
        "date": Family.DATE,
        "inet": (Family.OTHER, Family.TEXT),
        "uuid": Family.UUID,
        "(var)?binary|(tiny|medium|long)?blob|bit|geometry|point": Family.BINARY,
        "json": (Family.OTHER, Family.NESTED),
    }

    _restore = ""

    def begin(self) -> None:
        self._mariadb = getattr(self.connection.dialect, "is_mariadb", False)
        clock = "max_statement_time" if self._mariadb else "max_execution_time"
        names = (clock, "tmp_table_size", "max_heap_table_size", "sql_select_limit")
        listed = ", ".join(f"@@session.{name}" for name in names)
        process, *values = self.fetch(f"SELECT connection_id(), {listed} LIMIT 1")[0]
        self.cancel = f"KILL QUERY {process}"
        old = dict(zip(names, values, strict=True))
        new = {name: max(old[name], WORK_MEMORY) for name in names[1:3]}
        new["sql_select_limit"] = 2**64 - 1
        if self.timeout is not None:
            limit = self.timeout if self._mariadb else math.ceil(self.timeout * 1000)
            new[clock] = min(old[clock] or limit, limit)
        self._restore = _assignments(old)
        self.fetch(_assignments(new))
        # A `begin` hook of the engine may have opened a transaction of its own.
        self.fetch("ROLLBACK")
        self.fetch("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        self.fetch("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")

    def end(self) -> None:
        self.fetch("ROLLBACK")
        if self._restore:
            self.fetch(self._restore)

    def describe(self, schema: str | None, name: str) -> Relation | None:
        if not (found := self.fetch(_FIELDS, schema, name)):
            return None
        fields = {label: self.field(label, shown) for _, label, shown in found}
        return Relation((found[0][0], name), fields)

    def tables(self) -> list[Name]:
        return [(schema, name) for schema, name in self.fetch(_TABLES)]

    def uniform(self, seed: int, stream: int) -> str:
        # Each RAND() is a small linear function of the two before it, so neighbouring rows
        # would be drawn together. The low digits of a product of two streams are not.
        first, second = (derive_seed(seed, stream, part) % 2**30 for part in range(2))
        return f"MOD((RAND({first}) + 1) * (RAND({second}) + 1) * 1048576, 1)"

    def materialized(self, name: str, select: str) -> str:
        if not self._mariadb:
            return f"WITH {name} AS ({select} LIMIT {2**63})"
        # MariaDB runs a common table anew for each reader, unless it is recursive.
        return f"WITH RECURSIVE {name} AS ({select} UNION ALL SELECT * FROM {name} WHERE 1 = 0)"

    def portable(self, value: str, family: Family | None, texts: bool = False) -> str:
        # Ordered text is bytes.
        if family is Family.TEXT:
            return f"CONVERT({value} USING utf8mb4)"
        return super().portable(value, family, texts)

    def attempt(self, sql: str, hints: Hints) -> list[Row]:
        """Where a pattern or a time defeats it, the server only warns, and leaves the row out."""
        rows = super().attempt(sql, hints)
        doubtful = " REGEXP " in sql or " + INTERVAL " in sql
        for _, code, _ in self.fetch("SHOW WARNINGS") if doubtful else ():
            if code in _GAVE_UP:
                raise DataError(f"the database gave up on some rows: {_GAVE_UP[code]}")
        return rows

    def blames_values(self, error: BaseException) -> bool:
        return _number(error) in _VALUE_ERRORS

    def timed_out(self, error: BaseException) -> bool:
        return _number(error) in _TIMEOUTS


def _assignments(settings: dict[str, object]) -> str:
    return "SET " + ", ".join(f"SESSION {name} = {value}" for name, value in settings.items())


def _number(error: BaseException) -> object:
    return getattr(error, "errno", None) or next(iter(error.args), None)
