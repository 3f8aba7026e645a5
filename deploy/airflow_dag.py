"""Runs a dfestimate job every day. Copy this file to Airflow's DAGs folder.

dfestimate runs as a command from its own environment, so its dependencies never meet Airflow's.
"""

import os
import subprocess
from datetime import UTC, datetime, timedelta

from airflow.sdk import dag, task

try:
    from airflow.sdk.exceptions import AirflowFailException
except ImportError:  # Airflow 3.0 and 3.1
    from airflow.exceptions import AirflowFailException

COMMAND = os.environ.get("DFESTIMATE_COMMAND", "/opt/dfestimate/bin/dfestimate")
JOB = os.environ.get("DFESTIMATE_JOB", "/etc/dfestimate/job.yaml")


@dag(
    schedule="0 6 * * *",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
)
def dfestimate():
    @task(retries=2, retry_delay=timedelta(minutes=5), execution_timeout=timedelta(hours=2))
    def check_tables() -> str:
        """Returns "passed" or "warned", for later tasks to branch on."""
        run = subprocess.run([COMMAND, "run", JOB], capture_output=True, text=True, check=False)
        print(run.stdout, run.stderr)
        if run.returncode == 1:
            # A failed check is final, so Airflow must not retry it.
            raise AirflowFailException("a check failed; the verdicts are in this task's log")
        if run.returncode == 2:
            return "warned"
        run.check_returncode()
        return "passed"

    check_tables()


dfestimate()
