"""MySQL and MariaDB."""

import math

from sqlalchemy.dialects.mysql.base import MySQLDialect

from ...base import derive_seed
from ...expressions.sql import Spelling
from ...expressions.tree import Family
from .relations import Field, Kind, Name, Relation
from .session import LOCK_SECONDS, Session

WORK_MEMORY = 64 * 2**20

_EXACT = "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin"
_KINDS = {
    **dict.fromkeys(("tinyint", "smallint", "mediumint", "int", "bigint"), Kind.INTEGER),
    **dict.fromkeys(("float", "double"), Kind.FLOAT),
    **dict.fromkeys(("datetime", "timestamp"), Kind.TIMESTAMP),
    **dict.fromkeys(("binary", "varbinary", "bit", "geometry", "point"), Kind.BINARY),
    **dict.fromkeys(("tinyblob", "blob", "mediumblob", "longblob"), Kind.BINARY),
    "decimal": Kind.DECIMAL,
    "date": Kind.DATE,
}

_FIELDS = """
SELECT table_schema, column_name, data_type FROM information_schema.columns
WHERE table_schema = coalesce(%s, database()) AND table_name = %s ORDER BY ordinal_position"""

_TABLES = """
SELECT table_schema, table_name FROM information_schema.tables
WHERE table_schema NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys')
ORDER BY 1, 2"""

# No privilege on a column; a number out of range; an error in a function's argument.
_VALUE_ERRORS = (1143, 1264, 1292, 1365, 1690, 3141)
_TIMEOUTS = (1969, 3024)


class MySQLSession(Session):
    schemes = ("mysql", "mariadb")
    # SQLAlchemy's mysql dialect recognises MariaDB; its mariadb dialect refuses MySQL.
    drivername = "mysql+pymysql"
    extra = ("pymysql", "mysql")
    write_lock = (f"SELECT GET_LOCK('dfestimate_history', {LOCK_SECONDS})",)
    names = MySQLDialect(paramstyle="named")

    spelling = Spelling(
        {
            "regex": f"({_EXACT} REGEXP {{1}})",
            "like": f"({_EXACT} LIKE {{1}} ESCAPE '!')",
            "length": "char_length({0})",
            "text": "CAST({0} AS CHAR)",
            "timestamp": "CAST({0} AS DATETIME(6))",
            "wide": "CAST({0} AS DECIMAL(40, 0))",
            "no NaN": "{0}",
            # CONVERT_TZ gives NULL unless the server's zone tables were loaded.
            "local": "",
            # The default collations ignore case and trailing spaces.
            **dict.fromkeys(("equal text", "ordered text"), f"CAST({_EXACT} AS BINARY)"),
            **{name: f"EXTRACT({name} FROM {{0}})" for name in ("year", "month", "day")},
        },
        text=lambda text: f"_utf8mb4 X'{text.encode().hex()}'",
        regex_end="\\z",
        casts_offsets=False,
    )
    families = (("char$|text$|^enum|^set$", Family.TEXT), ("^float$", Family.SINGLE))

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
        fields = {
            label: Field(label, shown, _KINDS.get(shown, Kind.OTHER)) for _, label, shown in found
        }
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

    def blames_values(self, error: BaseException) -> bool:
        return _number(error) in _VALUE_ERRORS

    def timed_out(self, error: BaseException) -> bool:
        return _number(error) in _TIMEOUTS


def _assignments(settings: dict[str, object]) -> str:
    return "SET " + ", ".join(f"SESSION {name} = {value}" for name, value in settings.items())


def _number(error: BaseException) -> object:
    return getattr(error, "errno", None) or next(iter(error.args), None)
