"""The profiles of a history. Their table is made on first use, and other readers ignore it."""

import json
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.mysql import LONGTEXT

from ..checks.job_report import JobReport
from ..text import printable
from .schema import runs

profiles = sa.Table(
    "dfestimate_profiles",
    sa.MetaData(),
    sa.Column("run", sa.ForeignKey(runs.c.run, ondelete="CASCADE"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("table_name", sa.Text, nullable=False),
    sa.Column("profile", sa.Text().with_variant(LONGTEXT(), "mysql", "mariadb"), nullable=False),
    mysql_engine="InnoDB",
    mysql_charset="utf8mb4",
)


def profile_rows(report: JobReport) -> list[dict[str, Any]]:
    return [
        {
            "position": position,
            "table_name": printable(table.name),
            "profile": json.dumps(json.loads(table.profile.to_json()), separators=(",", ":")),
        }
        for position, table in enumerate(report.tables.values())
        if table.profile is not None
    ]


def read_profiles(
    connection: sa.Connection, job: str | None, table: str | None, last: int | None
) -> list[dict[str, Any]]:
    """Oldest first, from the `last` runs that have any."""
    if not sa.inspect(connection).has_table(profiles.name):
        return []
    wanted = {runs.c.job: job, profiles.c.table_name: table}
    query = (
        sa.select(*runs.c["run", "job", "started"], *profiles.c["table_name", "profile"])
        .join_from(profiles, runs)
        .where(*(key == printable(name) for key, name in wanted.items() if name is not None))
    )
    if last is not None:
        numbers = query.with_only_columns(runs.c.run).distinct().order_by(runs.c.run.desc())
        query = query.where(runs.c.run >= min(connection.scalars(numbers.limit(last)), default=0))
    rows = connection.execute(query.order_by(runs.c.run, profiles.c.position)).mappings()
    return [{**row, "profile": json.loads(row["profile"])} for row in rows]
