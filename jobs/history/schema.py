"""The tables of a history. A change that older versions could misread must raise VERSION."""

import sqlalchemy as sa
from sqlalchemy.dialects.mysql import MEDIUMTEXT

VERSION = 2

metadata = sa.MetaData()


def _table(name: str, *parts: sa.schema.SchemaItem) -> sa.Table:
    return sa.Table(
        f"dfestimate_{name}", metadata, *parts, mysql_engine="InnoDB", mysql_charset="utf8mb4"
    )


formats = _table("format", sa.Column("version", sa.Integer, primary_key=True, autoincrement=False))

runs = _table(
    "runs",
    sa.Column("run", sa.Integer, primary_key=True),
    sa.Column("job", sa.Text, nullable=False),
    # ISO 8601 in UTC: the databases' own types disagree on time zones.
    sa.Column("started", sa.String(32), nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("seed", sa.Text, nullable=False),
)

results = _table(
    "results",
    sa.Column("run", sa.ForeignKey(runs.c.run, ondelete="CASCADE"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    # A digest of the job, table and check, which no collation can confuse with another's.
    sa.Column("series", sa.String(64), nullable=False),
    sa.Column("table_name", sa.Text, nullable=False),
    sa.Column("check_name", sa.Text, nullable=False),
    sa.Column("statistic", sa.String(32), nullable=False),
    sa.Column("column_names", sa.Text, nullable=False),
    sa.Column("limits", sa.Text, nullable=False),
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("value", sa.Double),
    sa.Column("low", sa.Double),
    sa.Column("high", sa.Double),
    sa.Column("exact", sa.Boolean),
    sa.Column("table_rows", sa.BigInteger),
    sa.Column("rows_drawn", sa.BigInteger, nullable=False),
    sa.Column("is_baseline", sa.Boolean, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
    sa.Index("dfestimate_results_by_series", "series", "run"),
)

# Format 2 adds this table and changes no other. A result has a row only if it has such details.
details = _table(
    "details",
    sa.Column("run", sa.ForeignKey(runs.c.run, ondelete="CASCADE"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("partition_name", sa.Text),
    sa.Column("usual_low", sa.Double),
    sa.Column("usual_high", sa.Double),
    sa.Column("accepted", sa.Boolean),
    sa.Column("memo", sa.Text().with_variant(MEDIUMTEXT(), "mysql", "mariadb")),
)
